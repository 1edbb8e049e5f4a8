from typing import Any, Self

import numpy as np
from sklearn.base import ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from .. import _validate, problems
from .._linalg import Matrix
from .base import Estimator, checked_coordinates, densified, with_exact_zeros


class SymplecticBasis(ClassNamePrefixFeaturesOutMixin, TransformerMixin, Estimator):
    """A reduced basis that keeps a Hamiltonian system Hamiltonian.

    It solves `problems.symplectic_decomposition`. Each sample is a state, n positions and then n
    momenta, and is not centred. Sparse input is accepted, but the model's residual is dense.

    Args:
        n_modes: the number of reduced positions. A reduced state has twice as many entries.
        lam: the weight of an l1 penalty on the basis, in the units of the data. The default gives
            the most accurate basis, with no zeros.
        tol, max_iter: as in `solve`.
        verbose: show a progress bar.

    Attributes:
        basis_: the symplectic matrix V, of shape (2 n, 2 n_modes), that lifts a reduced state.
        inverse_basis_: its symplectic inverse `J^T V^T J`, which reduces a state.
        projection_error_: the `projection_error` of the training states.
        lam_, result_, n_iter_: the weight that was used, and the solve.
    """

    def __init__(
        self,
        n_modes: int = 1,
        *,
        lam: float = 0.0,
        tol: float = 1e-6,
        max_iter: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.n_modes = n_modes
        self.lam = lam
        self.tol = tol
        self.max_iter = max_iter
        self.verbose = verbose

    def fit(self, X: Any, y: Any = None) -> Self:
        """Find the basis for the states in the rows of `X`. `y` is ignored."""
        states = self._states(X, reset=True)
        count, size = states.shape
        if size % 2:
            raise ValueError(
                f"a state is n positions and then n momenta, but n_features={size} is odd"
            )
        n = size // 2
        k = _validate.rank("n_modes", self.n_modes, n, "the number of positions")
        lam = _validate.nonnegative("lam", self.lam)
        if not states.any():
            raise ValueError("X is zero, so there is nothing for a basis to represent")
        # A triangular factor of the states has the same error under every basis.
        snapshots = np.transpose(np.linalg.qr(states, mode="r") if count > size else states)
        result = self._solve(problems.symplectic_decomposition(snapshots, k, lam), None)

        v = self.basis_ = with_exact_zeros(result.x, result.z[1])
        self.inverse_basis_ = np.block([[v[n:, k:].T, -v[:n, k:].T], [-v[n:, :k].T, v[:n, :k].T]])
        self.projection_error_ = self._error(states)
        self._record(result, lam)
        return self

    def transform(self, X: Any) -> Matrix:
        """The reduced states: n_modes positions and then n_modes momenta."""
        check_is_fitted(self, "basis_")
        return self._checked(X, reset=False) @ self.inverse_basis_.T

    def inverse_transform(self, X: Any) -> Matrix:
        """Lift reduced states to full ones."""
        check_is_fitted(self, "basis_")
        return checked_coordinates(X, self._n_features_out) @ self.basis_.T

    def projection_error(self, X: Any) -> float:
        """What reducing and lifting changes in `X`, relative to `X`, in the Frobenius norm."""
        check_is_fitted(self, "basis_")
        return self._error(self._states(X, reset=False))

    def score(self, X: Any, y: Any = None) -> float:
        """Minus the `projection_error`, so that a search can maximize it."""
        return -self.projection_error(X)

    @property
    def _n_features_out(self) -> int:
        return self.basis_.shape[1]

    def _states(self, X: Any, reset: bool) -> Matrix:
        return densified(self._checked(X, reset=reset), "a dense copy of the states")

    def _error(self, states: Matrix) -> float:
        residual = states @ self.inverse_basis_.T @ self.basis_.T
        residual -= states
        return float(np.linalg.norm(residual) / (np.linalg.norm(states) or 1.0))
