from rivmpl_nb._linalg import Matrix, copy

from .. import _patterns
from .._protocol import Pattern, Shape
from ._linear import LinearMapping


class Identity(LinearMapping):
    """F(X) = X"""

    is_identity = True
    _symbol = "X"  # in a formula

    def jacobian_sparsity(self, shape: Shape) -> Pattern:
        return _patterns.shifted_diagonals(shape[0] * shape[1], [0], shape)

    def apply(self, x: Matrix, out: Matrix) -> None:
        copy(x, out)

    def jvp(self, x: Matrix, v: Matrix, out: Matrix) -> None:
        copy(v, out)

    def vjp(self, x: Matrix, w: Matrix, out: Matrix) -> None:
        copy(w, out)
