from typing import Any, Self

import numpy as np
from sklearn.base import ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from .. import _starts, _validate, problems
from .._linalg import Matrix
from . import simulation
from .base import Estimator, checked_coordinates, densified, warn, with_exact_zeros

_Flow = tuple[Any, Matrix, np.ndarray]  # H, the states, and the times between them


class SymplecticBasis(ClassNamePrefixFeaturesOutMixin, TransformerMixin, Estimator):
    """A reduced basis that keeps a Hamiltonian system Hamiltonian.

    It solves `problems.symplectic_decomposition`. Each sample is a state, n positions and then n
    momenta, and is not centred. Sparse input is accepted, but the model's residual is dense.

    The solve optimizes only the projection of the states. A basis that projects better can
    simulate far worse, so give the `hamiltonian` if the basis is for simulation.

    Args:
        n_modes: the number of reduced positions. A reduced state has twice as many entries.
        lam: the weight of an l1 penalty on the basis, in the units of the data. The default gives
            the best projection, with no zeros.
        tol, max_iter, n_threads: as in `solve`.
        verbose: show a progress bar.
        hamiltonian: the symmetric H, dense or sparse, of the system z' = J H z whose trajectory
            the samples are. The reduced system is then simulated along it, on the solve's basis
            and on the complex SVD that the solve starts from, and the better basis is kept.
        time_step: the time from one sample to the next, or `numpy.diff` of their times, where a
            negative entry starts a new trajectory. The default infers these from `hamiltonian`.

    Attributes:
        basis_: the symplectic matrix V, of shape (2 n, 2 n_modes), that lifts a reduced state.
        inverse_basis_: its symplectic inverse `J^T V^T J`, which reduces a state.
        projection_error_: the `projection_error` of the training states.
        basis_source_: "solve", or "complex SVD" if that simulates better.
        simulation_error_, svd_simulation_error_: the `simulation_error` of the training states, on
            `basis_` and on the complex SVD. They are None without a `hamiltonian`.
        time_steps_: the times between the training states, or None likewise.
        lam_, result_, n_iter_: the weight that was used, and the solve.
    """

    # For estimators that were pickled before these parameters existed.
    hamiltonian: Any = None
    time_step: Any = None

    def __init__(
        self,
        n_modes: int = 1,
        *,
        lam: float = 0.0,
        tol: float = 1e-6,
        max_iter: int | None = None,
        verbose: bool = False,
        hamiltonian: Any = None,
        time_step: Any = None,
        n_threads: int | None = None,
    ) -> None:
        self.n_modes = n_modes
        self.lam = lam
        self.tol = tol
        self.max_iter = max_iter
        self.verbose = verbose
        self.hamiltonian = hamiltonian
        self.time_step = time_step
        self.n_threads = n_threads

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
        simulated = self.hamiltonian is not None or self.time_step is not None
        flow = self._flow(states) if simulated else None
        # A triangular factor of the states has the same error under every basis.
        snapshots = np.transpose(np.linalg.qr(states, mode="r") if count > size else states)
        start = _starts.symplectic_basis(snapshots, k, np.random.default_rng(0))
        result = self._solve(problems.symplectic_decomposition(snapshots, k, lam), start)

        self.basis_, self.basis_source_ = with_exact_zeros(result.x, result.z[1]), "solve"
        self._keep_what_simulates_better(start, flow)
        self.inverse_basis_ = simulation.symplectic_inverse(self.basis_)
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

    def simulation_error(self, X: Any) -> float:
        """How far the reduced system strays from the trajectory `X`, relative to `X`.

        It starts from the reduced first row, and the norm is Frobenius. It needs `hamiltonian`.
        """
        check_is_fitted(self, "basis_")
        return simulation.simulation_error(self.basis_, *self._flow(self._states(X, reset=False)))

    def score(self, X: Any, y: Any = None) -> float:
        """Minus the `projection_error`, so that a search can maximize it."""
        return -self.projection_error(X)

    @property
    def _n_features_out(self) -> int:
        return self.basis_.shape[1]

    def _states(self, X: Any, reset: bool) -> Matrix:
        return densified(self._checked(X, reset=reset), "a dense copy of the states")

    def _flow(self, states: Matrix) -> _Flow:
        if self.hamiltonian is None:
            raise ValueError("time_step and simulation_error need the system's hamiltonian")
        hamiltonian = _validate.symmetric("hamiltonian", self.hamiltonian)
        if hamiltonian.shape[0] != states.shape[1]:
            raise ValueError(
                f"hamiltonian must have a row and a column for each of the {states.shape[1]} "
                f"entries of a state, but has the shape {hamiltonian.shape}"
            )
        return hamiltonian, states, simulation.time_steps(self.time_step, hamiltonian, states)

    def _keep_what_simulates_better(self, svd: Matrix, flow: _Flow | None) -> None:
        self.simulation_error_: float | None = None
        self.svd_simulation_error_: float | None = None
        self.time_steps_: np.ndarray | None = None
        if flow is None:
            return
        ours, theirs = (simulation.simulation_error(basis, *flow) for basis in (self.basis_, svd))
        self.simulation_error_, self.svd_simulation_error_ = min(ours, theirs), theirs
        self.time_steps_ = flow[2]
        if ours <= theirs:
            return
        self.basis_, self.basis_source_ = svd, "complex SVD"
        if self.lam:
            warn(
                f"the sparse basis simulates with an error of {ours:.3g} and the complex SVD with "
                f"{theirs:.3g}, so the basis is the complex SVD, which is not sparse. To get the "
                "sparse one all the same, leave out the hamiltonian"
            )

    def _error(self, states: Matrix) -> float:
        residual = states @ self.inverse_basis_.T @ self.basis_.T
        residual -= states
        return float(np.linalg.norm(residual) / (np.linalg.norm(states) or 1.0))
