"""The graph that clustering builds from samples."""

import hashlib
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.neighbors import NearestNeighbors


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


def unit_sized(samples: Any) -> Any:
    """The same geometry near the origin, where squared distances neither cancel nor overflow."""
    if not sparse.issparse(samples):
        samples = samples - samples[0]
    return samples / (max(samples.max(), -samples.min()) or 1.0)


def shared_neighbor_graph(samples: Any, n_neighbors: int) -> sparse.csr_array:
    """Links to the nearest neighbours, weighted by the Jaccard index of the two neighbourhoods.

    A neighbourhood includes its own sample, and a link that is not mutual counts half.
    """
    n = samples.shape[0]
    if n == 1:
        return sparse.csr_array((1, 1))
    links = sparse.csr_array(
        NearestNeighbors(n_neighbors=n_neighbors).fit(samples).kneighbors_graph()
    )
    neighborhoods = links + sparse.eye_array(n, format="csr")
    rows, columns = links.nonzero()
    shared = (neighborhoods[rows] * neighborhoods[columns]).sum(axis=1)
    half = sparse.csr_array(
        (0.5 * shared / (2 * (n_neighbors + 1) - shared), (rows, columns)), (n, n)
    )
    return half + half.T
