"""The graph of a set of samples, as the paper's clustering experiments build it."""

from typing import Any

import numpy as np

from . import _memory, _validate
from ._linalg import Matrix

__all__ = ["affinity", "normalized_laplacian"]

_ROWS_PER_BLOCK = 256  # the result is the only n x n array


def affinity(samples: Any, n_neighbors: int = 14, bandwidth: float = 1.5) -> Matrix:
    """The Gaussian kernel exp(-d_ij^2 / (2 s_ij^2)) between the rows of `samples`.

    s_ij is `bandwidth` times the mean of the two samples' local scales, and a local scale is the
    mean distance to the `n_neighbors` nearest other samples.
    """
    from scipy.spatial.distance import pdist, squareform

    samples = _validate.dense("samples", samples)
    neighbors = min(_validate.count("n_neighbors", n_neighbors), len(samples) - 1)
    bandwidth = _validate.positive("bandwidth", bandwidth)
    _memory.require(12 * len(samples) ** 2, f"the affinity of {len(samples)} samples")
    result = squareform(pdist(samples / (np.abs(samples).max() or 1.0)))
    blocks = [slice(i, i + _ROWS_PER_BLOCK) for i in range(0, len(result), _ROWS_PER_BLOCK)]
    nearest = (np.partition(result[b], neighbors)[:, : neighbors + 1].sum(axis=1) for b in blocks)
    local = np.concatenate(list(nearest)) / max(neighbors, 1)
    for block in blocks:
        width = bandwidth * (local[block, None] + local) / 2
        # Repeated samples can have no width. They are still fully alike.
        with np.errstate(divide="ignore", over="ignore"):
            ratio = np.divide(result[block], width, out=result[block], where=result[block] > 0)
            result[block] = np.exp(-0.5 * ratio**2)
    return result


def normalized_laplacian(affinity: Any) -> Any:
    """I - D^(-1/2) W D^(-1/2), for a symmetric, nonnegative affinity W. Sparse stays sparse.

    A sample with no affinity at all is a component of its own, with eigenvalue 0.
    """
    weights = _validate.symmetric("affinity", affinity)
    if weights.min() < 0:
        raise ValueError(f"affinity must not be negative, but has the entry {weights.min():.3g}")
    degree = weights.sum(axis=1)
    connected = degree > 0
    factor = np.where(connected, degree, 1.0) ** -0.5
    if _validate.is_sparse(weights):
        from scipy.sparse import diags_array

        scaling = diags_array(factor)
        return (diags_array(connected.astype(float)) - scaling @ weights @ scaling).tocsr()
    result = np.outer(-factor, factor, out=_memory.empty(weights.shape, "the Laplacian"))
    result *= weights
    result[np.diag_indices_from(result)] += connected
    return result
