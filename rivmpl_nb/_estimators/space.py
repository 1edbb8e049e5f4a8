"""The coordinates in which clustering measures distances, for its own samples and for new ones."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy import sparse

from .._linalg import Matrix
from .base import densified
from .covariance import Covariance

_EXACT_AXES = 1000  # samples, up to which an exact PCA is quick whatever the number of features
_KRYLOV_BLOCKS = 8


@dataclass(frozen=True, eq=False)
class Space:
    """Near the origin and of unit size, so that squared distances neither cancel nor overflow.

    Many features give way to principal scores, since their noise evens out the distances.
    """

    origin: np.ndarray
    unit: float
    mean: np.ndarray  # from the origin, in units
    axes: Matrix | None
    shrinkage: np.ndarray | None = None  # of a new sample's scores, beside those of a fitted one

    @classmethod
    def of(cls, samples: Any, rows: np.ndarray, dimensions: int) -> tuple[Self, Matrix]:
        """The space of these rows, and their coordinates in it."""
        samples, origin = samples[rows], np.zeros(samples.shape[1])
        if not sparse.issparse(samples):
            origin = samples[0].copy()
            samples -= origin
        unit = max(samples.max(), -samples.min()) or 1.0
        samples /= unit
        mean = samples.sum(axis=0) / len(rows)
        is_wide = samples.shape[1] > dimensions and len(rows) > 1
        space = cls(origin, unit, mean, _axes(samples, mean, dimensions) if is_wide else None)
        points = space._projected(samples, np.zeros_like(mean))
        if is_wide:
            space = replace(space, shrinkage=_shrinkage(samples, mean, points))
        return space, points

    def coordinates(self, samples: Any) -> Matrix:
        if sparse.issparse(samples):  # which a shift would fill
            return self._projected(samples / self.unit, self.origin / self.unit)
        return self._projected((samples - self.origin) / self.unit, np.zeros_like(self.mean))

    def _projected(self, samples: Any, shift: np.ndarray) -> Matrix:
        if self.axes is None:
            return densified(samples, "a dense copy of the samples") - shift
        return samples @ self.axes - (self.mean + shift) @ self.axes


def _shrinkage(samples: Any, mean: np.ndarray, scores: Matrix) -> np.ndarray:
    """The share of each axis's variance that new samples will show.

    An axis leans towards the noise of the very samples that it was fitted to. With more features
    than samples, that is all that most axes hold. The variance that was left out measures it.
    """
    n, count = scores.shape
    entries = samples.data if sparse.issparse(samples) else samples
    kept = (scores**2).sum(axis=0)
    left_out = np.vdot(entries, entries) - n * (mean @ mean) - kept.sum()
    noise = max(left_out, 0.0) / max(n - 1 - count, 1)
    return np.divide(kept - noise, kept, out=np.zeros(count), where=kept > noise)


def _axes(samples: Any, mean: np.ndarray, count: int) -> Matrix:
    n, p = samples.shape
    if n <= _EXACT_AXES or p <= _KRYLOV_BLOCKS * count:
        return Covariance.of(samples, mean).principal_axes(count)
    if sparse.issparse(samples):
        return _leading_axes(Covariance.of(samples, mean), count)
    # Without a centred copy, which samples near the origin do not need.
    return _leading_axes(Covariance(samples, np.sqrt(n) * mean[None], n), count)


def _leading_axes(covariance: Covariance, count: int) -> Matrix:
    """From a block Krylov space, in a few passes over the data.

    Axes that stand out from the noise are accurate. Telling the others apart would take most of
    an exact method's time, and the graph would gain nothing.
    """
    block = np.random.default_rng(0).standard_normal((covariance.n_features, count))
    space = images = np.empty((covariance.n_features, 0))
    for _ in range(_KRYLOV_BLOCKS):
        new = np.linalg.qr(np.hstack([space, block]))[0][:, -count:]
        block = covariance.times(new)
        space, images = np.hstack([space, new]), np.hstack([images, block])
    return space @ np.linalg.eigh(space.T @ images)[1][:, -count:]
