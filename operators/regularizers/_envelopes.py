"""Moreau envelopes of regularizers that are the largest <xi, z> over a convex set of xi.

The new multiplier is then y + sigma F, projected onto that set. That takes a third of the passes
that a prox does, and no z.
"""

import math

from rivmpl_nb._compile import kernel
from rivmpl_nb._linalg import Matrix, row_combine, row_dot
from rivmpl_nb._threads import entrywise, stack_array, threaded

from .._protocol import Envelope, Regularizer

_ROWS_AT_ONCE = 256  # they stay in the first cache between the loops
_STALE = 1e3  # times the weight: with more above the last level, it is no help

_factors = stack_array(_ROWS_AT_ONCE)


@entrywise
def _clip(image: Matrix, y: Matrix, sigma: float, weight: float, xi: Matrix) -> tuple[float, float]:
    linear = square = 0.0
    for i in range(xi.size):
        xi[i] = entry = min(max(y[i] + sigma * image[i], -weight), weight)
        linear += entry * image[i]
        square += (entry - y[i]) * (entry - y[i])
    return linear, square


class OnBox(Envelope):
    """For `L1`."""

    def evaluate(self, image: Matrix, y: Matrix, xi: Matrix, sigma: float) -> float:
        linear, self.square = _clip(image, y, sigma, self.weight, xi)
        return linear - 0.5 * self.square / sigma


@threaded
def _shorten_rows(
    first: int, last: int, arrays: tuple[Matrix, Matrix, Matrix], sigma: float, weight: float
) -> tuple[float, float]:
    (image, y, xi), factors, linear, square = arrays, _factors(), 0.0, 0.0
    for top in range(first, last, _ROWS_AT_ONCE):
        count = min(_ROWS_AT_ONCE, last - top)
        f, old, new = image[top : top + count], y[top : top + count], xi[top : top + count]
        _shifted_part(f.ravel(), old.ravel(), sigma, new.ravel())
        for i in range(count):
            factors[i] = row_dot(new, new, i)
        for i in range(count):
            factors[i] = weight / max(math.sqrt(factors[i]), weight)
        for i in range(count):
            row_combine(factors[i], old, factors[i] * sigma, f, new, i)
        own_linear, own_square = _sums_of_part(f.ravel(), old.ravel(), new.ravel())
        linear, square = linear + own_linear, square + own_square
    return linear, square


@kernel
def _shifted_part(image: Matrix, y: Matrix, sigma: float, out: Matrix) -> None:
    for i in range(out.size):
        out[i] = y[i] + sigma * image[i]


@kernel
def _sums_of_part(image: Matrix, y: Matrix, xi: Matrix) -> tuple[float, float]:
    linear = square = 0.0
    for i in range(xi.size):
        linear += xi[i] * image[i]
        square += (xi[i] - y[i]) * (xi[i] - y[i])
    return linear, square


class OnBalls(Envelope):
    """For `L21`."""

    def evaluate(self, image: Matrix, y: Matrix, xi: Matrix, sigma: float) -> float:
        arrays, work = (image, y, xi), 3 * xi.size
        linear, self.square = _shorten_rows(len(xi), work, arrays, sigma, self.weight)
        return linear - 0.5 * self.square / sigma


@entrywise
def _shift(
    image: Matrix, y: Matrix, sigma: float, mirror: float, level: float, out: Matrix
) -> tuple[float, float]:
    """Set out = y + sigma F, and return `_above` for it."""
    count = total = 0.0
    for i in range(out.size):
        out[i] = entry = y[i] + sigma * image[i]
        excess = max(entry, mirror * entry) - level
        count += 0.0 if excess <= 0.0 else 1.0
        total += 0.0 if excess <= 0.0 else excess
    return count, total


@entrywise
def _above(u: Matrix, mirror: float, level: float) -> tuple[float, float]:
    """How many entries are above the level, and by how much in all."""
    count = total = 0.0
    for i in range(u.size):
        excess = max(u[i], mirror * u[i]) - level
        count += 0.0 if excess <= 0.0 else 1.0
        total += 0.0 if excess <= 0.0 else excess
    return count, total


@entrywise
def _keep_above(y: Matrix, floor: float, level: float, xi: Matrix) -> tuple[float, float]:
    """Returns |xi|^2 - |y|^2 and |xi - y|^2."""
    growth = square = 0.0
    for i in range(xi.size):
        xi[i] = entry = xi[i] - min(max(xi[i], floor), level)
        growth += (entry - y[i]) * (entry + y[i])
        square += (entry - y[i]) * (entry - y[i])
    return growth, square


class OnSimplex(Envelope):
    """For `Max`, and with `absolute` for `LInfinity`. xi is what lies above a level.

    Newton's method finds the level in a few passes, since it starts from the last one.
    """

    def __init__(self, weight: float, regularizer: Regularizer, absolute: bool) -> None:
        super().__init__(weight)
        self.regularizer, self.mirror = regularizer, -1.0 if absolute else 1.0
        self.height = math.inf  # the last level, over sigma

    def evaluate(self, image: Matrix, y: Matrix, xi: Matrix, sigma: float) -> float:
        mirror, weight, level = self.mirror, self.weight, sigma * self.height
        count, total = _shift(image, y, sigma, mirror, level, xi)
        if not 0.0 < total < _STALE * weight:
            level = self.regularizer.value(xi) / weight - weight
            count, total = _above(xi, mirror, level)
        is_below = False  # after one step it is, and then each drops entries until none is to go
        while count > 0.0:
            level, previous = level + (total - weight) / count, count
            count, total = _above(xi, mirror, level)
            if count == previous or (count > previous and is_below):
                break
            is_below = True
        level = max(level, 0.0) if mirror < 0.0 else level
        growth, self.square = _keep_above(y, -level if mirror < 0.0 else -math.inf, level, xi)
        self.height = level / sigma
        return (weight * level + 0.5 * growth) / sigma
