"""Each point's nearest neighbours, in time and memory that grow about linearly.

Many points in many dimensions are divided into cells by k-means, and a point is compared only with
the cells nearest to it: an inverted file. Nothing depends on a seed or on the number of threads.
"""

import warnings
from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.cluster.vq import kmeans2
from sklearn.neighbors import NearestNeighbors

from .._linalg import Matrix

_CANDIDATES = 6000  # for each point. Time is proportional to it, and recall falls without it.
_EXACT = 2 * _CANDIDATES  # up to this many points, the cells save nothing
_TREE_DIMENSIONS = 6  # above this, a k-d tree visits too many of the points
_FIRST = 500  # candidates that are searched first, so that most later cells change nothing
_CELL_SIZE = 128
_MOST_CELLS = 2048  # so that comparing the points with the cells stays linear too
_BLOCK = 2**19  # distances that are held at once


class NeighborSearch:
    def __init__(self, points: Matrix, count: int) -> None:
        self.points, self.count = points, count

    def nearest(self, divisors: np.ndarray | None = None) -> tuple[np.ndarray, Matrix]:
        """A row of neighbours for each point, nearest first, and a row of their distances.

        The distance to point j is divided by `divisors[j]`.
        """
        n, dimensions = self.points.shape
        if divisors is None and (n <= _EXACT or dimensions <= _TREE_DIMENSIONS):
            search = NearestNeighbors(n_neighbors=self.count).fit(self.points)
            found = search.kneighbors(return_distance=False)
        else:
            found = self._scan(np.ones(n) if divisors is None else divisors**-2.0)
        return _measured(self.points, self.points, found, divisors)

    def _scan(self, weights: np.ndarray) -> np.ndarray:
        shape = len(self.points), self.count
        found, best = np.zeros(shape, int), np.full(shape, np.inf)
        for members, visitors in self._cells:
            for rows, squares in _squares(self.points, visitors, self.points[members]):
                squares *= weights[members]
                place = np.searchsorted(members, rows).clip(max=len(members) - 1)
                itself = members[place] == rows
                squares[itself, place[itself]] = np.inf
                gains = squares.min(axis=1) < best[rows, -1]
                rows, squares = rows[gains], np.hstack([best[rows[gains]], squares[gains]])
                # The partition leaves the worst of those that are kept in the last column.
                kept = np.argpartition(squares, self.count - 1)[:, : self.count]
                old = np.take_along_axis(found[rows], kept.clip(max=self.count - 1), 1)
                new = members[(kept - self.count).clip(0)]
                found[rows] = np.where(kept < self.count, old, new)
                best[rows] = np.take_along_axis(squares, kept, 1)
        return found

    @cached_property
    def _cells(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """The points in each cell, in rising order, and the points that are compared with them."""
        n = len(self.points)
        everyone, candidates = np.arange(n), max(_CANDIDATES, 20 * self.count)
        if n <= max(_EXACT, candidates):
            return [(everyone, everyone)]
        seeds = np.random.default_rng(0).choice(n, min(n // _CELL_SIZE, _MOST_CELLS), False)
        points = self.points - np.median(self.points, axis=0)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "One of the clusters is empty")
            centers, cell = kmeans2(points, points[seeds], iter=6, minit="matrix")
        sizes, visits = np.bincount(cell, minlength=len(centers)), []
        for _, squares in _squares(points, everyone, centers):
            order = np.argsort(squares)
            seen = np.cumsum(sizes[order], axis=1) - sizes[order]
            rounds = np.empty(order.shape, np.int8)
            np.put_along_axis(rounds, order, (seen < candidates) * (1 + (seen > _FIRST)), 1)
            visits.append(sparse.csr_array(rounds))
        by_cell = sparse.vstack(visits).tocsc()
        members = np.split(np.argsort(cell, kind="stable"), np.cumsum(sizes)[:-1])
        return [
            (inside, visitors)
            for visiting in (by_cell == 1, by_cell == 2)
            for inside, visitors in zip(
                members, np.split(visiting.indices, visiting.indptr[1:-1]), strict=True
            )
            if len(inside)
        ]


def nearest_to(
    queries: Matrix, points: Matrix, count: int, divisors: np.ndarray | None
) -> tuple[np.ndarray, Matrix]:
    """As `NeighborSearch.nearest`, but for other points, and always exact."""
    if divisors is None:
        search = NearestNeighbors(n_neighbors=count).fit(points)
        found = search.kneighbors(queries, return_distance=False)
    else:
        found, weights = np.empty((len(queries), count), int), divisors**-2.0
        for rows, squares in _squares(queries, np.arange(len(queries)), points):
            found[rows] = np.argpartition(squares * weights, count - 1)[:, :count]
    return _measured(queries, points, found, divisors)


def _measured(
    queries: Matrix, points: Matrix, found: np.ndarray, divisors: np.ndarray | None
) -> tuple[np.ndarray, Matrix]:
    """`found`, nearest first, and the distances. Those from products lose the small ones."""
    distances = np.transpose(
        [np.linalg.norm(points[column] - queries, axis=1) for column in found.T]
    )
    if divisors is not None:
        distances /= divisors[found]
    order = np.argsort(distances, kind="stable")
    return np.take_along_axis(found, order, 1), np.take_along_axis(distances, order, 1)


def _squares(
    points: Matrix, rows: np.ndarray, others: Matrix
) -> Iterator[tuple[np.ndarray, Matrix]]:
    """Blocks of `rows`, with the squared distances from those points to the `others`."""
    origin = np.median(others, axis=0)  # near it, the product cancels least
    others = others - origin
    right = np.c_[-2 * others, (others**2).sum(axis=1), np.ones(len(others))].T
    height = max(_BLOCK // len(others), 16)
    for start in range(0, len(rows), height):
        block = rows[start : start + height]
        left = points[block] - origin
        yield block, np.c_[left, np.ones(len(left)), np.einsum("ij,ij->i", left, left)] @ right
