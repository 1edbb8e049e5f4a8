"""L-BFGS on the certificate's residual, which is the Riemannian gradient where theta is smooth."""

import math

import numpy as np

from ..._compile import Compiled
from ..._linalg import Matrix, copy, dot, scale
from ..._threads import entrywise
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
        self.has_last, self.newest_square = False, 1.0  # of its change

    def forget(self) -> None:
        self.count, self.has_last = 0, False

    def observe(self, point: Matrix, gradient: Matrix) -> None:
        if self.has_last:
            slot = (self.newest + 1) % self.memory
            move, change = self.moves[slot], self.changes[slot]
            product, moved, changed = _differences(
                point, gradient, self.last_point, self.last_gradient, move, change
            )
            self.count = min(self.count, self.memory - 1)  # the slot held the oldest pair
            if product > _LEAST_COSINE * math.sqrt(moved) * math.sqrt(changed):
                self.newest, self.count = slot, self.count + 1
                self.products[slot], self.newest_square = product, changed
        else:
            copy(point, self.last_point)
            copy(gradient, self.last_gradient)
        self.has_last = True

    def can_precondition(self) -> bool:
        return self.has_preconditioner and self.model.is_folded[0]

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

        if preconditioned:
            mapping, change = self.model.terms[0].mapping, changes[self.newest]
            mapping.precondition(self.model.point, change, self.scratch)
            scaling = self.products[self.newest] / dot(change, self.scratch)
            mapping.precondition(self.model.point, out, self.scratch)
            scale(scaling, self.scratch, out)
        else:
            scale(self.products[self.newest] / self.newest_square, out, out)

        i = (i + 1) % memory
        product = dot(changes[i], out)
        for _ in range(self.count):
            factor, newer = coefficients[i] - product / self.products[i], (i + 1) % memory
            product = _axpy_and_dot(factor, moves[i], out, changes[newer])
            i = newer


@entrywise
def _differences(
    x: Matrix, g: Matrix, last_x: Matrix, last_g: Matrix, move: Matrix, change: Matrix
) -> tuple[float, float, float]:
    """Set a pair, and remember x and g. Returns the pair's product and its two squares."""
    product = moved = changed = 0.0
    for i in range(x.size):
        s, y = x[i] - last_x[i], g[i] - last_g[i]
        last_x[i], last_g[i], move[i], change[i] = x[i], g[i], s, y
        product += s * y
        moved += s * s
        changed += y * y
    return product, moved, changed


@entrywise
def _axpy_and_dot(factor: float, a: Matrix, out: Matrix, b: Matrix) -> float:
    """out += factor * a, and then <out, b>, in one pass."""
    total = 0.0
    for i in range(out.size):
        out[i] += factor * a[i]
        total += out[i] * b[i]
    return total
