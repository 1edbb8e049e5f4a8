import math
from typing import Any

import numpy as np

from rivmpl_nb._linalg import Matrix

from .._broadcast import per_entry, require_fit, spread
from .._protocol import Regularizer, Shape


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
        entries, lower, upper, total = z.ravel(), self.lower.ravel(), self.upper.ravel(), 0.0
        for i in range(entries.size):
            is_outside = (entries[i] < lower[i]) | (entries[i] > upper[i])
            total += math.inf if is_outside else 0.0 * entries[i]  # which passes a NaN on
        return total

    def prox(self, z: Matrix, step: float, out: Matrix) -> None:
        entries, lower, upper = z.ravel(), self.lower.ravel(), self.upper.ravel()
        result = out.ravel()
        for i in range(entries.size):
            inside = upper[i] if entries[i] > upper[i] else entries[i]
            result[i] = lower[i] if inside < lower[i] else inside

    def prox_jacobian(self, z: Matrix, step: float, d: Matrix, out: Matrix) -> None:
        entries, lower, upper = z.ravel(), self.lower.ravel(), self.upper.ravel()
        direction, result = d.ravel(), out.ravel()
        for i in range(entries.size):
            result[i] = direction[i] * ((lower[i] < entries[i]) & (entries[i] < upper[i]))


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
