from typing import Any, Literal, Self

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from sklearn.base import ClusterMixin
from sklearn.cluster import KMeans
from sklearn.exceptions import NotFittedError
from sklearn.preprocessing import normalize
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .. import _validate, graphs, problems
from .._linalg import Matrix
from .base import Estimator, warn
from .eigengap import count_clusters
from .neighbors import NeighborGraph
from .precomputed import checked_affinity, linked_nodes, without_isolated
from .prediction import NeighborVote, NystromExtension
from .spectrum import lowest_eigenvectors

_PENALTY_SHARE = 0.3
_MOST_PENALIZED = 1000  # nodes. No clear gain beyond: see docs/estimator-quality.md.
_VANISHED = 1e-3  # of the usual length of a row of the embedding


class SparseSpectralClustering(ClusterMixin, Estimator):
    """Spectral clustering with a penalty that pushes `X X^T` towards a block-diagonal matrix.

    It solves `problems.sparse_spectral_clustering`, scales the rows of X to unit length and runs
    k-means on them. The penalty's time grows with the square of the number of samples, and its
    memory only with their number.

    Args:
        n_clusters: the number of clusters, or "auto" to take it from the widest gap in the graph's
            spectrum. That suits clusters that are well apart, and is only a hint for others.
        lam: the weight of the penalty. "scale" follows the graph's size and spectrum, and 0 gives
            ordinary spectral clustering. The default is "scale" up to 1,000 distinct samples, and
            0 for more, where the penalty costs much time for no clear gain in the labels.
        affinity: "nearest_neighbors" to build a graph from samples, or "precomputed" if `X` is a
            symmetric, nonnegative affinity matrix: large for samples that are alike.
        n_neighbors: for that graph. The default is 12, or fewer if the clusters must be smaller.
        n_init: the number of k-means runs, of which the best is kept.
        tol, max_iter, n_threads: as in `solve`. The default tol is looser: labels settle early.
        random_state: a seed or generator for k-means. Nothing else is random.
        verbose: show a progress bar.

    Attributes:
        labels_: the cluster of each sample, numbered in order of appearance. It is -1, with a
            warning, for a sample that a precomputed affinity links to no cluster.
        embedding_: X, with a row for each sample and orthonormal columns.
        affinity_matrix_: the graph. Repeated samples are one node, in order of appearance.
        n_clusters_: the number of clusters that was used.
        lam_: the weight that was used. By default it is 0 for more than 1,000 distinct samples,
            and if the clusters are the unconnected parts of the graph.
        result_, n_iter_: the solve.
    """

    _predictor: NeighborVote | NystromExtension | None = None  # earlier releases pickled none

    def __init__(
        self,
        n_clusters: int | Literal["auto"] = 8,
        *,
        lam: float | Literal["scale"] | None = None,
        affinity: str = "nearest_neighbors",
        n_neighbors: int | None = None,
        n_init: int = 10,
        tol: float = 1e-3,
        max_iter: int | None = None,
        random_state: Any = None,
        verbose: bool = False,
        n_threads: int | None = None,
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
        self.n_threads = n_threads

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.pairwise = tags.input_tags.positive_only = self.affinity == "precomputed"
        return tags

    def fit(self, X: Any, y: Any = None) -> Self:
        """Cluster the rows of `X`, or the nodes of a precomputed affinity. `y` is ignored."""
        _validate.choice("affinity", self.affinity, ("nearest_neighbors", "precomputed"))
        X = self._checked(X, ensure_min_samples=2)
        lam = self.lam
        if isinstance(lam, str):
            _require_word("lam", lam, "scale")
        elif lam is not None:
            lam = _validate.nonnegative("lam", lam)
        seed = int(_validate.generator(self.random_state).integers(2**31))
        n_init = _validate.count("n_init", self.n_init)
        is_precomputed, planar = self.affinity == "precomputed", X.shape[1] <= 2
        if is_precomputed:
            X = checked_affinity(X)
        rank = self._rank(X, planar)
        k_means = KMeans(rank, n_init=n_init, random_state=seed)

        if is_precomputed:
            graph, node, part = linked_nodes(X, rank)
        else:
            neighbors = NeighborGraph(X, self.n_neighbors, rank)
            graph, node, part = neighbors.links, neighbors.node, _parts(neighbors, k_means)

        laplacian = graphs.normalized_laplacian(graph)
        if lam is None:
            lam = "scale" if len(part) <= _MOST_PENALIZED else 0.0
        if part.max() + 1 == rank:
            # No link need be cut, so the spectrum has no cost to weigh a penalty against.
            start = normalize(np.eye(rank)[part] * np.sqrt(_degree(graph))[:, None], axis=0)
            lam = 0.0 if lam == "scale" else lam
        else:
            vectors = lowest_eigenvectors(laplacian, min(rank + 1, len(part)), planar)
            start = vectors[:, :rank]
            lam = _scaled_weight(laplacian, vectors) if lam == "scale" else lam
        try:
            result = self._solve(problems.sparse_spectral_clustering(laplacian, rank, lam), start)
        except MemoryError as error:
            if not lam:
                raise
            raise MemoryError(
                f"{error}. Ordinary spectral clustering, with lam=0, needs less"
            ) from error

        copies = np.bincount(node[node >= 0])
        labels = k_means.fit_predict(_directions(result.x, graph), sample_weight=copies)
        self.labels_ = _in_order_of_appearance(np.where(node >= 0, labels[node], -1))
        self.embedding_ = np.where(
            node[:, None] >= 0, (result.x / np.sqrt(copies)[:, None])[node], 0.0
        )
        self.affinity_matrix_, self.n_clusters_ = X if is_precomputed else graph, rank
        if is_precomputed:
            self._predictor = NystromExtension(X, self.embedding_, self.labels_)
        else:
            first = np.unique(node, return_index=True)[1]
            self._predictor = NeighborVote(neighbors, self.labels_[first])
        self._record(result, lam)
        return self

    def predict(self, X: Any) -> np.ndarray:
        """The cluster of each new sample. The fitted clusters do not change.

        The nearest fitted samples vote, and a fitted sample keeps its label. With a precomputed
        affinity, a row of `X` holds a new sample's affinities to the fitted ones, and it gets the
        label -1, with a warning, if they link it to no cluster.
        """
        check_is_fitted(self, "labels_")
        if self._predictor is None:
            raise NotFittedError(
                "this estimator was fitted by a release that kept nothing for predict; fit it again"
            )
        return self._predictor(self._checked(X, reset=False))

    def _rank(self, X: Any, planar: bool) -> int:
        if not isinstance(self.n_clusters, str):
            return _validate.rank(
                "n_clusters", self.n_clusters, X.shape[0], "the number of samples"
            )
        _require_word("n_clusters", self.n_clusters, "auto")
        if self.affinity == "precomputed":
            return count_clusters(without_isolated(X), planar)
        # The graph depends a little on the number, so `fit` builds it again.
        return count_clusters(NeighborGraph(X, self.n_neighbors, None).links, planar)


def _require_word(name: str, value: str, word: str) -> None:
    if value != word:
        raise ValueError(f"{name} must be a number or {word!r}, got {value!r}")


def _parts(graph: NeighborGraph, k_means: KMeans) -> np.ndarray:
    """Each node's part: at most n_clusters unlinked ones."""
    n, rank = len(graph.points), k_means.n_clusters
    count, part = connected_components(graph.links, directed=False)
    if count <= rank:
        return part
    warn(
        f"the neighbour graph falls into {count} unconnected parts, which were merged into "
        f"{rank} by the distance of their centres; consider more clusters or neighbours"
    )
    sizes = np.bincount(part)
    centers = sparse.csr_array((1.0 / sizes[part], (part, np.arange(n)))) @ graph.points
    return k_means.fit_predict(centers, sample_weight=sizes)[part]


def _degree(graph: Any) -> np.ndarray:
    degree = graph.sum(axis=1)
    return np.where(degree > 0, degree, 1.0)


def _scaled_weight(laplacian: Any, vectors: Matrix) -> float:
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
        warn(f"the penalty erased {erased.sum()} of {len(x)} samples from the embedding; lower lam")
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
