"""Matrix products, `out = alpha * a @ b + beta * out`. With beta = 0, `out` is not read.

Nearly every product here has one dimension as small as the rank. BLAS then spends most of its time
packing the operands, so thin products use a kernel that reads them where they are. The solve's
threads share the longest dimension. The other products go to BLAS, which has threads of its own.
"""

from typing import Any

import numpy as np
from numba import types

from .._compile import compiled_as, kernel, shared
from .._threads import LARGE, MAX_BLOCKS, stack_array, threaded
from .._threads.native import HAS_AVX512, address_of, entries_at
from .fortran import NO, TRANSPOSE, routine
from .tiles import MAX_WIDTH, multiply_panel
from .vectors import Matrix, copy

THIN = 64 if HAS_AVX512 else 32  # BLAS wins once all three dimensions exceed this
_ROWS_PER_BLOCK = 200
# Steps of the sum that a tile takes at once.
_DEPTH = 256  # b stays in the first cache
_STREAMING_DEPTH = 2048  # for an `a` from main memory, whose rows are prefetched only once begun
_TRANSPOSED_DEPTH = 64  # each step touches another page
_STREAMS = 17  # for a transposed `a` from main memory: no more rows are prefetched at once
_CACHED_ENTRIES = 2**17
_PRODUCTS_PER_ENTRY = 16  # multiplications that take as long as an entry of a plain pass
_PIECE = 120  # rows or columns that are never parted: a whole number of every tile
_PARTIAL_ENTRIES = 2**14

_dgemm = routine("blas", "dgemm")
_panel, _partial_sums = stack_array(_DEPTH * MAX_WIDTH), stack_array(_PARTIAL_ENTRIES)

Triple = tuple[int, int, int]  # sizes (m, n, k), or a matrix as `multiply_panel` takes it
Pair = tuple[float, float]


@kernel
def _from(matrix: Triple, row: int, column: int) -> Triple:
    return matrix[0] + row * matrix[1] + column * matrix[2], matrix[1], matrix[2]


@threaded
def _multiply_pieces(
    first: int,
    last: int,
    dimension: int,
    length: int,
    sizes: Triple,
    factors: Pair,
    a: Triple,
    b: Triple,
    c: Triple,
) -> None:
    """Pieces of this length along one dimension. Those of k have a c each, one below the other."""
    (m, n, k), panel = sizes, _panel()
    start, stop = first * length, min(last * length, sizes[dimension])
    rows = (start, stop) if dimension == 0 else (0, m)
    columns = (start, stop) if dimension == 1 else (0, n)
    start, stop, length = (start, stop, length) if dimension == 2 else (0, k, k)
    block_depth, is_cached = _DEPTH, m * k <= _CACHED_ENTRIES
    if a[2] > 8 * _ROWS_PER_BLOCK:
        block_depth = _TRANSPOSED_DEPTH if is_cached or n > MAX_WIDTH else _STREAMS
    elif a[2] == b[2] == 8 and n <= MAX_WIDTH and not is_cached:
        block_depth = _STREAMING_DEPTH
    # With AVX-512, two vectors a row leave room for 10 rows. Without, 8 + 8 beats 12 + 4.
    is_narrow = MAX_WIDTH < n <= MAX_WIDTH * 4 // 3 or (HAS_AVX512 and n > 24 and m % 8 != 0)
    block_width = MAX_WIDTH * 2 // 3 if is_narrow else MAX_WIDTH
    piece, done = first if dimension == 2 else 0, 0
    while start < stop:
        depth = min(block_depth, length - done, stop - start)
        scaling, shift = ((factors[0], 1.0), 0) if done else (factors, c[2])
        for top in range(rows[0], rows[1], _ROWS_PER_BLOCK):
            column = columns[0]
            while column < columns[1]:
                width, right = min(block_width, columns[1] - column), _from(b, start, column)
                if b[2] != 8:
                    for j in range(width):
                        source = entries_at(right[0] + j * b[2])
                        for i in range(depth):
                            panel[i * MAX_WIDTH + j] = source[i]
                    right = (address_of(panel), 8 * MAX_WIDTH, 8)
                left = _from(a, top, start)
                target = c[0] + (piece * m + top) * c[1] + 8 * column, c[1], shift
                height = min(_ROWS_PER_BLOCK, rows[1] - top)
                multiply_panel((height, width, depth), scaling, left, right, target)
                column += width
        start, done = start + depth, done + depth
        if done == length:
            piece, done = piece + 1, 0


