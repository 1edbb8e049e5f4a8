"""Orthonormal bases and their spans. A problem on either manifold may move to the other."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from rivmpl_nb._linalg import Indices, Matrix, axpy, gemm, gemm_onto, gemm_tn

from .._matrices import symmetrize
from .._protocol import Manifold
from ._orthonormal import Orthonormal

_INVARIANT = 1e-6  # a change of basis may move the objective this much, relative to one of subspace
_ROUNDING = 1e-11  # and this much relative to its value


class Stiefel(Orthonormal):
    """The n x r matrices with orthonormal columns, X^T X = I. `retraction` is "qr" or "polar"."""

    def __init__(self, n: int, r: int, retraction: str = "qr", *, dtype: Any = float) -> None:
        self._take_dtype(dtype)
        super().__init__(n, r, retraction)

    def infeasibility(self, x: Matrix) -> float:
        return float(np.abs(x.conj().T @ x - np.eye(self.r)).max())

    def on_rows(self, rows: Indices) -> "Stiefel":
        return Stiefel(len(rows), self.r, self.retraction)

    def on_spans(self) -> "Grassmann":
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


class Grassmann(Orthonormal):
    """The r-dimensional subspaces of R^n, each given by an orthonormal basis X.

    A step never turns the basis within its span, so the objective must be the same for X and X Q.
    A problem whose objective is not is solved on `Stiefel`, with a warning.
    """

    def __init__(self, n: int, r: int, *, dtype: Any = float) -> None:
        self._take_dtype(dtype)
        super().__init__(n, r, "polar")  # unlike QR, it does not depend on the basis

    def infeasibility(self, x: Matrix) -> float:
        return float(np.abs(x.conj().T @ x - np.eye(self.r)).max())

    def suited_to(self, objective: Callable[[Matrix], float]) -> Manifold:
        if self.r == 1 and not self._is_complex:  # a step cannot change the sign
            return self
        rng, dtype = np.random.default_rng(0), complex if self._is_complex else float
        x, other, turn = (
            *map(self.random_point, [rng] * 2),
            Stiefel(self.r, self.r, dtype=dtype).random_point(rng),
        )
        if not self._is_complex:  # a step cannot reflect the basis
            turn[:, 0] *= np.sign(np.linalg.det(turn))
        value, turned, moved = map(objective, (x, x @ turn, other))
        if abs(turned - value) <= _INVARIANT * abs(moved - value) + _ROUNDING * abs(value):
            return self
        if np.isfinite([value, turned, moved]).all():  # otherwise Stiefel is merely the safe choice
            sizes, gram = f"{self.n}, {self.r}", "X @ X.T"
            if self._is_complex:
                sizes, gram = f"{sizes}, dtype=complex", "X @ X.conj().T"
            warnings.warn(
                f"The objective depends on the basis of the subspace in {self!r}, so the problem "
                f"is posed on Stiefel({sizes}). Use that, or a function of {gram}.",
                stacklevel=3,
            )
        return Stiefel(self.n, self.r, "polar", dtype=dtype)

    def on_rows(self, rows: Indices) -> "Grassmann":
        return Grassmann(len(rows), self.r)

    def normal_coordinates(self, x: Matrix, u: Matrix, out: Matrix) -> None:
        gemm_tn(1.0, x, u, 0.0, out)

    def normal_vector(self, x: Matrix, coordinates: Matrix, out: Matrix) -> None:
        gemm(1.0, x, coordinates, 0.0, out)

    def project(self, x: Matrix, u: Matrix, out: Matrix) -> None:
        self.normal_coordinates(x, u, self.square)
        gemm_onto(-1.0, x, self.square, 1.0, u, out)

    def retract(self, x: Matrix, v: Matrix, out: Matrix) -> None:
        self.project(x, v, self.moved)
        axpy(1.0, x, self.moved)
        self.orthonormalize(self.moved, out)
