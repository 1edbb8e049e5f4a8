"""Matrix products, `out = alpha * a @ b + beta * out`. With beta = 0, `out` is not read."""

from .._compile import compiled_as
from .fortran import NO, TRANSPOSE, routine
from .vectors import Matrix

_dgemm = routine("blas", "dgemm")


def _gemm(alpha: float, a: Matrix, b: Matrix, beta: float, out: Matrix) -> None:
    (m, n), k = out.shape, a.shape[1]
    _dgemm((NO, NO, n, m, k, alpha, b, n, a, k, beta, out, n))


def _gemm_tn(alpha: float, a: Matrix, b: Matrix, beta: float, out: Matrix) -> None:
    (m, n), k = out.shape, a.shape[0]
    _dgemm((NO, TRANSPOSE, n, m, k, alpha, b, n, a, m, beta, out, n))


def _gemm_nt(alpha: float, a: Matrix, b: Matrix, beta: float, out: Matrix) -> None:
    (m, n), k = out.shape, a.shape[1]
    _dgemm((TRANSPOSE, NO, n, m, k, alpha, b, k, a, k, beta, out, n))


@compiled_as(_gemm)
def gemm(alpha: float, a: Matrix, b: Matrix, beta: float, out: Matrix) -> None:
    out[:] = alpha * (a @ b) + (beta * out if beta else 0.0)


@compiled_as(_gemm_tn)
def gemm_tn(alpha: float, a: Matrix, b: Matrix, beta: float, out: Matrix) -> None:
    """With `a` transposed."""
    gemm(alpha, a.T, b, beta, out)


@compiled_as(_gemm_nt)
def gemm_nt(alpha: float, a: Matrix, b: Matrix, beta: float, out: Matrix) -> None:
    """With `b` transposed."""
    gemm(alpha, a, b.T, beta, out)
