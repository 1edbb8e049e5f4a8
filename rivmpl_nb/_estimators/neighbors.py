"""The graph that clustering builds from samples."""

import hashlib
from typing import Any

import numpy as np
from scipy import sparse

from .. import _validate
from .._linalg import Matrix
from .search import NeighborSearch
from .space import Space

_NEIGHBORS = 12
_DIMENSIONS = 30
# A link keeps exp(-1/4) of its weight at the ordinary reach of a neighbourhood, and 2% at twice
# that. Fading sooner splits sparse clusters, and fading later ties rare groups to their neighbours.
_FADE = 0.25
_GAP = 3.0  # reaches, where nothing is left of a link
_LEAST_REACH = 0.1  # for discrete data, where most neighbours are at the same distance
_SHORTEST = 1e-100  # distinct samples can have the same principal scores


class NeighborGraph:
    """Links to the nearest neighbours, weighted by the Jaccard index of the two neighbourhoods.

    A neighbourhood includes its own sample, a link that is not mutual counts half, and one across
    a gap fades. A node stands for all copies of a sample, and has their links, also to each other.

    Attributes:
        node: of each sample.
        points: the nodes' coordinates in `space`.
        divisors: of the distances to each node, or None.
        links: the affinity matrix.
    """

    def __init__(self, samples: Any, n_neighbors: int | None, n_clusters: int | None) -> None:
        first, self.node = _distinct_rows(samples)
        n, copies = len(first), np.bincount(self.node)
        if n_clusters is None:  # still to be found, from this graph
            n_clusters = min(2, n)
        _validate.rank("n_clusters", n_clusters, n, "the number of distinct samples")
        if n_neighbors is None:
            n_neighbors = min(_NEIGHBORS, max(n // n_clusters - 1, 2))
        self.n_neighbors = min(_validate.count("n_neighbors", n_neighbors), n - 1)
        self.space, self.points = Space.of(samples, first, max(_DIMENSIONS, 2 * n_clusters))
        self.divisors: np.ndarray | None = None
        self.links = sparse.csr_array(sparse.diags_array(copies * (copies - 1.0)))
        if n == 1:
            return
        search = NeighborSearch(self.points, self.n_neighbors)
        nearest, distances = search.nearest()
        if self.points.shape[1] < samples.shape[1]:
            # With many features, a few central samples are everyone's neighbours. Local scales
            # undo that.
            local = distances.mean(axis=1)
            self.divisors = np.sqrt(local.clip(1e-8 * (local.max() or 1.0)))
            nearest, distances = search.nearest(self.divisors)
        weights = _jaccard(nearest) * _fading(distances, copies, n_clusters)
        half = _linked(nearest, 0.5 * weights * copies[:, None] * copies[nearest])
        self.links = sparse.csr_array(half + half.T + self.links)


def _distinct_rows(samples: Any) -> tuple[np.ndarray, np.ndarray]:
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
