"""The graph that clustering builds from samples."""

import hashlib
from typing import Any

import numpy as np
from scipy import sparse

from .._linalg import Matrix
from .base import densified
from .covariance import Covariance
from .search import NeighborSearch

_NEIGHBORS = 12
_DIMENSIONS = 30
_EXACT_AXES = 1000  # samples, up to which an exact PCA is quick whatever the number of features
_KRYLOV_BLOCKS = 8
# A link keeps exp(-1/4) of its weight at the ordinary reach of a neighbourhood, and 2% at twice
# that. Fading sooner splits sparse clusters, and fading later ties rare groups to their neighbours.
_FADE = 0.25
_GAP = 3.0  # reaches, where nothing is left of a link
_LEAST_REACH = 0.1  # for discrete data, where most neighbours are at the same distance
_SHORTEST = 1e-100  # distinct samples can have the same principal scores


def distinct_rows(samples: Any) -> tuple[np.ndarray, np.ndarray]:
    """Where each distinct row first occurs, and for every row which of them it is."""
    if sparse.issparse(samples):
        cuts = samples.indptr[1:-1]
        pairs = zip(np.split(samples.indices, cuts), np.split(samples.data, cuts), strict=True)
        rows = (
            where[values != 0].tobytes() + values[values != 0].tobytes() for where, values in pairs
        )
    else:
        rows = ((row + 0.0).tobytes() for row in samples)  # adding zero turns -0.0 into 0.0
    seen: dict[bytes, int] = {}
    which = np.array([seen.setdefault(hashlib.sha256(row).digest(), len(seen)) for row in rows])
    return np.unique(which, return_index=True)[1], which


def unit_sized(samples: Any, rows: np.ndarray) -> Any:
    """A copy of these rows near the origin, where squared distances neither cancel nor overflow."""
    samples = samples[rows]
    if not sparse.issparse(samples):
        samples -= samples[0].copy()
    samples /= max(samples.max(), -samples.min()) or 1.0
    return samples


def default_neighbors(n_samples: int, n_clusters: int) -> int:
    return min(_NEIGHBORS, max(n_samples // n_clusters - 1, 2))


def shared_neighbor_graph(
    samples: Any, copies: np.ndarray, n_neighbors: int, n_clusters: int
) -> sparse.csr_array:
    """Links to the nearest neighbours, weighted by the Jaccard index of the two neighbourhoods.

    A neighbourhood includes its own sample, a link that is not mutual counts half, and one across
    a gap fades. A node stands for its sample's `copies`, and has their links, also to each other.
    """
    n = samples.shape[0]
    within = sparse.diags_array(copies * (copies - 1.0))
    if n == 1:
        return sparse.csr_array(within)
    points = _reduced(samples, max(_DIMENSIONS, 2 * n_clusters))
    search = NeighborSearch(points, n_neighbors)
    nearest, distances = search.nearest()
    if points.shape[1] < samples.shape[1]:
        # With many features, a few central samples are everyone's neighbours. Local scales undo it.
        local = distances.mean(axis=1)
        nearest, distances = search.nearest(np.sqrt(local.clip(1e-8 * (local.max() or 1.0))))
    weights = _jaccard(nearest) * _fading(distances, copies, n_clusters)
    half = _linked(nearest, 0.5 * weights * copies[:, None] * copies[nearest])
    return sparse.csr_array(half + half.T + within)


def _linked(nearest: np.ndarray, weights: Matrix) -> sparse.csr_array:
    n, count = nearest.shape
    return sparse.csr_array(
        (weights.ravel(), (np.repeat(np.arange(n), count), nearest.ravel())), (n, n)
    )


def _jaccard(nearest: np.ndarray) -> Matrix:
    n, count = nearest.shape
    near = _linked(nearest, np.ones(nearest.shape)) + sparse.eye_array(n)
    shared = np.transpose([(near * near[column]).sum(axis=1) for column in nearest.T])
    return shared / (2 * (count + 1) - shared)


def _fading(distances: Matrix, copies: np.ndarray, n_clusters: int) -> Matrix:
    """A factor for each link: about 1 at an ordinary distance, and 0 well beyond it.

    A group with fewer members than a sample has neighbours must take the rest from other groups,
    and ranks alone cannot tell. So a link is measured against the distance to the sample's `core`,
    its nearest few. How far beyond that a neighbourhood ordinarily reaches depends on the
    dimension of the data, and is taken from the median sample.
    """
    n, count = distances.shape
    usual = min(count, _NEIGHBORS, n // n_clusters - 1)
    # A larger core would miss rare groups. A smaller one would cut off the clumps that arise by
    # chance, and the size of those grows with the logarithm of the number of samples.
    core = max(min(max(int(np.log(n) / 2), 2), usual // 2), 1)
    radius = distances[:, core - 1].clip(_SHORTEST)
    reach = np.median(distances[:, usual - 1] / radius) - 1 if usual > core else 1.0
    # An unusually tight core, as of replicates, is no sign of a gap around it.
    radius = np.where(copies > core, 0.0, radius).clip(np.median(radius))
    beyond = (distances / radius[:, None] - 1) / max(reach, _LEAST_REACH)
    return np.where(beyond < _GAP, np.exp(-_FADE * beyond.clip(0, _GAP) ** 4), 0.0)


def _reduced(samples: Any, dimensions: int) -> Matrix:
    """Principal scores if there are many features, since their noise evens out the distances."""
    n, p = samples.shape
    if p <= dimensions:
        return densified(samples, "a dense copy of the samples")
    mean = samples.sum(axis=0) / n
    if n <= _EXACT_AXES or p <= _KRYLOV_BLOCKS * dimensions:
        axes = Covariance.of(samples, mean).principal_axes(dimensions)
    elif sparse.issparse(samples):
        axes = _leading_axes(Covariance.of(samples, mean), dimensions)
    else:  # without a centred copy, which samples near the origin do not need
        axes = _leading_axes(Covariance(samples, np.sqrt(n) * mean[None], n), dimensions)
    return samples @ axes - mean @ axes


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
