"""Factorizations of small matrices, in place. Each returns False if LAPACK reports a failure.

LAPACK reads a C-ordered matrix as its transpose. Called from Python, these use NumPy. Integer
arrays are scratch that only LAPACK reads, and have room for either width of its integers.
"""

import math

import numpy as np
from scipy import linalg

from .._compile import compiled_as
from .fortran import NO, THIN_VECTORS, TRANSPOSE, UPPER, VECTORS, routine
from .vectors import Indices, Matrix, dot

_dgesdd, _dgesv, _dpotrf, _dpotri, _dsyevd, _dtrtri = (
    routine("lapack", name) for name in ("dgesdd", "dgesv", "dpotrf", "dpotri", "dsyevd", "dtrtri")
)


_dtrsv = routine("blas", "dtrsv")


def _cholesky(a: Matrix) -> bool:
    return _dpotrf((UPPER, a.shape[0], a, a.shape[0])) == 0 and math.isfinite(a[-1, -1])


@compiled_as(_cholesky)
def cholesky(a: Matrix) -> bool:
    """Replace the lower triangle of a = L L^T with L. The rest is neither read nor written."""
    try:
        a[:] = np.linalg.cholesky(a) + np.triu(a, 1)
    except np.linalg.LinAlgError:
        return False
    return math.isfinite(a[-1, -1])


def _cholesky_solve(factor: Matrix, b: Matrix) -> None:
    n = factor.shape[0]
    _dtrsv((UPPER, TRANSPOSE, NO, n, factor, n, b, 1))
    _dtrsv((UPPER, NO, NO, n, factor, n, b, 1))


@compiled_as(_cholesky_solve)
def cholesky_solve(factor: Matrix, b: Matrix) -> None:
    """Replace the entries of b, as one vector, with (L L^T)^-1 b, for the result of `cholesky`."""
    b[:] = linalg.cho_solve((factor, True), b.ravel(), check_finite=False).reshape(b.shape)


def _cholesky_inverse(factor: Matrix) -> None:
    n = factor.shape[0]
    _dpotri((UPPER, n, factor, n))
    for i in range(n):
        for j in range(i):
            factor[j, i] = factor[i, j]


@compiled_as(_cholesky_inverse)
def cholesky_inverse(factor: Matrix) -> None:
    """Replace the result of `cholesky` with (L L^T)^-1."""
    factor[:] = linalg.cho_solve((factor, True), np.eye(len(factor)), check_finite=False)


def _inverse_cholesky(a: Matrix) -> bool:
    n = a.shape[0]
    if _dpotrf((UPPER, n, a, n)) != 0 or _dtrtri((UPPER, NO, n, a, n)) != 0:
        return False
    for i in range(n):
        for j in range(i + 1, n):
            a[i, j] = 0.0
    return True


@compiled_as(_inverse_cholesky)
def inverse_cholesky(a: Matrix) -> bool:
    """Replace a = L L^T with the inverse of the lower triangular L."""
    try:
        a[:] = np.linalg.inv(np.linalg.cholesky(a))
    except np.linalg.LinAlgError:
        return False
    return True


def eigh_workspace(n: int) -> Matrix:
    """dsyevd's documented minimum with room to work in blocks, and then that of its integers."""
    return np.empty(2 * n * n + 6 * n + 1 + 32 * n + 5 * n + 3)


def _eigh(a: Matrix, values: Matrix, work: Matrix) -> bool:
    n = a.shape[0]
    reals, integers = work.size - (5 * n + 3), 5 * n + 3
    return _dsyevd((VECTORS, UPPER, n, a, n, values, work, reals, work[reals:], integers)) == 0


@compiled_as(_eigh)
def eigh(a: Matrix, values: Matrix, work: Matrix) -> bool:
    """Replace the symmetric `a` with its eigenvectors, as rows, for the ascending 1-D `values`."""
    try:
        values[:], vectors = np.linalg.eigh(a)
    except np.linalg.LinAlgError:
        return False
    a[:] = vectors.T
    return True


def _solve_in_place(a: Matrix, b: Matrix, pivots: Indices) -> bool:
    n = a.shape[0]
    return _dgesv((n, b.shape[0], a, n, pivots, b, n)) == 0


@compiled_as(_solve_in_place)
def solve_in_place(a: Matrix, b: Matrix, pivots: Indices) -> bool:
    """Replace `b` with b a^-1, destroying `a`."""
    try:
        b[:] = np.linalg.solve(a.T, b.T).T
    except np.linalg.LinAlgError:
        return False
    return True


def svd_workspace(k: int, n: int) -> tuple[Matrix, Indices]:
    """For k x n matrices with k <= n: dgesdd's documented minimum, and room to work in blocks."""
    return np.empty(4 * k * k + 7 * k + n + 64 * k), np.empty(8 * k, dtype=np.int64)


def _svd(a: Matrix, u: Matrix, values: Matrix, vt: Matrix, work: Matrix, integers: Indices) -> bool:
    k, n = a.shape
    if not math.isfinite(dot(a, a)):  # dgesdd takes NaN for a bad argument, and may never return
        return False
    return _dgesdd((THIN_VECTORS, n, k, a, n, values, vt, n, u, k, work, work.size, integers)) == 0


@compiled_as(_svd)
def svd(a: Matrix, u: Matrix, values: Matrix, vt: Matrix, work: Matrix, integers: Indices) -> bool:
    """a = u diag(values) vt, for a wide `a`, which is destroyed. The 1-D `values` descend."""
    if not math.isfinite(np.vdot(a, a)):
        return False
    u[:], values[:], vt[:] = np.linalg.svd(a, full_matrices=False)
    return True


def _singular_values(a: Matrix, values: Matrix, work: Matrix, integers: Indices) -> bool:
    k, n = a.shape
    if not math.isfinite(dot(a, a)):
        return False
    return _dgesdd((NO, n, k, a, n, values, work, 1, work, 1, work, work.size, integers)) == 0


@compiled_as(_singular_values)
def singular_values(a: Matrix, values: Matrix, work: Matrix, integers: Indices) -> bool:
    """Like `svd`, without the vectors."""
    return svd(a, np.empty((len(a), len(a))), values, np.empty_like(a), work, integers)
