"""The clusters of new samples, from a graph whose nodes have theirs."""

from typing import Any

import numpy as np
from sklearn.metrics import pairwise_distances_argmin
from sklearn.preprocessing import normalize

from .._linalg import Matrix
from .base import warn
from .neighbors import NeighborGraph
from .precomputed import require_nonnegative
from .search import nearest_to

_FALLOFF = 4  # of a vote with distance: steep, so that a rare group is not outvoted from afar
_SAME = 1e-7  # in sizes of the fitted data: the rounding of a fitted sample's scores
_FARTHEST = 1e100  # in sizes of the fitted data; squares overflow not far beyond


class NeighborVote:
    """The nearest nodes vote. One at no distance decides, so a fitted sample keeps its label."""

    def __init__(self, graph: NeighborGraph, labels: np.ndarray) -> None:
        self.graph, self.labels = graph, labels

    def __call__(self, samples: Any) -> np.ndarray:
        graph = self.graph
        with np.errstate(over="ignore", invalid="ignore"):
            queries = graph.space.coordinates(samples)
        if not (np.abs(queries) < _FARTHEST).all():
            raise ValueError("X is too far from the fitted samples to compare; check its units")
        if graph.space.shrinkage is None:
            return self._vote(queries, graph.points)
        labels = self._vote(queries, graph.points * graph.space.shrinkage)
        found, distances = nearest_to(queries, graph.points, 1, None)
        return np.where(distances[:, 0] < _SAME, self.labels[found[:, 0]], labels)

    def _vote(self, queries: Matrix, points: Matrix) -> np.ndarray:
        count = max(self.graph.n_neighbors, 1)
        found, distances = nearest_to(queries, points, count, self.graph.divisors)
        closeness = np.divide(
            distances[:, :1], distances, out=np.ones(found.shape), where=distances > 0
        )
        votes = np.zeros((len(found), self.labels.max() + 1))
        np.add.at(votes, (np.arange(len(found))[:, None], self.labels[found]), closeness**_FALLOFF)
        return votes.argmax(axis=1)


class NystromExtension:
    """Extends the embedding by affinities to the fitted samples, and finds the nearest centre.

    Eigenvectors X satisfy D^(-1/2) W D^(-1/2) X = X M, so a row of W gives a row of X. With a
    penalty that holds only roughly, and M is fitted. A vote would favour the large clusters.
    """

    def __init__(self, affinity: Any, embedding: Matrix, labels: np.ndarray) -> None:
        degree = affinity.sum(axis=1)
        factor = np.where(degree > 0, degree / (degree.max() or 1.0), 1.0)[:, None] ** -0.5
        smoothed = factor * (affinity @ (factor * embedding))
        self.weights = factor * embedding @ np.linalg.lstsq(smoothed, embedding)[0]
        self.weights /= np.abs(self.weights).max() or 1.0
        directions = _unit_rows(affinity @ self.weights)
        self.centers = np.array(
            [directions[labels == label].mean(axis=0) for label in range(labels.max() + 1)]
        )

    def __call__(self, affinities: Any) -> np.ndarray:
        require_nonnegative(affinities)
        directions = _unit_rows(affinities @ self.weights)
        linked = directions.any(axis=1)
        if not linked.all():
            warn(f"{(~linked).sum()} samples are linked to no cluster, and have the label -1")
        return np.where(linked, pairwise_distances_argmin(directions, self.centers), -1)


def _unit_rows(rows: Matrix) -> Matrix:
    """Also of tiny ones, which `normalize` takes for zero."""
    largest = np.abs(rows).max(axis=1, keepdims=True)
    return normalize(rows / np.where(largest > 0, largest, 1.0))
