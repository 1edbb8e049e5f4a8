"""The lowest eigenvectors of a normalized Laplacian, which clustering starts from."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu
from sklearn.utils.extmath import svd_flip

from .. import _starts
from .._linalg import Matrix

_DENSE_LIMIT = 1000  # nodes, up to which a dense eigensolver is quick
_SPARE = 6  # more vectors than wanted, which keep the wanted ones clear of the filter's edge
_GAIN = 1e4  # of one filter. A larger one drowns the other vectors in the lowest.
_LOWEST_EDGE = 1e-5  # bounds the degree of a filter, at about 2,000
_MOST_PRODUCTS = 10_000  # it is only a start, and the solve goes on from it
_ACCURACY = 1e-7  # of a residual, relative to the filter's edge
_SHIFT = 1e-8  # makes the Laplacian invertible
_PRODUCTS_PER_SOLVE = 50


def lowest_eigenvectors(laplacian: Any, count: int, planar: bool = False) -> Matrix:
    """By subspace iteration with Chebyshev filters, in linear memory.

    The graph of `planar` samples, with one or two features, has eigenvalues too close for a
    polynomial, but unlike others it has sparse factors. Its filter is the inverse. The last vector
    is only accurate enough for its eigenvalue, since it tends to have many close ones.
    """
    n, rng = laplacian.shape[0], np.random.default_rng(0)
    if not sparse.issparse(laplacian) or n <= max(_DENSE_LIMIT, 6 * (count + _SPARE)):
        return _starts.eigenvectors(laplacian, count, False, rng)
    vectors, products = rng.standard_normal((n, count + _SPARE)), 0
    allowed = np.r_[np.full(count - 1, _ACCURACY), np.sqrt(_ACCURACY)]
    inverse = _inverse(laplacian) if planar else None
    while True:
        vectors = np.linalg.qr(vectors)[0]
        images = laplacian @ vectors
        values, turn = np.linalg.eigh(vectors.T @ images)
        vectors = vectors @ turn
        residuals = np.linalg.norm(images @ turn - vectors * values, axis=0)[:count]
        edge = float(np.clip(values[-1], _LOWEST_EDGE, 1.5))
        if (residuals <= allowed * edge).all() or products >= _MOST_PRODUCTS:
            return svd_flip(vectors[:, :count].copy(), None)[0]
        if inverse is not None:
            vectors, products = inverse.solve(vectors), products + _PRODUCTS_PER_SOLVE
        else:
            degree = int(np.ceil(np.arccosh(_GAIN) / np.arccosh((2 + edge) / (2 - edge))))
            vectors, products = _filtered(laplacian, vectors, edge, degree), products + degree


def _inverse(laplacian: Any) -> Any:
    shifted = sparse.csc_array(laplacian + _SHIFT * sparse.eye_array(laplacian.shape[0]))
    return splu(shifted, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})


def _filtered(laplacian: Any, vectors: Matrix, edge: float, degree: int) -> Matrix:
    """Damps the eigenvalues from `edge` up to 2, the largest that a normalized Laplacian has."""
    twice = (laplacian - (1 + edge / 2) * sparse.eye_array(len(vectors))) * (4 / (2 - edge))
    before, current = vectors, 0.5 * (twice @ vectors)
    for _ in range(degree - 1):
        following = twice @ current
        following -= before
        before, current = current, following
    return current
