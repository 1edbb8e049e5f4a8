"""What the estimators share: checking input, running the solver and reporting on the run."""

import warnings
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import Tags
from sklearn.utils.validation import check_array, validate_data

from .. import _memory, _validate
from .._linalg import Matrix
from .._many import solve_or_interrupt
from .._problem import Problem
from .._solvers.result import Result, Status


class Estimator(BaseEstimator):
    tol: float
    max_iter: int | None
    verbose: bool
    n_threads: int | None = None  # of one that was pickled without it

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _checked(self, X: Any, **options: Any) -> Any:
        """A float64 array in one layout, so that equal data rounds equally, or a CSR array."""
        X = validate_data(self, X, accept_sparse="csr", dtype=np.float64, order="C", **options)
        return _validate.matrix("X", X) if _validate.is_sparse(X) else X

    def _solve(self, problem: Problem, x0: Any, quiet: bool = False) -> Result:
        return solve_or_interrupt(
            problem,
            x0,
            tol=self.tol,
            max_iter=self.max_iter,
            progress=bool(self.verbose) and not quiet,
            n_threads=self.n_threads,
        )

    def _record(self, result: Result, lam: float) -> None:
        self.result_, self.lam_ = result, lam
        # scikit-learn counts the pass that finds the start to be stationary.
        self.n_iter_ = max(result.nit, 1)
        if not result.success:
            remedy = "max_iter or tol" if result.status is Status.MAX_ITER else "tol"
            warnings.warn(
                f"{type(self).__name__} did not converge to tol={self.tol:g}: {result.message}. "
                f"The result is the best point found; consider raising {remedy}.",
                ConvergenceWarning,
                stacklevel=3,
            )


def warn(message: str) -> None:
    """From a function that `fit` calls, so that the warning points at the user's line."""
    warnings.warn(message, UserWarning, stacklevel=4)


def densified(matrix: Any, what: str) -> Matrix:
    if not _validate.is_sparse(matrix):
        return matrix
    _memory.require(8.0 * matrix.shape[0] * matrix.shape[1], what)
    return matrix.toarray()


def with_exact_zeros(x: Matrix, z: Matrix) -> Matrix:
    """x with the zeros of its witness z. A column that an unfinished solve would empty is kept."""
    return np.where((z != 0) | ~z.any(axis=0), x, 0.0)


def checked_coordinates(X: Any, expected: int) -> Matrix:
    """The argument of an `inverse_transform`."""
    X = check_array(X, dtype=np.float64)
    if X.shape[1] != expected:
        raise ValueError(f"X must have the {expected} columns of transform, but has {X.shape[1]}")
    return X
