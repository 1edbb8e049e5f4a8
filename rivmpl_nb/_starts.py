"""Starting points for the built-in models: each model's solution when its weights are zero."""

from typing import Any

import numpy as np
from scipy import linalg

from . import _memory
from ._linalg import Matrix
from ._matrix_free import MatrixFree

_DENSE_LIMIT = 1000  # above this size, an iterative eigensolver is faster


def _fix_signs(vectors: Matrix) -> Matrix:
    """LAPACK's signs are arbitrary, and can flip when the data is rescaled."""
    largest = np.abs(vectors).argmax(axis=0)
    return vectors * np.where(vectors[largest, np.arange(vectors.shape[1])] < 0, -1.0, 1.0)


def _orthonormal(vectors: Matrix, rank: int, rng: np.random.Generator) -> Matrix:
    """An orthonormal basis of `rank` columns that starts with those of `vectors`."""
    filler = rng.standard_normal((len(vectors), rank - vectors.shape[1]))
    return _fix_signs(np.linalg.qr(np.hstack([vectors, filler]))[0])


def _largest_eigenvectors(multiply: Any, n: int, rank: int) -> Matrix:
    """By a block method, which unlike Lanczos finds every copy of a repeated eigenvalue."""
    import warnings

    from scipy.sparse.linalg import lobpcg

    block = np.random.default_rng(0).standard_normal((n, rank + 3))
    size = np.linalg.norm(multiply(block)) / np.linalg.norm(block) or 1.0
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # it is only a start, so it need not converge
        values, vectors = lobpcg(lambda x: multiply(x) / size, block, tol=1e-6, maxiter=200)
    return vectors[:, np.argsort(-values)[:rank]]


def eigenvectors(matrix: Any, rank: int, largest: bool, rng: np.random.Generator) -> Matrix:
    n, sign = matrix.shape[0], 1.0 if largest else -1.0
    if n > max(_DENSE_LIMIT, 6 * (rank + 3)):
        return _orthonormal(
            _largest_eigenvectors(lambda x: sign * (matrix @ x), n, rank), rank, rng
        )
    dense = -sign * (matrix if isinstance(matrix, np.ndarray) else matrix.toarray())
    return _orthonormal(linalg.eigh(dense, subset_by_index=(0, rank - 1))[1], rank, rng)


def _gram(data: Any) -> Any:
    return data.gram() if isinstance(data, MatrixFree) else data.T @ data


def principal_axes(data: Any, rank: int, rng: np.random.Generator) -> Matrix:
    """The leading right singular vectors."""
    m, n = data.shape
    if isinstance(data, np.ndarray):  # Dask unpickles at any address, where NumPy rounds otherwise
        data = np.require(data, requirements="A")
    if min(m, n) > max(_DENSE_LIMIT, 6 * (rank + 3)):
        return _orthonormal(
            _largest_eigenvectors(lambda x: data.T @ (data @ x), n, rank), rank, rng
        )
    if n <= m:
        return eigenvectors(_gram(data), rank, True, rng)
    return _orthonormal(data.T @ eigenvectors(_gram(data.T), min(rank, m), True, rng), rank, rng)


def symplectic_basis(snapshots: Matrix, modes: int, rng: np.random.Generator) -> Matrix:
    """The best orthonormal symplectic basis: the complex SVD of Peng and Mohseni."""
    _memory.require(4 * snapshots.nbytes, "the default start")
    half = len(snapshots) // 2
    u = np.linalg.svd(snapshots[:half] + 1j * snapshots[half:], full_matrices=False)[0][:, :modes]
    if u.shape[1] < modes:
        u = np.linalg.qr(np.hstack([u, rng.standard_normal((half, modes - u.shape[1]))]))[0]
    u = u * np.exp(-1j * np.angle(u[np.abs(u).argmax(axis=0), np.arange(modes)]))
    return np.block([[u.real, -u.imag], [u.imag, u.real]])
