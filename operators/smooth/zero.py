from rivmpl_nb._linalg import Indices, Matrix, fill

from .. import _patterns
from .._protocol import Pattern, Shape, Smooth


class Zero(Smooth):
    """f(X) = 0, which is what `Problem` uses when it is given no smooth term."""

    is_zero = is_quadratic = has_hvp = True

    def on_rows(self, rows: Indices) -> "Zero":
        return self

    def on_spans(self) -> "Zero":
        return self

    def hessian_sparsity(self, shape: Shape) -> Pattern:
        return _patterns.empty(shape)

    def value(self, x: Matrix) -> float:
        return 0.0

    def gradient(self, x: Matrix, out: Matrix) -> None:
        fill(0.0, out)

    def hvp(self, x: Matrix, v: Matrix, out: Matrix) -> None:
        fill(0.0, out)
