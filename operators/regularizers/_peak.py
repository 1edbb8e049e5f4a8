"""The prox of the largest entry, signed or not: it cuts every entry down to one level."""

import math

import numpy as np

from rivmpl_nb._compile import kernel
from rivmpl_nb._linalg import Matrix, fill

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
    absolute: bool

    def allocate(self, shape: Shape) -> None:
        self.level = 0.0  # from `linearize`
        self.gaps = np.empty(math.prod(shape) + 1)  # of the entries that may yet be cut

    def envelope(self) -> OnSimplex:
        return OnSimplex(self.weight, self, self.absolute)

    def top(self, z: Matrix) -> float:
        """A maximum of integers is vectorized, and one of floats is not."""
        entries, bits = z.ravel(), z.ravel().view(np.int64)
        mask, top, unordered = ~_LOWEST if self.absolute else -1, _LOWEST, False
        for i in range(entries.size):
            top = max(top, _ordered(bits[i] & mask))
            unordered |= math.isnan(entries[i])
        self.gaps.view(np.int64)[0] = _ordered(top)
        return math.nan if unordered else self.gaps[0]

    def find_level(self, z: Matrix, volume: float) -> float:
        """Where a cut removes `volume`. Newton's method from below ends in a few passes."""
        entries, absolute, top, gaps = z.ravel(), self.absolute, self.top(z), self.gaps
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
        return self.weight * self.top(z)

    def prox(self, z: Matrix, step: float, out: Matrix) -> None:
        entries, result, level = z.ravel(), out.ravel(), self.find_level(z, step * self.weight)
        floor = -level if self.absolute else -math.inf
        for i in range(entries.size):
            result[i] = min(max(entries[i], floor), level)

    def linearize(self, z: Matrix, step: float) -> None:
        self.level = self.find_level(z, step * self.weight)

    def prox_jacobian(self, z: Matrix, step: float, d: Matrix, out: Matrix) -> None:
        """The entries that were cut move together, by their mean."""
        entries, direction, result = z.ravel(), d.ravel(), out.ravel()
        absolute, level, count, total = self.absolute, self.level, 0.0, 0.0
        if absolute and level == 0.0:
            fill(0.0, out)
            return
        for i in range(entries.size):
            cut = 1.0 if _height(entries[i], absolute) >= level else 0.0
            count += cut
            total += cut * _direction(entries[i], absolute) * direction[i]
        mean = total / count
        for i in range(entries.size):
            together = _direction(entries[i], absolute) * mean
            result[i] = together if _height(entries[i], absolute) >= level else direction[i]
