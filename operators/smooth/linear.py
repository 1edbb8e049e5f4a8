from typing import Any

from rivmpl_nb._linalg import Indices, Matrix, copy, dot, fill

from .. import _patterns
from .._broadcast import per_entry, require_fit, rows_of, spread
from .._protocol import Pattern, Shape, Smooth


class Linear(Smooth):
    """f(X) = sum c_ij x_ij. `coefficients` is shaped like X, or is one row or column for all."""

    is_quadratic = has_hvp = True

    def __init__(self, coefficients: Any) -> None:
        self.coefficients = per_entry("coefficients", coefficients)

    def check_shape(self, shape: Shape) -> None:
        require_fit(self, "coefficients", self.coefficients, shape)

    def on_rows(self, rows: Indices) -> "Linear":
        return Linear(rows_of(self.coefficients, rows))

    def hessian_sparsity(self, shape: Shape) -> Pattern:
        return _patterns.empty(shape)

    def allocate(self, shape: Shape) -> None:
        self.coefficients = spread(self.coefficients, shape)

    def value(self, x: Matrix) -> float:
        return dot(self.coefficients, x)

    def gradient(self, x: Matrix, out: Matrix) -> None:
        copy(self.coefficients, out)

    def hvp(self, x: Matrix, v: Matrix, out: Matrix) -> None:
        fill(0.0, out)
