import warnings
from typing import Any, Self

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from sklearn.base import ClusterMixin
from sklearn.cluster import KMeans
from sklearn.preprocessing import normalize
from sklearn.utils import Tags

from .. import _memory, _starts, _validate, graphs, problems
from .._linalg import Matrix
from .base import Estimator, densified
from .neighbors import distinct_rows, shared_neighbor_graph, unit_sized

_NEIGHBORS = 12
_PENALTY_SHARE = 0.3
_VANISHED = 1e-3  # of the usual length of a row of the embedding


class SparseSpectralClustering(ClusterMixin, Estimator):
    """Spectral clustering with a penalty that pushes `X X^T` towards a block-diagonal matrix.

    It solves `problems.sparse_spectral_clustering`, scales the rows of X to unit length and runs
    k-means on them. Time and memory grow with the square of the number of samples.

    Args:
        n_clusters: the number of clusters.
        lam: the weight of the penalty. The default follows the graph's size and spectrum, and 0
            gives ordinary spectral clustering.
        affinity: "nearest_neighbors" to build a graph from samples, or "precomputed" if `X` is a
            symmetric, nonnegative affinity matrix.
        n_neighbors: for that graph. The default is 12, or fewer if the clusters must be smaller.
        n_init: the number of k-means runs, of which the best is kept.
        tol, max_iter: as in `solve`.
        random_state: a seed or generator for k-means. Nothing else is random.
        verbose: show a progress bar.

    Attributes:
        labels_: the cluster of each sample, numbered in order of appearance. It is -1, with a
            warning, for a sample that a precomputed affinity links to no cluster.
        embedding_: X, with a row for each sample and orthonormal columns.
        affinity_matrix_: the graph. Repeated samples are one node, in order of appearance.
        lam_, result_, n_iter_: the weight that was used, and the solve.
    """

    def __init__(
        self,
        n_clusters: int = 8,
        *,
        lam: float | None = None,
        affinity: str = "nearest_neighbors",
        n_neighbors: int | None = None,
        n_init: int = 10,
        tol: float = 1e-6,
        max_iter: int | None = None,
        random_state: Any = None,
        verbose: bool = False,
    ) -> None:
        self.n_clusters = n_clusters
        self.lam = lam
        self.affinity = affinity
        self.n_neighbors = n_neighbors
        self.n_init = n_init
        self.tol = tol
        self.max_iter = max_iter
        self.random_state = random_state
        self.verbose = verbose

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.pairwise = tags.input_tags.positive_only = self.affinity == "precomputed"
        return tags

    def fit(self, X: Any, y: Any = None) -> Self:
        """Cluster the rows of `X`, or the nodes of a precomputed affinity. `y` is ignored."""
        _validate.choice("affinity", self.affinity, ("nearest_neighbors", "precomputed"))
        X = self._checked(X, ensure_min_samples=2)
        rank = _validate.rank("n_clusters", self.n_clusters, X.shape[0], "the number of samples")
        lam = None if self.lam is None else _validate.nonnegative("lam", self.lam)
        seed = int(_validate.generator(self.random_state).integers(2**31))
        k_means = KMeans(rank, n_init=_validate.count("n_init", self.n_init), random_state=seed)

        if self.affinity == "precomputed":
            self.affinity_matrix_ = _checked_affinity(X)
            graph, node, part = _linked_nodes(self.affinity_matrix_, rank)
        else:
            graph, node, part = self._neighbor_graph(X, k_means)
            self.affinity_matrix_ = graph

        laplacian = graphs.normalized_laplacian(graph)
        if part.max() + 1 == rank:
            # No link need be cut, so the spectrum has no cost to weigh a penalty against.
            start = normalize(np.eye(rank)[part] * np.sqrt(_degree(graph))[:, None], axis=0)
            lam = lam or 0.0
        else:
            count = min(rank + 1, len(part))
            vectors = _starts.eigenvectors(laplacian, count, False, np.random.default_rng(0))
            start = vectors[:, :rank]
            lam = _default_weight(laplacian, vectors) if lam is None else lam
        result = self._solve(problems.sparse_spectral_clustering(laplacian, rank, lam), start)

        copies = np.bincount(node[node >= 0])
        labels = k_means.fit_predict(_directions(result.x, graph), sample_weight=copies)
        self.labels_ = _in_order_of_appearance(np.where(node >= 0, labels[node], -1))
        self.embedding_ = np.where(
            node[:, None] >= 0, (result.x / np.sqrt(copies)[:, None])[node], 0.0
        )
        self._record(result, lam)
        return self

    def _neighbor_graph(self, samples: Any, k_means: KMeans) -> tuple[Any, np.ndarray, np.ndarray]:
        """The graph, each sample's node, and each node's part: at most n_clusters unlinked ones."""
        first, node = distinct_rows(samples)
        n, rank = len(first), self.n_clusters
        _validate.rank("n_clusters", rank, n, "the number of distinct samples")
        if self.lam != 0:
            # The solve checks its exact need. This least need spares the search for neighbours.
            _memory.require(8.0 * n * n, f"the sparsity penalty for {n} samples")
        if self.n_neighbors is None:
            neighbors = min(_NEIGHBORS, max(n // rank - 1, 2))
        else:
            neighbors = _validate.count("n_neighbors", self.n_neighbors)
        samples = unit_sized(samples[first])
        graph = shared_neighbor_graph(samples, min(neighbors, n - 1), rank)
        # A node stands for all copies of its sample: it has their links, also those to each other.
        copies = np.bincount(node).astype(float)
        scaling = sparse.diags_array(copies)
        graph = sparse.csr_array(
            scaling @ graph @ scaling + sparse.diags_array(copies * (copies - 1))
        )
        count, part = connected_components(graph, directed=False)
        if count > rank:
            _warn(
                f"the neighbour graph falls into {count} unconnected parts, which were merged into "
                f"{rank} by the distance of their centres; consider more clusters or neighbours"
            )
            sizes = np.bincount(part)
            centers = sparse.csr_array((1.0 / sizes[part], (part, np.arange(n)))) @ samples
            centers = densified(centers, "the centres of the graph's parts")
            part = k_means.fit_predict(centers, sample_weight=sizes)[part]
        return graph, node, part


def _checked_affinity(affinity: Any) -> Any:
    if affinity.min() < 0:
        raise ValueError(
            f"Negative values in data: an affinity must not be negative, but one is "
            f"{affinity.min():.3g}. Clip the negative ones to zero, or shift them all"
        )
    if not sparse.issparse(affinity):
        _memory.require(3.0 * affinity.nbytes, f"the graph of {len(affinity)} samples")
    return _validate.symmetric("a precomputed affinity", affinity)


def _linked_nodes(affinity: Any, rank: int) -> tuple[Any, np.ndarray, np.ndarray]:
    """As `_neighbor_graph`. Isolated samples, and parts beyond the `rank` largest, have node -1."""
    part = connected_components(sparse.csr_array(affinity > 0), directed=False)[1]
    sizes = np.bincount(part)
    kept = np.isin(part, np.argsort(-sizes, kind="stable")[:rank]) & (sizes[part] > 1)
    if kept.all():
        return affinity, np.arange(len(part)), part
    _validate.rank("n_clusters", rank, int(kept.sum()), "the number of linked samples")
    _warn(
        f"the affinity falls into {len(sizes)} unconnected parts, {(sizes == 1).sum()} of them "
        f"isolated samples; {(~kept).sum()} samples are linked to no cluster, and have the label -1"
    )
    node = np.where(kept, np.cumsum(kept) - 1, -1)
    return affinity[np.ix_(kept, kept)], node, np.unique(part[kept], return_inverse=True)[1]


def _degree(graph: Any) -> np.ndarray:
    degree = graph.sum(axis=1)
    return np.where(degree > 0, degree, 1.0)


def _default_weight(laplacian: Any, vectors: Matrix) -> float:
    """A share of the cost of the cuts, per sample: l1(X X^T) is about n for any clean partition.

    In a dense graph every cut costs nearly as much as cutting off one sample, which the penalty
    favours. What counts there is the margin between the two.
    """
    cuts = (vectors * (laplacian @ vectors)).sum(axis=0)[1:]
    margins = laplacian.diagonal().mean() - cuts
    return float(_PENALTY_SHARE * np.minimum(cuts, margins).clip(0).sum() / len(vectors))


def _directions(x: Matrix, graph: Any) -> Matrix:
    """Unit rows. A row that the penalty erased has only noise, so it follows its neighbours."""
    erased = np.linalg.norm(x, axis=1) < _VANISHED * np.sqrt(x.shape[1] / len(x))
    if erased.mean() > 0.5:
        _warn(
            f"the penalty erased {erased.sum()} of {len(x)} samples from the embedding; lower lam"
        )
    directions = normalize(np.where(erased[:, None], 0.0, x))
    while erased.any():
        pull = graph[erased] @ directions
        reached = pull.any(axis=1)
        if not reached.any():
            break
        directions[erased] = normalize(pull / (np.abs(pull).max(axis=1) + ~reached)[:, None])
        erased[erased] = ~reached
    return directions


def _in_order_of_appearance(labels: np.ndarray) -> np.ndarray:
    number = {-1: -1}
    return np.array([number.setdefault(label, len(number) - 1) for label in labels.tolist()])


def _warn(message: str) -> None:
    warnings.warn(message, UserWarning, stacklevel=4)
