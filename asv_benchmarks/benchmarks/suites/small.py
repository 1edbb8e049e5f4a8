"""Small problems, each written once for both the solver and the judge."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

Vector = Any  # a NumPy vector, real or complex, or a formula
Parts = dict[str, Any]


class Small(NamedTuple):
    """`parts(x)` returns any of these:

    f         the smooth term
    max, inf  a vector under a maximum, or under a maximum norm
    l1, pos   a vector under an l1 norm, or under a sum of positive parts
    eq, ge    a vector that must be zero, or not negative
    """

    parts: Callable[[Vector], Parts]
    x0: Any
    best: float
    lower: Any = -np.inf
    upper: Any = np.inf
