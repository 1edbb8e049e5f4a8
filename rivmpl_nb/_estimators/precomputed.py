"""The graph that a user gives to clustering: is it an affinity, and which nodes are linked?"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .. import _memory, _validate
from .base import densified, warn

_JUDGED = 200  # samples that tell distances from affinities
_ROUNDING = 1e-6  # of the largest entry, as in float32


def require_nonnegative(affinity: Any) -> None:
    if affinity.min() < 0:
        raise ValueError(
            f"Negative values in data: an affinity must not be negative, but one is "
            f"{affinity.min():.3g}. Clip the negative ones to zero, or shift them all"
        )


def checked_affinity(affinity: Any) -> Any:
    require_nonnegative(affinity)
    if not sparse.issparse(affinity):
        _memory.require(3.0 * affinity.nbytes, f"the graph of {len(affinity)} samples")
    affinity = _validate.symmetric("a precomputed affinity", affinity)
    if _looks_like_distances(affinity):
        warn(
            "the precomputed affinity looks like a matrix of distances: its diagonal is zero, and "
            "its largest entries join the samples that are least alike. The clusters then mean "
            "nothing. Pass the samples themselves, or turn distances D into an affinity such as "
            "exp(-(D / median(D))**2)"
        )
    return affinity


def without_isolated(affinity: Any) -> Any:
    linked = (affinity > 0).sum(axis=1) > (affinity.diagonal() > 0)
    if not linked.any():
        raise ValueError("the precomputed affinity links no sample to another")
    return affinity if linked.all() else affinity[np.ix_(linked, linked)]


def linked_nodes(affinity: Any, rank: int) -> tuple[Any, np.ndarray, np.ndarray]:
    """The graph, each sample's node, and each node's part: at most `rank` unlinked ones.

    Isolated samples, and parts beyond the `rank` largest, have node -1.
    """
    part = connected_components(sparse.csr_array(affinity > 0), directed=False)[1]
    sizes = np.bincount(part)
    kept = np.isin(part, np.argsort(-sizes, kind="stable")[:rank]) & (sizes[part] > 1)
    if kept.all():
        return affinity, np.arange(len(part)), part
    _validate.rank("n_clusters", rank, int(kept.sum()), "the number of linked samples")
    warn(
        f"the affinity falls into {len(sizes)} unconnected parts, {(sizes == 1).sum()} of them "
        f"isolated samples; {(~kept).sum()} samples are linked to no cluster, and have the label -1"
    )
    node = np.where(kept, np.cumsum(kept) - 1, -1)
    return affinity[np.ix_(kept, kept)], node, np.unique(part[kept], return_inverse=True)[1]


def _looks_like_distances(matrix: Any) -> bool:
    """Many affinities have a zero diagonal too, so two more properties must hold."""
    some = np.sort(np.random.default_rng(0).permutation(matrix.shape[0])[:_JUDGED])
    block = densified(matrix[np.ix_(some, some)], "a sample of the affinity")
    if len(block) < 3 or not block.any() or block.diagonal().max() > _ROUNDING * block.max():
        return False
    block = block / block.max()
    # The triangle inequality, which roots make true of squared and cosine distances too.
    roots = np.sqrt(block)
    detours = np.array([(row + roots).min(axis=1) for row in roots])
    if (roots > 1.01 * detours)[block > 0].mean() > 0.25:
        return False
    # Apart from its diagonal and its row means, an affinity is mostly a positive semidefinite
    # matrix, and distances are mostly minus one.
    np.fill_diagonal(block, 0.0)
    n, sums = len(block), block.sum(axis=1)
    effects = (sums - sums.sum() / (2 * n - 2)) / (n - 2)
    rest = block - effects - effects[:, None]
    np.fill_diagonal(rest, 0.0)
    return float(np.vdot(rest, rest @ rest)) < -_ROUNDING * float(np.vdot(block, block)) / n
