"""A diagonal metric D in which every entry of x has about the same curvature.

Lengths of moves are taken in D and lengths of forces in its inverse, so that no entry hides another
because of its unit. Either length is the square root of a change in the objective.
"""

import math

import numpy as np

from ..._compile import Compiled, Interface
from ..._linalg import Matrix, axpy, dot
from ..._threads import entrywise


class Metric(Compiled):
    def __init__(self, shape: tuple[int, int]) -> None:
        self.diagonal, self.inverse = np.ones((2, *shape))
        self.constant = np.ones(1)  # the entry of a constant diagonal, or 0

    def set(self, diagonal: Matrix | float) -> None:
        self.diagonal[:], self.inverse[:] = diagonal, 1.0 / diagonal
        self.constant[0] = 0.0 if np.ndim(diagonal) else diagonal

    def length(self, move: Matrix) -> float:
        if self.constant[0] > 0.0:
            return math.sqrt(self.constant[0]) * math.sqrt(dot(move, move))
        return math.sqrt(_weighted(self.diagonal, move))

    def force(self, gradient: Matrix) -> float:
        if self.constant[0] > 0.0:
            return math.sqrt(dot(gradient, gradient) / self.constant[0])
        return math.sqrt(_weighted(self.inverse, gradient))

    def add_damping(self, v: Matrix, out: Matrix, damping: float) -> None:
        """out += damping D v"""
        if self.constant[0] > 0.0:
            axpy(damping * self.constant[0], v, out)
        else:
            _add_weighted(damping, self.diagonal, v, out)

    def inner(self, a: Matrix, b: Matrix) -> float:
        """The plain inner product, with the same bits for any number of threads."""
        return dot(a, b)

    _interface = Interface("Metric", [length, force, add_damping, inner])


@entrywise
def _weighted(weights: Matrix, u: Matrix) -> float:
    total = 0.0
    for i in range(u.size):
        total += weights[i] * u[i] * u[i]
    return total


@entrywise
def _add_weighted(factor: float, weights: Matrix, u: Matrix, out: Matrix) -> None:
    for i in range(out.size):
        out[i] += factor * weights[i] * u[i]
