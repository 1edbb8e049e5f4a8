import math

import numpy as np

from rivmpl_nb import _validate
from rivmpl_nb._linalg import (
    EIGH_WORK_PER_ROW,
    Matrix,
    combine,
    copy,
    dot,
    eigh,
    fill,
    gemm,
    gemm_nt,
    gemm_tn,
    norm,
    solve_in_place,
)

from .._protocol import Manifold, Shape
from .._symplectic import inverse_times, j_times, require_even

_DRIFT = 1e-14  # of |x|^2: above this, a retraction restores X^+ X = I


class SymplecticStiefel(Manifold):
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

    def normal_shape(self) -> Shape:
        return self.columns, self.columns

    def allocate(self, shape: Shape) -> None:
        k = self.columns
        self.jx, self.horizontal = np.empty(shape), np.empty(shape)
        self.axes, self.first, self.second, self.third = np.empty((4, k, k))
        self.spectrum, self.work = np.empty(k), np.empty(EIGH_WORK_PER_ROW * k)
        self.weights, self.pivots = np.empty((k, k)), np.empty(k, dtype=np.int32)

    def linearize(self, x: Matrix) -> None:
        spectrum, weights = self.spectrum, self.weights
        j_times(1.0, x, self.jx)
        gemm_tn(1.0, x, x, 0.0, self.axes)
        solved = eigh(self.axes, spectrum, self.work)
        for i in range(spectrum.size):
            for j in range(spectrum.size):
                total = 2.0 * (spectrum[i] + spectrum[j])
                weights[i, j] = total**-0.5 if solved and total > 0.0 else math.nan

    def whiten(self, square: Matrix, out: Matrix) -> None:
        """The skew part of `square`, times the inverse square root of the Lyapunov operator."""
        first, second, weights = self.first, self.second, self.weights
        gemm(1.0, self.axes, square, 0.0, first)
        gemm_nt(1.0, first, self.axes, 0.0, second)
        for i in range(first.shape[0]):
            for j in range(first.shape[0]):
                first[i, j] = weights[i, j] * (second[i, j] - second[j, i])
        gemm(1.0, first, self.axes, 0.0, second)
        gemm_tn(1.0, self.axes, second, 0.0, out)

    def normal_coordinates(self, x: Matrix, u: Matrix, out: Matrix) -> None:
        gemm_tn(1.0, self.jx, u, 0.0, out)
        self.whiten(out, out)

    def normal_vector(self, x: Matrix, coordinates: Matrix, out: Matrix) -> None:
        self.whiten(coordinates, self.third)
        gemm(1.0, self.jx, self.third, 0.0, out)

    def project(self, x: Matrix, u: Matrix, out: Matrix) -> None:
        self.normal_coordinates(x, u, self.third)
        self.normal_vector(x, self.third, out)
        combine(1.0, u, -1.0, out, out)

    def retract(self, x: Matrix, v: Matrix, out: Matrix) -> None:
        """(H + 2X) (I - A/2 + H^+ H / 4)^-1 - X, where A = X^+ V and H = V - X A."""
        h, a, system, inverse = self.horizontal, self.first, self.second, self.third
        inverse_times(x, v, inverse, a)
        copy(v, h)
        gemm(-1.0, x, a, 1.0, h)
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
        copy(x, out)
        gemm(1.0, h, inverse, -1.0, out)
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
