import math
from typing import Any

import numpy as np

from rivmpl_nb._linalg import Matrix, clip
from rivmpl_nb._threads import entrywise

from .._broadcast import per_entry, require_fit, spread
from .._protocol import Regularizer, Shape


@entrywise
def _indicator(z: Matrix, lower: Matrix, upper: Matrix) -> float:
    total = 0.0
    for i in range(z.size):
        is_outside = (z[i] < lower[i]) | (z[i] > upper[i])
        total += math.inf if is_outside else 0.0 * z[i]  # which passes a NaN on
    return total


@entrywise
def _keep_inside(z: Matrix, lower: Matrix, upper: Matrix, d: Matrix, out: Matrix) -> None:
    for i in range(z.size):
        out[i] = d[i] * ((lower[i] < z[i]) & (z[i] < upper[i]))


class Box(Regularizer):
    """The constraint lower <= z <= upper, entry by entry. `Box(0, 0)` asks for z = 0.

    Each bound is shaped like z, or is one number, row or column for all of it. None or an infinite
    entry leaves that side open.
    """

    is_constraint = is_separable = True

    def __init__(self, lower: Any = None, upper: Any = None) -> None:
        self.lower, self.upper = _bound("lower", lower, -math.inf), _bound("upper", upper, math.inf)
        try:
            is_empty = (self.lower > self.upper).any()
        except ValueError:
            shapes = f"{self.lower.shape} and {self.upper.shape}"
            raise ValueError(f"lower and upper must fit each other, got shapes {shapes}") from None
        if is_empty:
            raise ValueError("lower must not exceed upper anywhere, or nothing is feasible")

    @property
    def is_zero(self) -> bool:
        return bool(np.isinf(self.lower).all() and np.isinf(self.upper).all())

    def check_shape(self, shape: Shape) -> None:
        require_fit(self, "lower", self.lower, shape)
        require_fit(self, "upper", self.upper, shape)

    def allocate(self, shape: Shape) -> None:
        self.lower, self.upper = spread(self.lower, shape), spread(self.upper, shape)

    def value(self, z: Matrix) -> float:
        return _indicator(z, self.lower, self.upper)

    def prox(self, z: Matrix, step: float, out: Matrix) -> None:
        clip(z, self.lower, self.upper, out)

    def prox_jacobian(self, z: Matrix, step: float, d: Matrix, out: Matrix) -> None:
        _keep_inside(z, self.lower, self.upper, d, out)


def _bound(name: str, value: Any, open_side: float) -> Matrix:
    if value is None:
        return np.full((1, 1), open_side)
    try:
        is_open = np.asarray(value) == open_side
        finite = np.where(is_open, 0, value) if is_open.any() else value
    except (TypeError, ValueError):  # then `per_entry` says what is wrong
        is_open, finite = np.False_, value
    bound = per_entry(name, finite)
    return np.where(is_open.reshape(bound.shape), open_side, bound) if is_open.any() else bound
