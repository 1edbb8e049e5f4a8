"""A diagonal metric D in which every entry of x has about the same curvature.

Lengths of moves are taken in D and lengths of forces in its inverse, so that no entry hides another
because of its unit. Either length is the square root of a change in the objective.
"""

import math

import numpy as np

from ..._compile import Compiled
from ..._linalg import Matrix, axpy, dot, fill
from ..._threads import entrywise

# A row's estimate is noisy, so an entry keeps the common unit until it differs by this factor.
# Less puts noise into the metric of a well-scaled problem, and more leaves a poor one uneven.
_EVEN = 4.0
_RANGE = 1e20  # either side of the typical entry


class Metric(Compiled):
    def __init__(self, shape: tuple[int, int]) -> None:
        self.diagonal, self.inverse = np.ones((2, *shape))
        self.typical = 1.0  # the geometric mean of the diagonal
        self.largest = 1.0
        self.is_even = True  # the diagonal is constant

    def reset(self, curvature: float) -> None:
        fill(curvature, self.diagonal)
        fill(1.0 / curvature, self.inverse)
        self.typical, self.largest, self.is_even = curvature, curvature, True

    def length(self, move: Matrix) -> float:
        return math.sqrt(
            self.typical * dot(move, move) if self.is_even else _weighted(self.diagonal, move)
        )

    def force(self, gradient: Matrix) -> float:
        if self.is_even:
            return math.sqrt(dot(gradient, gradient) / self.typical)
        return math.sqrt(_weighted(self.inverse, gradient))

    def add_ridge(self, ridge: float, v: Matrix, out: Matrix) -> None:
        """out += ridge D v"""
        if self.is_even:
            axpy(ridge * self.typical, v, out)
        else:
            _add_weighted(ridge, self.diagonal, v, out)

    def draw(self, seed: int, out: Matrix) -> None:
        """A pseudo-random move in which every entry is equally long."""
        entries, inverse = out.ravel(), self.inverse.ravel()
        state = 12345 + 7919 * seed
        for i in range(entries.size):
            state = 48271 * state % 2147483647
            entries[i] = math.sqrt(inverse[i]) * (1.0 if state & 1024 else -1.0)

    def equilibrate(self, squares: Matrix) -> bool:
        """A step of Ruiz's method, given the squared row norms of the scaled Hessian.

        Returns whether they were level already.
        """
        rows, diagonal, inverse = squares.ravel(), self.diagonal.ravel(), self.inverse.ravel()
        mean, count = 0.0, 0
        for i in range(rows.size):
            if 0.0 < rows[i] < math.inf:
                mean += 0.5 * math.log(rows[i])
                count += 1
        common, widest = math.exp(mean / max(count, 1)), 1.0
        common = common if 0.0 < common * self.typical < math.inf else 1.0
        self.typical, self.largest = common * self.typical, 0.0
        for i in range(rows.size):
            own = math.sqrt(rows[i]) / common if 0.0 < rows[i] < math.inf else 1.0
            own /= min(max(own, 1.0 / _EVEN), _EVEN)
            widest = max(widest, own, 1.0 / own)
            diagonal[i] = min(
                max(diagonal[i] * common * own, self.typical / _RANGE), self.typical * _RANGE
            )
            inverse[i], self.largest = 1.0 / diagonal[i], max(self.largest, diagonal[i])
        self.is_even = self.is_even and widest == 1.0
        return widest < _EVEN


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
