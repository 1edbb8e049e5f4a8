"""What things cost, in Hessian products. Strategies are chosen by it, never by the clock."""

import math
from typing import NamedTuple

# Nanoseconds on a slow core. Only their ratios matter, and only to within a factor of about three.
_CALLS, _PER_ENTRY_OF_X, _PER_ENTRY_OF_F = 3000.0, 10.0, 4.0
_PER_MULTIPLY, _PER_STREAMED_ENTRY = 0.15, 0.7
_LARGEST_FACTOR = 2500  # entries of x: 50 MB
MOST_CONSTRAINTS = 700  # in the preconditioner: each costs half a product in every Newton step
_MOMENT = 5e6  # what nobody notices in a solve


class Cost(NamedTuple):
    factoring: float  # forming and factoring the Newton matrix, or infinity if it is too large
    solving: float  # with that factor
    moment: float


def factor_entries(size: int) -> int:
    """Of the dense matrices that Newton's method may factor, for an x of this many entries."""
    return (size**2 if size <= _LARGEST_FACTOR else 0) + min(MOST_CONSTRAINTS, size // 2) ** 2


def estimate(shape: tuple[int, int], image_entries: int, data_entries: int) -> Cost:
    size = math.prod(shape)
    product = _CALLS + _PER_ENTRY_OF_X * size + _PER_ENTRY_OF_F * image_entries
    product += 2 * _PER_MULTIPLY * max(shape[1], 2) * data_entries
    solving = _PER_STREAMED_ENTRY * size**2 / product
    factoring = size + 8 * solving + _PER_MULTIPLY * size**3 / 6 / product
    return Cost(factoring if size <= _LARGEST_FACTOR else math.inf, solving, _MOMENT / product)
