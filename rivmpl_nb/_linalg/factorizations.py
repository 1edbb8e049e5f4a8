"""Factorizations of small matrices, in place. Each returns False if LAPACK reports a failure.

LAPACK reads a C-ordered matrix as its transpose. Called from Python, these use NumPy.
"""

import numpy as np
from numpy.typing import NDArray

from .._compile import compiled_as
from .fortran import NO, UPPER, VECTORS, routine
from .vectors import Matrix

EIGH_WORK_PER_ROW = 34  # the block size plus 2, as dsyev recommends

_dgesv, _dpotrf, _dsyev, _dtrtri = (
    routine("lapack", name) for name in ("dgesv", "dpotrf", "dsyev", "dtrtri")
)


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


def _eigh(a: Matrix, values: Matrix, work: Matrix) -> bool:
    n = a.shape[0]
    return _dsyev((VECTORS, UPPER, n, a, n, values, work, work.size)) == 0


@compiled_as(_eigh)
def eigh(a: Matrix, values: Matrix, work: Matrix) -> bool:
    """Replace the symmetric `a` with its eigenvectors, as rows, for the ascending 1-D `values`."""
    try:
        values[:], vectors = np.linalg.eigh(a)
    except np.linalg.LinAlgError:
        return False
    a[:] = vectors.T
    return True


def _solve_in_place(a: Matrix, b: Matrix, pivots: NDArray[np.int32]) -> bool:
    n = a.shape[0]
    return _dgesv((n, b.shape[0], a, n, pivots, b, n)) == 0


@compiled_as(_solve_in_place)
def solve_in_place(a: Matrix, b: Matrix, pivots: NDArray[np.int32]) -> bool:
    """Replace `b` with b a^-1, destroying `a`."""
    try:
        b[:] = np.linalg.solve(a.T, b.T).T
    except np.linalg.LinAlgError:
        return False
    return True
