"""The Newton matrix of a problem on a chain, where each row of x touches only its neighbours.

Signals and compressed modes are of this kind, and their condition grows with the square of their
length. A few products with combs give the whole band, and its factor leaves CG little to do.
"""

import math

import numpy as np

from ..._compile import Compiled, kernel
from ..._linalg import Matrix, axpy, copy, fill, norm
from .hessian import Hessian

_PERIOD = 5  # of a comb: a row and two neighbours on either side, as second differences have
_LEAST_ROWS = 64  # on a shorter chain, CG is fast as it is
_DENSITY = 16  # one entry in so many is moved to test the structure
_LEAK = 0.02  # of the squared response: this much may lie outside the band, as at a periodic end
_LEAST_PIVOT = 1e-12  # of its diagonal entry: less is lost in the errors of the differences
_NEGLIGIBLE = 1e-200  # solutions decay along the chain, and subnormal numbers are slow


class Band(Compiled):
    """L D L^T for each column of x. Entries are flat, so a neighbour lies one row's length away."""

    def __init__(self, hessian: Hessian) -> None:
        self.hessian, self.lagrangian = hessian, hessian.lagrangian
        rows, self.width = len(hessian.normal), len(hessian.normal[0])
        is_diagonal = all(split.is_gradable for split in self.lagrangian.on_x)
        self.is_possible = rows >= _LEAST_ROWS and is_diagonal
        size = rows * self.width if self.is_possible else 0
        self.pivots, self.near, self.far = np.empty((3, size))  # D^-1, and L's two diagonals
        self.is_tested = self.is_ready = False

    def restart(self) -> None:
        self.is_tested = self.is_ready = False

    def prepare(self, ridge: float, comb: Matrix) -> None:
        """After the Hessian was linearized. The matrix is scratch."""
        if self.is_possible and not self.is_tested:
            self.is_tested, self.is_ready = True, self.is_banded(comb)
        if self.is_ready:
            self.measure(comb)
            self.add_diagonal(ridge)
            self.is_ready = self.factor()

    def respond(self, comb: Matrix, blind: bool) -> None:
        """The Hessian's `total` gets the product, without the manifold and the terms on x."""
        hessian = self.hessian
        step = hessian.reach * hessian.length / hessian.metric.length(comb)
        hessian.pull_change(comb, step, blind)

    def is_banded(self, comb: Matrix) -> bool:
        """With every kink weakly held, which shows the structure, and with the present ones."""
        return self.stays_in_band(comb, True) and self.stays_in_band(comb, False)

    def stays_in_band(self, comb: Matrix, blind: bool) -> bool:
        teeth, response, state = comb.ravel(), self.hessian.total.ravel(), 1
        for i in range(teeth.size):
            state = 48271 * state % 2147483647
            teeth[i] = 1.0 if i == 0 or (state >> 8) % _DENSITY == 0 else 0.0
        self.respond(comb, blind)
        leak = total = 0.0
        for i in range(teeth.size):
            nearby = 0.0
            for j in range(i - 2 * self.width, i + 2 * self.width + 1, self.width):
                nearby += teeth[j] if 0 <= j < teeth.size else 0.0
            total += response[i] ** 2
            leak += 0.0 if nearby else response[i] ** 2
        return leak < _LEAK * total or (total == 0.0 and not blind)

    def measure(self, comb: Matrix) -> None:
        """Each entry beside the diagonal shows twice. The smaller reading has no leak in it."""
        teeth, response, width = comb.ravel(), self.hessian.total.ravel(), self.width
        fill(math.inf, self.near)
        fill(math.inf, self.far)
        for first in range(_PERIOD):
            fill(0.0, comb)
            for start in range(first * width, teeth.size, _PERIOD * width):
                for i in range(start, start + width):
                    teeth[i] = 1.0
            self.respond(comb, False)
            for start in range(first * width, teeth.size, _PERIOD * width):
                for i in range(start, start + width):
                    self.pivots[i] = response[i]
                    self.read(self.near, i, width)
                    self.read(self.far, i, 2 * width)

    def read(self, diagonal: Matrix, tooth: int, way: int) -> None:
        response = self.hessian.total.ravel()
        before = response[tooth - way] if tooth >= way else 0.0
        if abs(before) < abs(diagonal[tooth]):
            diagonal[tooth] = before
        if tooth + way < response.size and abs(response[tooth + way]) < abs(diagonal[tooth + way]):
            diagonal[tooth + way] = response[tooth + way]

    def add_diagonal(self, ridge: float) -> None:
        """The kinks on x itself, the ridge, and the size of the manifold's part."""
        hessian, bending = self.hessian, 0.0
        if hessian.bend_length > 0.0:
            bending = norm(hessian.normal) / hessian.bend_length
        for i in range(self.pivots.size):
            self.pivots[i] += bending
        axpy(ridge, hessian.metric.diagonal, self.pivots)
        for split in self.lagrangian.on_x:
            axpy(1.0, split.stiffness, self.pivots)

    def factor(self) -> bool:
        """Returns whether the band is definite."""
        pivots, near, far, width = self.pivots, self.near, self.far, self.width
        for i in range(pivots.size):
            above, twice_above = max(i - width, 0), max(i - 2 * width, 0)  # or multiplied by zero
            first, second = near[i] - far[i] * near[above], far[i]
            near[i], far[i] = first * pivots[above], second * pivots[twice_above]
            pivot = pivots[i] - first * near[i] - second * far[i]
            if not pivot > -_LEAST_PIVOT * pivots[i]:
                return False
            pivots[i] = 1.0 / max(pivot, _LEAST_PIVOT * pivots[i])
        return True

    def solve(self, r: Matrix, out: Matrix) -> None:
        """The two may be the same."""
        copy(r, out)
        u, pivots, near, far, width = out.ravel(), self.pivots, self.near, self.far, self.width
        for i in range(width, 2 * width):
            u[i] -= near[i] * u[i - width]
        # Through views, since an index with an offset would be tested for its sign.
        next_u, last_u = u[width:], u[2 * width :]
        next_near, last_near, last_far = near[width:], near[2 * width :], far[2 * width :]
        for i in range(last_u.size):
            last_u[i] = _flushed(last_u[i] - last_near[i] * next_u[i] - last_far[i] * u[i])
        for i in range(u.size - 1, last_u.size - 1, -1):
            u[i] = pivots[i] * u[i] - (next_near[i] * next_u[i] if i < next_u.size else 0.0)
        for i in range(last_u.size - 1, -1, -1):
            u[i] = _flushed(pivots[i] * u[i] - next_near[i] * next_u[i] - last_far[i] * last_u[i])


@kernel
def _flushed(entry: float) -> float:
    return 0.0 if abs(entry) < _NEGLIGIBLE else entry
