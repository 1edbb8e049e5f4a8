from rivmpl_nb._linalg import Matrix, copy

from .._protocol import Mapping


class Identity(Mapping):
    """F(X) = X"""

    is_identity = True
    _symbol = "X"  # in a formula

    def apply(self, x: Matrix, out: Matrix) -> None:
        copy(x, out)

    def jvp(self, x: Matrix, v: Matrix, out: Matrix) -> None:
        copy(v, out)

    def vjp(self, x: Matrix, w: Matrix, out: Matrix) -> None:
        copy(w, out)
