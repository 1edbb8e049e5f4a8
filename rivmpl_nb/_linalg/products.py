"""Matrix products, `out = alpha * a @ b + beta * out`. With beta = 0, `out` is not read.

Nearly every product here has one dimension as small as the rank. BLAS then spends most of its time
packing the operands, so thin products use a kernel that reads them where they are.
"""

import numpy as np
from numba import carray, types

from .._compile import compiled_as, shared
from .fortran import NO, TRANSPOSE, routine
from .tiles import MAX_DEPTH, MAX_WIDTH, multiply_panel, panel_buffer
from .vectors import Matrix

THIN = 32  # BLAS wins once all three dimensions exceed this
_ROWS_PER_BLOCK = 200
_TRANSPOSED_DEPTH = 64  # each step of the sum then touches another page
_CACHED_ENTRIES, _STREAMS = 2**20, 13  # from main memory, only so many rows are prefetched at once

_dgemm = routine("blas", "dgemm")


def _multiply(
    alpha: float, a: Matrix, a_form: int, b: Matrix, b_form: int, beta: float, out: Matrix
) -> None:
    m, n = out.shape
    k = a.shape[0] if a_form == TRANSPOSE else a.shape[1]
    b_rows, b_columns = (b.shape[1], b.shape[0]) if b_form == TRANSPOSE else b.shape
    if a.size != m * k or b_rows != k or b_columns != n or k == 0:
        raise ValueError("the shapes in a matrix product do not match")
    if min(m, min(n, k)) > THIN:  # BLAS sees every matrix transposed
        _dgemm((b_form, a_form, n, m, k, alpha, b, b.shape[1], a, a.shape[1], beta, out, n))
        return
    row_step, column_step = (8, 8 * m) if a_form == TRANSPOSE else (8 * k, 8)
    block_depth = _TRANSPOSED_DEPTH if a_form == TRANSPOSE and m > THIN else MAX_DEPTH
    if a_form == TRANSPOSE and m > THIN and a.size > _CACHED_ENTRIES:
        block_depth = _STREAMS
    block_width = 8 if MAX_WIDTH < n <= 16 else MAX_WIDTH
    panel = carray(panel_buffer(), (MAX_DEPTH, MAX_WIDTH))  # type: ignore[call-arg]
    for first in range(0, k, block_depth):
        depth, factors = min(block_depth, k - first), (alpha, beta if first == 0 else 1.0)
        for top in range(0, m, _ROWS_PER_BLOCK):
            left = (
                np.intp(a.ctypes.data) + top * row_step + first * column_step,
                row_step,
                column_step,
            )
            for column in range(0, n, block_width):
                width = min(block_width, n - column)
                right = (np.intp(b.ctypes.data) + 8 * (first * n + column), 8 * n, 8)
                if b_form == TRANSPOSE:
                    for j in range(width):
                        source = b[column + j, first:]
                        for i in range(depth):
                            panel[i, j] = source[i]
                    right = (np.intp(panel.ctypes.data), 8 * MAX_WIDTH, 8)
                target = (np.intp(out.ctypes.data) + 8 * (top * n + column), 8 * n, 8)
                sizes = (min(_ROWS_PER_BLOCK, m - top), width, depth)
                multiply_panel(sizes, factors, left, right, target)


_OPERAND = (types.float64[:, ::1], types.int64)
_product = shared(_multiply, (types.float64, *_OPERAND, *_OPERAND, types.float64, _OPERAND[0]))


@compiled_as(lambda alpha, a, b, beta, out: _product((alpha, a, NO, b, NO, beta, out)))
def gemm(alpha: float, a: Matrix, b: Matrix, beta: float, out: Matrix) -> None:
    out[:] = alpha * (a @ b) + (beta * out if beta else 0.0)


@compiled_as(lambda alpha, a, b, beta, out: _product((alpha, a, TRANSPOSE, b, NO, beta, out)))
def gemm_tn(alpha: float, a: Matrix, b: Matrix, beta: float, out: Matrix) -> None:
    """With `a` transposed."""
    gemm(alpha, a.T, b, beta, out)


@compiled_as(lambda alpha, a, b, beta, out: _product((alpha, a, NO, b, TRANSPOSE, beta, out)))
def gemm_nt(alpha: float, a: Matrix, b: Matrix, beta: float, out: Matrix) -> None:
    """With `b` transposed."""
    gemm(alpha, a, b.T, beta, out)
