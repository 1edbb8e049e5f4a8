"""Seeded problems of any size. Each function draws the data, and returns what builds the problem.

Weights follow the size, so that a larger problem is not also a less regularized one.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

import rivmpl_nb as rv

Builder = Callable[[], "rv.Problem"]
RANK = 5
SAMPLES = 50  # of the dense PCA data
SPARSE_SAMPLES = 5000


def clustering(samples: int) -> Builder:
    cells, _ = rv.datasets.synthetic_cells(samples, RANK, random_state=1)
    laplacian = rv.graphs.normalized_laplacian(rv.graphs.affinity(cells))
    return partial(rv.problems.sparse_spectral_clustering, laplacian, RANK, 0.015 / samples)


def sparse_pca(features: int) -> Builder:
    data, weight = _dense_data(features)
    return partial(rv.problems.sparse_pca, data, RANK, 0.5 * weight)


def group_pca(features: int, is_sparse: bool = False) -> Builder:
    data, weight = _sparse_data(features) if is_sparse else _dense_data(features)
    return partial(rv.problems.group_sparse_pca, data, RANK, weight, 0.5)


def robust_pca(features: int, is_sparse: bool = False) -> Builder:
    data, weight = _sparse_data(features) if is_sparse else _dense_data(features)
    return partial(rv.problems.robust_sparse_pca, data=data, rank=RANK, lam=0.5 * weight, rho=0.5)


def symplectic(n: int, kind: int, lam: float) -> Builder:
    snapshots = rv.datasets.symplectic_snapshots(n, kind=kind, random_state=1)
    return partial(rv.problems.symplectic_decomposition, snapshots, RANK, lam)


def load_kernels(draw: Callable[[int], Builder]) -> None:
    """Compile, or load from the cache, all that a solve of this family needs."""
    rv.solve(draw(100)(), max_iter=1)


def _dense_data(features: int) -> tuple[Any, float]:
    """The paper's data, and a weight that makes a difference on it."""
    return rv.datasets.unit_columns(SAMPLES, features, random_state=1), (features / 1000) ** 0.5


def _sparse_data(features: int) -> tuple[Any, float]:
    """Ten entries a feature. A fifth of the features each keep to one of RANK sets of samples."""
    rng = np.random.default_rng(1)
    rows = rng.integers(SPARSE_SAMPLES, size=(features, 10))
    planted = rows[: features // 5]
    planted[:] = planted % 100 + 100 * rng.integers(RANK, size=(len(planted), 1))
    values = rng.random(rows.shape)
    values /= np.linalg.norm(values, axis=1, keepdims=True)
    places = rows.ravel(), np.arange(features).repeat(10)
    data = sparse.csr_array((values.ravel(), places), shape=(SPARSE_SAMPLES, features))
    return data, 0.01 * features**0.5
