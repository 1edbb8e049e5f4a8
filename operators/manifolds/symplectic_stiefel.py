import math

import numpy as np

from rivmpl_nb import _validate
from rivmpl_nb._linalg import (
    Indices,
    Matrix,
    combine,
    copy,
    dot,
    fill,
    gemm,
    gemm_onto,
    norm,
    solve_in_place,
)

from .._protocol import Shape
from .._symplectic import inverse_times, j_times, require_even
from ._lyapunov import LyapunovProjection

_DRIFT = 1e-14  # of |x|^2: above this, a retraction restores X^+ X = I


class SymplecticStiefel(LyapunovProjection):
    """The matrices with X^T J X = J, both of even size, with the Cayley retraction.

    The normal space is {J X S: S skew}, and projecting onto it is a Lyapunov equation.
    """

    def __init__(self, rows: int, columns: int) -> None:
        self.rows = require_even("rows", _validate.count("rows", rows))
        self.columns = require_even("columns", _validate.rank("columns", columns, rows, "rows"))
        self.shape = (self.rows, self.columns)

    def random_point(self, rng: np.random.Generator) -> Matrix:
        """The real form of a random complex orthonormal basis."""
        real, imaginary = rng.standard_normal((2, self.rows // 2, self.columns // 2))
        q = np.linalg.qr(real + 1j * imaginary)[0]
        return np.ascontiguousarray(np.block([[q.real, -q.imag], [q.imag, q.real]]))

    def infeasibility(self, x: Matrix) -> float:
        half, modes = self.rows // 2, self.columns // 2
        form = x[:half].T @ x[half:] - np.eye(self.columns, k=modes)
        return float(np.abs(form - form.T).max() / max(1.0, np.vdot(x, x) / self.columns))

    def with_partners(self, rows: Indices) -> Indices:
        """A position goes with its momentum."""
        half = self.rows // 2
        positions = np.unique(rows % half)
        return np.concatenate([positions, positions + half])

    def on_rows(self, rows: Indices) -> "SymplecticStiefel":
        return SymplecticStiefel(len(rows), self.columns)

    def allocate(self, shape: Shape) -> None:
        self.allocate_normal_space(shape, parity=-1.0)
        self.horizontal, self.pivots = np.empty(shape), np.empty(self.columns, dtype=np.int64)
        self.multipliers = np.empty(self.normal_shape())

    def linearize(self, x: Matrix) -> None:
        j_times(1.0, x, self.normals)
        self.factorize_normal_space()

    def hold_normal(self, x: Matrix, normal: Matrix) -> None:
        """The S of the normal J X S."""
        self.normal_coordinates(x, normal, self.multipliers)
        self.whiten(self.multipliers, self.multipliers)

    def weingarten(self, x: Matrix, normal: Matrix, v: Matrix, out: Matrix) -> None:
        gemm(-1.0, v, self.multipliers, 0.0, self.horizontal)
        j_times(1.0, self.horizontal, out)

    def retract(self, x: Matrix, v: Matrix, out: Matrix) -> None:
        """(H + 2X) (I - A/2 + H^+ H / 4)^-1 - X, where A = X^+ V and H = V - X A."""
        h, a, system, inverse = self.horizontal, self.first, self.second, self.third
        inverse_times(x, v, inverse, a)
        gemm_onto(-1.0, x, a, 1.0, v, h)
        inverse_times(h, h, inverse, system)
        combine(-0.5, a, 0.25, system, system)
        fill(0.0, inverse)
        for i in range(a.shape[0]):
            system[i, i] += 1.0
            inverse[i, i] = 1.0
        if not solve_in_place(system, inverse, self.pivots):
            fill(math.nan, out)
            return
        combine(2.0, x, 1.0, h, h)
        gemm_onto(1.0, h, inverse, -1.0, x, out)
        self.restore(out)

    def restore(self, x: Matrix) -> None:
        """Newton steps on X^+ X = I: unlike QR, the Cayley map carries errors forward."""
        error = self.first
        for _ in range(4):
            inverse_times(x, x, self.second, error)
            for i in range(error.shape[0]):
                error[i, i] -= 1.0
            if norm(error) <= _DRIFT * dot(x, x):
                return
            copy(x, self.horizontal)
            gemm(-0.5, self.horizontal, error, 1.0, x)
        fill(math.nan, x)
