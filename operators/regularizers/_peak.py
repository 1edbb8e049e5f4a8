"""The prox of the largest entry, signed or not: it cuts every entry down to one level."""

import math

import numpy as np

from rivmpl_nb import _validate
from rivmpl_nb._compile import kernel
from rivmpl_nb._linalg import Indices, Matrix

from .._matrices import transpose
from .._protocol import Shape
from ._envelopes import OnSimplex
from ._weighted import Weighted

_LOWEST = np.iinfo(np.int64).min


@kernel
def _height(entry: float, absolute: bool) -> float:
    return abs(entry) if absolute else entry


@kernel
def _direction(entry: float, absolute: bool) -> float:
    """The derivative of `_height`."""
    return -1.0 if absolute and entry < 0.0 else 1.0


@kernel
def _ordered(bits: int) -> int:
    """The bits of a number as an integer in the same order, and back."""
    return bits ^ ((bits >> 63) & ~_LOWEST)


class Peak(Weighted):
    """The sum of the peaks of lines: the rows, the columns, or all entries as one line."""

    absolute: bool
    axis: int | None = None  # of one that was pickled without it

    def __init__(self, weight: float = 1.0, axis: int | None = None) -> None:
        super().__init__(weight)
        if axis is not None:
            self.axis = _validate.count("axis", axis, -2) % 2
            if axis > 1:
                raise ValueError(f"axis must be None, 0 for columns or 1 for rows, got {axis}")

    def blocks(self, shape: Shape) -> Indices:
        if self.axis is None:
            return super().blocks(shape)
        return np.indices(shape)[1 - self.axis].ravel()

    def allocate(self, shape: Shape) -> None:
        self.length = math.prod(shape) if self.axis is None else shape[self.axis]
        self.levels = np.zeros(math.prod(shape) // self.length)  # from `linearize`
        self.gaps = np.empty(self.length + 1)  # of the entries that may yet be cut
        self.by_columns = self.axis == 0
        self.turned, self.turned_d = np.empty((2, *(shape[::-1] if self.by_columns else (1, 1))))

    def envelope(self) -> OnSimplex | None:
        return OnSimplex(self.weight, self, self.absolute) if len(self.levels) == 1 else None

    def lines(self, z: Matrix, scratch: Matrix) -> Matrix:
        """The entries of z, one line after the other."""
        if self.by_columns:
            transpose(z, scratch)
            return scratch.ravel()
        return z.ravel()

    def line(self, lines: Matrix, k: int) -> Matrix:
        return lines[k * self.length : (k + 1) * self.length]

    def top(self, entries: Matrix) -> float:
        """A maximum of integers is vectorized, and one of floats is not."""
        bits = entries.view(np.int64)
        mask, top, unordered = ~_LOWEST if self.absolute else -1, _LOWEST, False
        for i in range(entries.size):
            top = max(top, _ordered(bits[i] & mask))
            unordered |= math.isnan(entries[i])
        self.gaps.view(np.int64)[0] = _ordered(top)
        return math.nan if unordered else self.gaps[0]

    def find_level(self, entries: Matrix, volume: float) -> float:
        """Where a cut removes `volume`. Newton's method from below ends in a few passes."""
        absolute, top, gaps = self.absolute, self.top(entries), self.gaps
        count = 0
        for i in range(entries.size):
            gaps[count] = gap = top - _height(entries[i], absolute)
            count += gap <= volume
        depth, candidates, previous = volume, count, count + 1
        while True:
            count, total = 0, 0.0
            for i in range(candidates):
                count += gaps[i] <= depth
                total += gaps[i] if gaps[i] <= depth else 0.0
            if not 0 < count < previous:
                return 0.0 if absolute and top < depth else top - depth
            depth, previous = (volume + total) / count, count

    def value(self, z: Matrix) -> float:
        lines, total = self.lines(z, self.turned), 0.0
        for k in range(self.levels.size):
            total += self.top(self.line(lines, k))
        return self.weight * total

    def prox(self, z: Matrix, step: float, out: Matrix) -> None:
        lines = self.lines(z, self.turned)
        results = self.turned_d.ravel() if self.by_columns else out.ravel()
        for k in range(self.levels.size):
            entries, result = self.line(lines, k), self.line(results, k)
            level = self.find_level(entries, step * self.weight)
            floor = -level if self.absolute else -math.inf
            for i in range(entries.size):
                result[i] = min(max(entries[i], floor), level)
        if self.by_columns:
            transpose(self.turned_d, out)

    def linearize(self, z: Matrix, step: float) -> None:
        lines = self.lines(z, self.turned)
        for k in range(self.levels.size):
            self.levels[k] = self.find_level(self.line(lines, k), step * self.weight)

    def prox_jacobian(self, z: Matrix, step: float, d: Matrix, out: Matrix) -> None:
        lines, directions = self.lines(z, self.turned), self.lines(d, self.turned_d)
        results = directions if self.by_columns else out.ravel()
        for k in range(self.levels.size):
            entries, direction = self.line(lines, k), self.line(directions, k)
            self.move_line(entries, self.levels[k], direction, self.line(results, k))
        if self.by_columns:
            transpose(self.turned_d, out)

    def move_line(self, entries: Matrix, level: float, direction: Matrix, result: Matrix) -> None:
        """The entries that were cut move together, by their mean."""
        absolute, count, total = self.absolute, 0.0, 0.0
        for i in range(entries.size):
            cut = 1.0 if _height(entries[i], absolute) >= level else 0.0
            count += cut
            total += cut * _direction(entries[i], absolute) * direction[i]
        mean = 0.0 if absolute and level == 0.0 else total / count
        for i in range(entries.size):
            together = _direction(entries[i], absolute) * mean
            result[i] = together if _height(entries[i], absolute) >= level else direction[i]
