"""L-BFGS on the certificate's residual, which is the Riemannian gradient where theta is smooth."""

import math

import numpy as np

from .._compile import Compiled
from .._linalg import Matrix, axpy, combine, copy, dot, norm, scale
from .model import Model


class QuasiNewton(Compiled):
    """Pairs are kept in the ambient space. The caller projects the direction."""

    def __init__(self, model: Model, memory: int) -> None:
        self.model, self.memory, shape = model, memory, model.point.shape
        self.last_point, self.last_gradient, self.scratch = np.empty((3, *shape))
        self.moves, self.changes = np.empty((2, memory, *shape))
        self.products, self.coefficients = np.empty((2, memory))
        self.count = self.newest = 0
        self.has_last = False

    def observe(self) -> None:
        point, gradient = self.model.point, self.model.residual
        if self.has_last:
            move, change = self.last_point, self.last_gradient
            combine(1.0, point, -1.0, move, move)
            combine(1.0, gradient, -1.0, change, change)
            product, square = dot(move, change), dot(change, change)
            if product > 1e-8 * math.sqrt(square) * norm(move):
                self.newest = (self.newest + 1) % self.memory
                self.count = min(self.count + 1, self.memory)
                copy(move, self.moves[self.newest])
                copy(change, self.changes[self.newest])
                self.products[self.newest] = product
        copy(point, self.last_point)
        copy(gradient, self.last_gradient)
        self.has_last = True

    def direction(self, out: Matrix) -> None:
        """The two-loop recursion, for the last gradient observed."""
        scale(-1.0, self.last_gradient, out)
        for age in range(self.count):
            i = (self.newest - age + self.memory) % self.memory
            self.coefficients[i] = dot(self.moves[i], out) / self.products[i]
            axpy(-self.coefficients[i], self.changes[i], out)
        change, scratch = self.changes[self.newest], self.scratch
        self.model.precondition(change, scratch)
        scaling = self.products[self.newest] / dot(change, scratch)
        self.model.precondition(out, scratch)
        scale(scaling, scratch, out)
        for age in range(self.count - 1, -1, -1):
            i = (self.newest - age + self.memory) % self.memory
            back = dot(self.changes[i], out) / self.products[i]
            axpy(self.coefficients[i] - back, self.moves[i], out)
