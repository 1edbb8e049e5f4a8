"""One problem for the library and for its peer."""

from collections.abc import Callable
from typing import Any, NamedTuple

import rivmpl_nb as rv

MANY_MINIMA = 1e-2  # the excess allowed where two solvers may end in different local minima


class Match(NamedTuple):
    problem: rv.Problem
    x0: Any
    peer: Callable[[], float]  # solves, and returns its objective
    allowed: float = 1e-5  # our excess over that objective, as a share of it
