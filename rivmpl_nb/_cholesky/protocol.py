"""What the dense and the sparse factor offer."""

from .._compile import Compiled, Interface
from .._linalg import Matrix


class Cholesky(Compiled):
    """Vectors are C-ordered matrices with n entries, of any shape."""

    def seed(self, out: Matrix, colour: float) -> None:
        """out = the indicator of the columns of this colour"""
        raise NotImplementedError

    def read(self, product: Matrix, colour: float) -> None:
        """Store the entries that A @ seed shows. All the colours together give the matrix."""
        raise NotImplementedError

    def diagonal(self, out: Matrix) -> None:
        """out = the diagonal of the stored matrix"""
        raise NotImplementedError

    def factor(self, shift: Matrix) -> float:
        """Factor A + diag(shift), and keep A. Returns 1.0 if that is positive definite, else 0.0.

        A shift of +inf removes its row and column, whatever they hold.
        """
        raise NotImplementedError

    def solve(self, r: Matrix, out: Matrix) -> None:
        """out = (A + diag(shift))^-1 r, and 0 in the removed rows. `out` may be `r`."""
        raise NotImplementedError

    _interface = Interface("Cholesky", [seed, read, diagonal, factor, solve])
