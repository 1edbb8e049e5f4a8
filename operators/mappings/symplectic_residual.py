from typing import Any

import numpy as np

from rivmpl_nb import _validate
from rivmpl_nb._linalg import Matrix, copy, gemm, gemm_nt, gemm_onto, gemm_tn, norm

from .._protocol import Mapping, NormMapping, Shape, require_rows
from .._symplectic import inverse_times, j_times, require_even
from ._mode_scaling import ModeScaling
from ._residual_norm import residual_norm


class SymplecticResidual(Mapping):
    """F(X) = X X^+ A - A, for `snapshots` A and the symplectic inverse X^+ = J^T X^T J."""

    has_preconditioner = has_hvp = has_vjp_change = True

    def __init__(self, snapshots: Any) -> None:
        self.snapshots = _validate.dense("snapshots", snapshots)
        require_even("the number of rows of snapshots", len(self.snapshots))

    def check_shape(self, shape: Shape) -> None:
        require_rows(self, shape, len(self.snapshots), "the rows of snapshots")
        require_even("the number of columns of SymplecticResidual's input", shape[1])

    def output_shape(self, shape: Shape) -> Shape:
        return shape[0], self.snapshots.shape[1]

    def norm_only(self, shape: Shape) -> NormMapping | None:
        return residual_norm(self.snapshots, shape[1], symplectic=True)

    def allocate(self, shape: Shape) -> None:
        self.coordinates, self.first, self.second = np.empty((3, shape[1], self.snapshots.shape[1]))
        self.scaling = ModeScaling(shape, symplectic=True)

    def apply(self, x: Matrix, out: Matrix) -> None:
        inverse_times(x, self.snapshots, self.second, self.first)
        gemm_onto(1.0, x, self.first, -1.0, self.snapshots, out)

    def linearize(self, x: Matrix, out: Matrix) -> None:
        self.apply(x, out)
        copy(self.first, self.coordinates)
        self.scaling.residual = norm(out)

    def jvp(self, x: Matrix, v: Matrix, out: Matrix) -> None:
        inverse_times(v, self.snapshots, self.second, self.first)
        gemm(1.0, x, self.first, 0.0, out)
        gemm(1.0, v, self.coordinates, 1.0, out)

    def vjp(self, x: Matrix, w: Matrix, out: Matrix) -> None:
        """W (X^+ A)^T + J A (J X^T W)^T"""
        gemm_nt(1.0, w, self.coordinates, 0.0, out)
        gemm_tn(1.0, x, w, 0.0, self.second)
        self.add_through_inverse(self.second, out)

    def add_through_inverse(self, pulled: Matrix, out: Matrix) -> None:
        """out += J A (J pulled)^T"""
        half = out.shape[0] // 2
        j_times(1.0, pulled, self.first)
        gemm_nt(1.0, self.snapshots[half:], self.first, 1.0, out[:half])
        gemm_nt(-1.0, self.snapshots[:half], self.first, 1.0, out[half:])

    def hvp(self, x: Matrix, w: Matrix, v: Matrix, out: Matrix) -> None:
        inverse_times(v, self.snapshots, self.second, self.first)
        gemm_nt(1.0, w, self.first, 0.0, out)
        gemm_tn(1.0, v, w, 0.0, self.second)
        self.add_through_inverse(self.second, out)

    def vjp_change(self, x: Matrix, w: Matrix, v: Matrix, dw: Matrix, out: Matrix) -> None:
        gemm_nt(1.0, dw, self.coordinates, 0.0, out)
        gemm_tn(1.0, x, dw, 0.0, self.second)
        gemm_nt(1.0, w, self.first, 1.0, out)  # `jvp` left V^+ A there
        gemm_tn(1.0, v, w, 1.0, self.second)
        self.add_through_inverse(self.second, out)

    def precondition(self, x: Matrix, u: Matrix, out: Matrix) -> None:
        gemm_nt(1.0, self.coordinates, self.coordinates, 0.0, self.scaling.gram)
        self.scaling.apply(x, u, out)
