"""Products of a matrix with one vector, for which the tiles of `products.py` leave lanes idle.

Vectors are columns. A sparse matrix is (64-bit starts, unsigned columns, entries).
"""

from typing import Any

from .._compile import kernel
from .._threads import threaded
from .pointers import flat
from .vectors import Indices, Matrix, fill

PIECE = 512  # columns that a thread takes at least


@kernel
def list_nonzeros(x: Matrix, out: Indices) -> int:
    """Returns their number. NaN is one."""
    entries, places, count = flat(x), flat(out), 0
    for i in range(x.size):
        places[count] = i
        count += entries[i] != 0.0
    return count


@threaded
def dot_rows(first: int, last: int, factor: float, a: Matrix, x: Matrix, out: Matrix) -> None:
    """out = factor * A x. A turn is four rows, which read x together."""
    m, n = a.shape
    entries, vector, result = flat(a), flat(x), flat(out)
    for i in range(4 * first, min(4 * last, m), 4):
        j, k, h = min(i + 1, m - 1), min(i + 2, m - 1), min(i + 3, m - 1)
        p = q = r = s = 0.0
        for c in range(n):
            p += entries[i * n + c] * vector[c]
            q += entries[j * n + c] * vector[c]
            r += entries[k * n + c] * vector[c]
            s += entries[h * n + c] * vector[c]
        result[h], result[k], result[j], result[i] = factor * s, factor * r, factor * q, factor * p


@threaded
def dot_rows_at(
    first: int, last: int, factor: float, a: Matrix, x: Matrix, used: Indices, out: Matrix
) -> None:
    """out = factor * A x, for an x that is zero but for the `used` entries."""
    entries, vector, places, n = flat(a), flat(x), flat(used), a.shape[1]
    for i in range(first, last):
        total = 0.0
        for k in range(used.size):
            total += entries[i * n + places[k]] * vector[places[k]]
        out[i, 0] = factor * total


@threaded
def add_rows(first: int, last: int, factor: float, a: Matrix, w: Matrix, out: Matrix) -> None:
    """out = factor * A^T w. A turn is a piece of the columns."""
    m, n = a.shape
    entries, weights, result = flat(a), flat(w), flat(out)
    start, stop = first * PIECE, min(last * PIECE, n)
    for c in range(start, stop):
        result[c] = 0.0
    for i in range(0, m - 3, 4):
        p, q = factor * weights[i], factor * weights[i + 1]
        r, s = factor * weights[i + 2], factor * weights[i + 3]
        for c in range(start, stop):
            upper = p * entries[i * n + c] + q * entries[(i + 1) * n + c]
            result[c] += upper + r * entries[(i + 2) * n + c] + s * entries[(i + 3) * n + c]
    for i in range(m - m % 4, m):
        p = factor * weights[i]
        for c in range(start, stop):
            result[c] += p * entries[i * n + c]


@kernel
def add_sparse_rows(factor: float, csr: Any, w: Matrix, used: Indices, out: Matrix) -> None:
    """out = factor * A^T w, for a w that is zero but for the `used` entries."""
    starts, columns, entries, result = flat(csr[0]), flat(csr[1]), flat(csr[2]), flat(out)
    fill(0.0, out)
    for i in used:
        weight = factor * w[i, 0]
        for p in range(starts[i], starts[i + 1]):
            result[columns[p]] += weight * entries[p]
