"""L-BFGS on the certificate's residual, which is the Riemannian gradient where theta is smooth."""

import math

import numpy as np

from ..._compile import Compiled, kernel
from ..._linalg import Matrix, combine, copy, dot, norm, scale
from .model import Model

MEMORY = 10  # pairs: more cost passes over x, and hardly save steps
_LEAST_COSINE = 1e-8  # between a move and its change of gradient: less is no curvature


class QuasiNewton(Compiled):
    """Pairs are kept in the ambient space. The caller projects the direction."""

    def __init__(self, model: Model, memory: int = MEMORY) -> None:
        self.has_preconditioner = model.is_one_term and model.terms[0].mapping.has_preconditioner
        self.model, self.memory, shape = model, memory, model.point.shape
        self.last_point, self.last_gradient, self.scratch = np.empty((3, *shape))
        self.moves, self.changes = np.zeros((2, memory, *shape))
        self.products, self.coefficients = np.empty((2, memory))
        self.count = self.newest = 0
        self.has_last = False

    def forget(self) -> None:
        self.count, self.has_last = 0, False

    def observe(self, point: Matrix, gradient: Matrix) -> None:
        if self.has_last:
            move, change = self.last_point, self.last_gradient
            combine(1.0, point, -1.0, move, move)
            combine(1.0, gradient, -1.0, change, change)
            product, square = dot(move, change), dot(change, change)
            if product > _LEAST_COSINE * math.sqrt(square) * norm(move):
                self.newest = (self.newest + 1) % self.memory
                self.count = min(self.count + 1, self.memory)
                copy(move, self.moves[self.newest])
                copy(change, self.changes[self.newest])
                self.products[self.newest] = product
        copy(point, self.last_point)
        copy(gradient, self.last_gradient)
        self.has_last = True

    def can_precondition(self) -> bool:
        return self.has_preconditioner and self.model.is_folded[0]

    def precondition(self, u: Matrix, preconditioned: bool, out: Matrix) -> None:
        """A multiple of the inverse Hessian, roughly, applied to u."""
        if preconditioned:
            self.model.terms[0].mapping.precondition(self.model.point, u, out)
        else:
            copy(u, out)

    def direction(self, out: Matrix, preconditioned: bool) -> None:
        """The two-loop recursion, for the last gradient observed."""
        moves, changes, coefficients = self.moves, self.changes, self.coefficients
        memory, i = self.memory, self.newest
        scale(-1.0, self.last_gradient, out)
        product = dot(moves[i], out)
        for _ in range(self.count):
            coefficients[i], older = product / self.products[i], (i - 1) % memory
            product = _axpy_and_dot(-coefficients[i], changes[i], out, moves[older])
            i = older

        change, scratch = changes[self.newest], self.scratch
        self.precondition(change, preconditioned, scratch)
        scaling = self.products[self.newest] / dot(change, scratch)
        self.precondition(out, preconditioned, scratch)
        scale(scaling, scratch, out)

        i = (i + 1) % memory
        product = dot(changes[i], out)
        for _ in range(self.count):
            factor, newer = coefficients[i] - product / self.products[i], (i + 1) % memory
            product = _axpy_and_dot(factor, moves[i], out, changes[newer])
            i = newer


@kernel
def _axpy_and_dot(factor: float, a: Matrix, out: Matrix, b: Matrix) -> float:
    """out += factor * a, and then <out, b>, in one pass."""
    source, target, other, total = a.ravel(), out.ravel(), b.ravel(), 0.0
    for i in range(target.size):
        target[i] += factor * source[i]
        total += target[i] * other[i]
    return total
