"""A sample covariance matrix, held as a factor so that neither it nor centred data is formed."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import LinearOperator, eigsh

from .. import _memory, _starts
from .. import operators as op
from .._linalg import Matrix
from .base import densified

NO_VARIANCE = 1e-12  # of the largest: the rounding of a covariance matrix
_SMALL = 500  # a sparse matrix with no more features than this is better served by a dense factor


@dataclass(frozen=True)
class Covariance:
    """S = B^T B - c^T c, for the `factor` B and the row `center` c, which is zero for a dense B."""

    factor: Any
    center: Matrix
    n_samples: int

    @classmethod
    def of(cls, samples: Any, mean: np.ndarray) -> Self:
        n = samples.shape[0]
        if not sparse.issparse(samples):
            _memory.require(3.0 * samples.nbytes, f"centring {n} samples")
            factor = samples - mean
            factor -= factor.mean(axis=0)  # so that a constant feature has no variance at all
            factor /= np.sqrt(n - 1)
            if n > len(mean):
                factor = np.linalg.qr(factor, mode="r")
            return cls(factor, np.zeros((1, len(mean))), n)
        # Only a mostly nonzero column can have a mean that dwarfs its spread, and cancel badly.
        # Those are centred here, which at most doubles their entries.
        full = np.bincount(samples.indices, minlength=len(mean)) > n / 2
        factor = samples
        for _ in range(2):
            factor = factor - sparse.csr_array(np.ones((n, 1))) @ sparse.csr_array([mean * full])
            mean = factor.sum(axis=0) / n
        return cls(factor / np.sqrt(n - 1), mean[None] * np.sqrt(n / (n - 1)), n)._compact()

    @property
    def n_features(self) -> int:
        return self.factor.shape[1]

    def trace(self) -> float:
        entries = self.factor.data if sparse.issparse(self.factor) else self.factor
        return float(np.vdot(entries, entries) - np.vdot(self.center, self.center))

    def diagonal(self) -> np.ndarray:
        return (self.factor * self.factor).sum(axis=0) - self.center[0] ** 2

    def times(self, x: Matrix) -> Matrix:
        """S X"""
        return self.factor.T @ (self.factor @ x) - self.center.T @ (self.center @ x)

    def of_scores(self, x: Matrix) -> Matrix:
        """X^T S X"""
        scores, shift = self.factor @ x, self.center @ x
        return scores.T @ scores - shift.T @ shift

    def restricted(self, features: np.ndarray) -> Self:
        parts = self.factor[:, features], self.center[:, features]
        return type(self)(*parts, self.n_samples)._compact()

    def principal_axes(self, rank: int) -> Matrix:
        rng = np.random.default_rng(0)
        if not sparse.issparse(self.factor) or 2 * rank >= self.n_features:
            return _starts.principal_axes(self.dense().factor, rank, rng)
        shape = (self.n_features, self.n_features)
        product = LinearOperator(shape, self.times, dtype=float)
        return eigsh(product, rank, which="LA", v0=rng.standard_normal(shape[0]))[1][:, ::-1]

    def negated_variance(self) -> op.Smooth:
        """f(X) = -tr(X^T S X)"""
        uncentered = op.FactoredQuadratic(self.factor, weight=-1.0)
        if not self.center.any():
            return uncentered
        return op.WeightedSum([uncentered, op.FactoredQuadratic(self.center)])

    def dense(self) -> Self:
        """The same covariance from a dense factor, with as few rows as samples or features."""
        if not sparse.issparse(self.factor):
            return self
        n, p = self.factor.shape
        if n <= p:
            factor = densified(self.factor, f"centring {n} samples of {p} features")
            factor -= self.center / np.sqrt(n)
        else:
            _memory.require(40.0 * p * p, f"the covariance of {p} features")
            gram = (self.factor.T @ self.factor).toarray() - self.center.T @ self.center
            values, vectors = linalg.eigh(gram)
            factor = (vectors * np.sqrt(values.clip(0))).T * (gram.diagonal() > 0)
        return type(self)(factor, np.zeros((1, p)), n)

    def _compact(self) -> Self:
        return self.dense() if self.n_features <= _SMALL else self