def _multiply_thin(sizes: Triple, factors: Pair, a: Triple, b: Triple, c: Triple) -> None:
    (m, n, k), partial = sizes, _partial_sums()
    work = max(m * k + k * n + m * n, m * n * k // _PRODUCTS_PER_ENTRY)
    dimension, length, count, scaling, target = 0, m, 1, factors, c
    if work >= LARGE:
        dimension, length = 0 if m >= n else 1, _PIECE
        if dimension == 0 and a[2] > a[1]:  # a piece reads so much of each row of a transposed `a`
            length *= min(1 + m // (4 * _PIECE), 8)
        if k > 4 * max(m, n) and 0 < 4 * m * n <= _PARTIAL_ENTRIES:
            pieces = min(work // LARGE * 4, min(MAX_BLOCKS, _PARTIAL_ENTRIES // (4 * m * n) * 4))
            dimension, length = 2, -(-k // (8 * pieces)) * 8
            scaling, target = (factors[0], 0.0), (address_of(partial), 8 * n, 0)
        count = -(-sizes[dimension] // length)
    _multiply_pieces(count, work, dimension, length, sizes, scaling, a, b, target)
    for i in range(m if dimension == 2 else 0):
        row, addend = entries_at(c[0] + i * c[1]), entries_at(c[0] + i * c[1] + c[2])
        for j in range(n):
            total = factors[1] * addend[j] if factors[1] else 0.0
            for piece in range(count):
                total += partial[(piece * m + i) * n + j]
            row[j] = total


_TRIPLE = types.UniTuple(types.int64, 3)
_thin_product = shared(_multiply_thin, (_TRIPLE, types.UniTuple(types.float64, 2), *[_TRIPLE] * 3))


def _multiply(
    alpha: float,
    a: Matrix,
    a_form: int,
    b: Matrix,
    b_form: int,
    beta: float,
    u: Matrix,
    out: Matrix,
) -> None:
    """out = alpha * a @ b + beta * u"""
    m, n = out.shape
    k = a.shape[0] if a_form == TRANSPOSE else a.shape[1]
    b_rows, b_columns = (b.shape[1], b.shape[0]) if b_form == TRANSPOSE else b.shape
    if a.size != m * k or b_rows != k or b_columns != n or k == 0 or u.size != out.size:
        raise ValueError("the shapes in a matrix product do not match")
    shift = address_of(u) - address_of(out)
    if min(m, min(n, k)) > THIN:  # BLAS sees every matrix transposed
        if shift:
            copy(u, out)
        _dgemm((b_form, a_form, n, m, k, alpha, b, b.shape[1], a, a.shape[1], beta, out, n))
        return
    left = (address_of(a), 8, 8 * m) if a_form == TRANSPOSE else (address_of(a), 8 * k, 8)
    right = (address_of(b), 8, 8 * k) if b_form == TRANSPOSE else (address_of(b), 8 * n, 8)
    _thin_product(((m, n, k), (alpha, beta), left, right, (address_of(out), 8 * n, shift)))


_MATRIX, _REAL = types.float64[:, ::1], types.float64
_product = shared(_multiply, (_REAL, *(_MATRIX, types.int64) * 2, _REAL, _MATRIX, _MATRIX))


@compiled_as(lambda alpha, a, b, beta, out: _product((alpha, a, NO, b, NO, beta, out, out)))
def gemm(alpha: float, a: Matrix, b: Matrix, beta: float, out: Matrix) -> None:
    out[:] = alpha * (a @ b) + (beta * out if beta else 0.0)


@compiled_as(lambda alpha, a, b, beta, out: _product((alpha, a, TRANSPOSE, b, NO, beta, out, out)))
def gemm_tn(alpha: float, a: Matrix, b: Matrix, beta: float, out: Matrix) -> None:
    """With `a` transposed."""
    gemm(alpha, a.T, b, beta, out)


@compiled_as(lambda alpha, a, b, beta, out: _product((alpha, a, NO, b, TRANSPOSE, beta, out, out)))
def gemm_nt(alpha: float, a: Matrix, b: Matrix, beta: float, out: Matrix) -> None:
    """With `b` transposed."""
    gemm(alpha, a, b.T, beta, out)


@compiled_as(lambda alpha, a, b, beta, u, out: _product((alpha, a, NO, b, NO, beta, u, out)))
def gemm_onto(alpha: float, a: Matrix, b: Matrix, beta: float, u: Matrix, out: Matrix) -> None:
    """out = alpha * a @ b + beta * u, without a pass that copies u."""
    out[:] = alpha * (a @ b) + beta * u


View = tuple[Matrix, int, int]  # an array, the flat index of a matrix's first entry, its row stride


def _multiply_views(sizes: Triple, alpha: float, a: View, b: View, beta: float, out: View) -> None:
    left = (address_of(a[0]) + 8 * a[1], 8 * a[2], 8)
    right = (address_of(b[0]) + 8 * b[1], 8 * b[2], 8)
    target = (address_of(out[0]) + 8 * out[1], 8 * out[2], 0)
    _thin_product((sizes, (alpha, beta), left, right, target))


@compiled_as(_multiply_views)
def gemm_views(sizes: Triple, alpha: float, a: View, b: View, beta: float, out: View) -> None:
    """`gemm` of m x k and k x n parts of arrays, for `sizes` (m, n, k), none of which is 0.

    It checks nothing, and never calls BLAS, so it suits the body of a threaded loop.
    """

    def part(view: View, rows: int, columns: int) -> Any:
        array, start, stride = view
        return np.ndarray((rows, columns), float, array, 8 * start, (8 * stride, 8))

    m, n, k = sizes
    gemm(alpha, part(a, m, k), part(b, k, n), beta, part(out, m, n))


def _blas_views(sizes: Triple, alpha: float, a: View, b: View, beta: float, out: View) -> None:
    (m, n, k), left, right, target = sizes, a[0][a[1] :], b[0][b[1] :], out[0][out[1] :]
    _dgemm((NO, NO, n, m, k, alpha, right, b[2], left, a[2], beta, target, out[2]))


@compiled_as(_blas_views)
def blas_views(sizes: Triple, alpha: float, a: View, b: View, beta: float, out: View) -> None:
    """`gemm_views` by BLAS, for parts of 1-D arrays that are not thin."""
    gemm_views(sizes, alpha, a, b, beta, out)
