from typing import Any

from rivmpl_nb._linalg import Indices, Matrix
from rivmpl_nb._threads import entrywise

from .._broadcast import per_entry, require_fit, rows_of, spread
from .._protocol import Regularizer, Shape
from ._scalar import shrink


@entrywise
def _sum(z: Matrix, weights: Matrix) -> float:
    total = 0.0
    for i in range(z.size):
        total += weights[i] * abs(z[i])
    return total


@entrywise
def _prox(z: Matrix, weights: Matrix, step: float, out: Matrix) -> None:
    for i in range(z.size):
        out[i] = shrink(z[i], step * weights[i])


@entrywise
def _jacobian(z: Matrix, weights: Matrix, step: float, d: Matrix, out: Matrix) -> None:
    for i in range(z.size):
        out[i] = d[i] * (abs(z[i]) >= step * weights[i])


class WeightedL1(Regularizer):
    """sum w_ij |z_ij|. `weights` is shaped like z, or is one row or column for all of them."""

    is_separable = True

    def __init__(self, weights: Any) -> None:
        self.weights = per_entry("weights", weights)
        if self.weights.min() < 0.0:
            raise ValueError(f"weights must not be negative, got {self.weights.min()}")

    @property
    def is_zero(self) -> bool:
        return not self.weights.any()

    def check_shape(self, shape: Shape) -> None:
        require_fit(self, "weights", self.weights, shape)

    def on_rows(self, rows: Indices) -> "WeightedL1":
        return WeightedL1(rows_of(self.weights, rows))

    def allocate(self, shape: Shape) -> None:
        self.weights = spread(self.weights, shape)

    def value(self, z: Matrix) -> float:
        return _sum(z, self.weights)

    def prox(self, z: Matrix, step: float, out: Matrix) -> None:
        _prox(z, self.weights, step, out)

    def prox_jacobian(self, z: Matrix, step: float, d: Matrix, out: Matrix) -> None:
        _jacobian(z, self.weights, step, d, out)
