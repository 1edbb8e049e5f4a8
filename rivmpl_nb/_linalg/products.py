"""Matrix products, `out = alpha * a @ b + beta * out`. With beta = 0, `out` is not read.

Nearly every product here has one dimension as small as the rank. BLAS then spends most of its time
packing the operands, so thin products use a kernel that reads them where they are. The solve's
threads share the longest dimension. The other products go to BLAS, which has threads of its own.
"""

from numba import types

from .._compile import compiled_as, kernel, shared
from .._threads import LARGE, MAX_BLOCKS, threaded
from .._threads.native import address_of, stack_space
from .fortran import NO, TRANSPOSE, routine
from .tiles import MAX_DEPTH, MAX_WIDTH, entries_at, multiply_panel
from .vectors import Matrix

THIN = 32  # BLAS wins once all three dimensions exceed this
_ROWS_PER_BLOCK = 200
_TRANSPOSED_DEPTH = 64  # each step of the sum then touches another page
_CACHED_ENTRIES, _STREAMS = 2**20, 13  # from main memory, only so many rows are prefetched at once
_PRODUCTS_PER_ENTRY = 8  # multiplications that take as long as an entry of a plain pass
_PIECE = 40  # rows or columns that are never parted: a whole number of most tiles
_PARTIAL_ENTRIES = 2**14

_dgemm = routine("blas", "dgemm")
_panel, _partial_sums = stack_space(MAX_DEPTH * MAX_WIDTH), stack_space(_PARTIAL_ENTRIES)

Triple = tuple[int, int, int]  # sizes (m, n, k), or a matrix as `multiply_panel` takes it


@kernel
def _from(matrix: Triple, row: int, column: int) -> Triple:
    return matrix[0] + row * matrix[1] + column * matrix[2], matrix[1], matrix[2]


@threaded
def _multiply_pieces(
    first: int,
    last: int,
    split: Triple,
    sizes: Triple,
    factors: tuple[float, float],
    a: Triple,
    b: Triple,
    c: Triple,
) -> None:
    """`split` is (dimension, length of a piece, rows at once). Each piece of k has its own c."""
    (dimension, length, block_depth), (m, n, k), panel = split, sizes, _panel()
    start, stop = first * length, min(last * length, sizes[dimension])
    rows = (start, stop) if dimension == 0 else (0, m)
    columns = (start, stop) if dimension == 1 else (0, n)
    start, stop, length = (start, stop, length) if dimension == 2 else (0, k, k)
    block_width = 8 if MAX_WIDTH < n <= 16 else MAX_WIDTH
    piece, done = first if dimension == 2 else 0, 0
    while start < stop:
        depth = min(block_depth, length - done, stop - start)
        scaling = (factors[0], 1.0 if done else factors[1])
        for top in range(rows[0], rows[1], _ROWS_PER_BLOCK):
            for column in range(columns[0], columns[1], block_width):
                width, right = min(block_width, columns[1] - column), _from(b, start, column)
                if b[2] != 8:
                    for j in range(width):
                        source = entries_at(right[0] + j * b[2])
                        for i in range(depth):
                            panel[i * MAX_WIDTH + j] = source[i]
                    right = (address_of(panel), 8 * MAX_WIDTH, 8)
                left, target = _from(a, top, start), _from(c, piece * m + top, column)
                height = min(_ROWS_PER_BLOCK, rows[1] - top)
                multiply_panel((height, width, depth), scaling, left, right, target)
        start, done = start + depth, done + depth
        if done == length:
            piece, done = piece + 1, 0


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
    left = (address_of(a), 8, 8 * m) if a_form == TRANSPOSE else (address_of(a), 8 * k, 8)
    right = (address_of(b), 8, 8 * k) if b_form == TRANSPOSE else (address_of(b), 8 * n, 8)
    depth = _TRANSPOSED_DEPTH if a_form == TRANSPOSE and m > THIN else MAX_DEPTH
    if a_form == TRANSPOSE and m > THIN and a.size > _CACHED_ENTRIES:
        depth = _STREAMS
    sizes, work = (m, n, k), max(a.size + b.size + out.size, m * n * k // _PRODUCTS_PER_ENTRY)
    dimension, length, partial = 0 if m >= n else 1, _PIECE, _partial_sums()
    target, factors = (address_of(out), 8 * n, 8), (alpha, beta)
    if work >= LARGE and k > 4 * max(m, n) and 0 < 4 * out.size <= _PARTIAL_ENTRIES:
        pieces = min(work // LARGE * 4, min(MAX_BLOCKS, _PARTIAL_ENTRIES // out.size // 4 * 4))
        dimension, length = 2, -(-k // (8 * pieces)) * 8
        target, factors = (address_of(partial), 8 * n, 8), (alpha, 0.0)
    count = -(-sizes[dimension] // length) if work >= LARGE else 1
    length = length if count > 1 else sizes[dimension]
    _multiply_pieces(count, work, (dimension, length, depth), sizes, factors, left, right, target)
    if dimension == 2:
        result = entries_at(address_of(out))
        for i in range(out.size):
            total = beta * result[i] if beta else 0.0
            for piece in range(count):
                total += partial[piece * out.size + i]
            result[i] = total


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
