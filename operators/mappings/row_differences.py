from rivmpl_nb._linalg import Matrix, combine, copy, scale

from .. import _patterns
from .._protocol import Pattern, Shape
from ._linear import LinearMapping


class RowDifferences(LinearMapping):
    """F(X) = X[1:] - X[:-1]. Its l1 norm is the total variation of the columns."""

    def check_shape(self, shape: Shape) -> None:
        if shape[0] < 2:
            raise ValueError(f"RowDifferences needs at least 2 rows, but got shape {shape}")

    def output_shape(self, shape: Shape) -> Shape:
        return shape[0] - 1, shape[1]

    def jacobian_sparsity(self, shape: Shape) -> Pattern:
        return _patterns.shifted_diagonals((shape[0] - 1) * shape[1], [0, shape[1]], shape)

    def apply(self, x: Matrix, out: Matrix) -> None:
        combine(1.0, x[1:], -1.0, x[:-1], out)

    def jvp(self, x: Matrix, v: Matrix, out: Matrix) -> None:
        self.apply(v, out)

    def vjp(self, x: Matrix, w: Matrix, out: Matrix) -> None:
        scale(-1.0, w[:1], out[:1])
        combine(1.0, w[:-1], -1.0, w[1:], out[1:-1])
        copy(w[-1:], out[-1:])
