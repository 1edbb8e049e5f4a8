import numpy as np

from rivmpl_nb._linalg import Indices, Matrix, gemm, gemm_onto, gemm_tn

from .._matrices import symmetrize
from ._orthonormal import Orthonormal


class Stiefel(Orthonormal):
    """The n x r matrices with orthonormal columns, X^T X = I. `retraction` is "qr" or "polar"."""

    def __init__(self, n: int, r: int, retraction: str = "qr") -> None:
        super().__init__(n, r, retraction)

    def infeasibility(self, x: Matrix) -> float:
        return float(np.abs(x.T @ x - np.eye(self.r)).max())

    def on_rows(self, rows: Indices) -> "Stiefel":
        return Stiefel(len(rows), self.r, self.retraction)

    def on_spans(self) -> Orthonormal:
        from .grassmann import Grassmann  # which imports this module

        return Grassmann(self.n, self.r)

    def normal_coordinates(self, x: Matrix, u: Matrix, out: Matrix) -> None:
        gemm_tn(1.0, x, u, 0.0, out)
        symmetrize(out, out)

    def normal_vector(self, x: Matrix, coordinates: Matrix, out: Matrix) -> None:
        symmetrize(coordinates, self.square)
        gemm(1.0, x, self.square, 0.0, out)

    def project(self, x: Matrix, u: Matrix, out: Matrix) -> None:
        self.normal_coordinates(x, u, self.square)
        gemm_onto(-1.0, x, self.square, 1.0, u, out)
