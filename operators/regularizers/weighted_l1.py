from typing import Any

from rivmpl_nb._linalg import Indices, Matrix

from .._broadcast import per_entry, require_fit, rows_of, spread
from .._protocol import Regularizer, Shape
from ._scalar import shrink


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
        entries, weights, total = z.ravel(), self.weights.ravel(), 0.0
        for i in range(entries.size):
            total += weights[i] * abs(entries[i])
        return total

    def prox(self, z: Matrix, step: float, out: Matrix) -> None:
        entries, weights, result = z.ravel(), self.weights.ravel(), out.ravel()
        for i in range(entries.size):
            result[i] = shrink(entries[i], step * weights[i])

    def prox_jacobian(self, z: Matrix, step: float, d: Matrix, out: Matrix) -> None:
        entries, weights = z.ravel(), self.weights.ravel()
        direction, result = d.ravel(), out.ravel()
        for i in range(entries.size):
            result[i] = direction[i] * (abs(entries[i]) >= step * weights[i])
