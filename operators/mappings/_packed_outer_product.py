"""Half of X X^T, as a rectangle: entry (i, d) stands for the pair of rows i and (i + d) mod n.

Entries that stand for two entries of X X^T are doubled, so the l1 norm is unchanged. Those are all
but d = 0 and, for even n, d = n / 2, where both orders of a pair have an entry.

A few rows of the rectangle, each shifted by its index, are a band of X X^T with its columns
continued periodically. Its inside is a matrix whose row stride is one less than the rectangle's.
Its slanted ends go through a small tile.
"""

import numpy as np

from rivmpl_nb import _memory
from rivmpl_nb._compile import kernel
from rivmpl_nb._linalg import Matrix, gemm_views
from rivmpl_nb._threads import MAX_BLOCKS, stack_array, threaded

from .._protocol import PackedMapping, Shape

_HEIGHT, _WIDTH = 20, 144  # of the tile, which stays in the first cache
_GROUP = 120  # the fewest rows for which `vjp` keeps, and then adds up, a sum of their own
_POINT, _DIRECTION = range(2)  # the halves of [x, v]

_tile = stack_array(_HEIGHT * _WIDTH)


@threaded
def _wrap(first: int, last: int, x: Matrix, columns: Matrix, rows: Matrix, start: int) -> None:
    """x, continued periodically: transposed, and from column `start` of `rows`, if that has any."""
    n, r = x.shape
    for i in range(first, last):
        source = x[i if i < n else i - n]
        for k in range(r):
            columns[k, i] = source[k]
        for k in range(r if len(rows) else 0):
            rows[i, start + k] = source[k]


@kernel
def _piece(left: int, height: int, width: int) -> tuple[int, bool]:
    """The length of a band's piece from this column on, and whether it is the inside."""
    end = width + height - 1
    if end <= _WIDTH or left >= width - 1:
        return end - left, False
    return (width - 1 - left, True) if left else (height, False)


@kernel
def _overlap(i: int, left: int, length: int, width: int) -> tuple[int, int, int]:
    """Where row i of a band meets a tile: the first column in the tile, the first d, the count."""
    begin, end = max(left, i), min(left + length, i + width)
    return begin - left, begin - i, end - begin


@threaded
def _band(first: int, last: int, rows: Matrix, columns: Matrix, out: Matrix) -> None:
    """out[i, d] = its multiplicity * rows[i] @ columns[:, i + d], for turns of _HEIGHT rows"""
    (n, width), (depth, stride), tile = out.shape, columns.shape, _tile()
    for top in range(first * _HEIGHT, last * _HEIGHT, _HEIGHT):
        height, left = min(_HEIGHT, n - top), 0
        while left < width + height - 1:
            length, is_inside = _piece(left, height, width)
            own, others = (rows, top * depth, depth), (columns, top + left, stride)
            view = (out.ravel(), top * width + left, width - 1) if is_inside else (tile, 0, _WIDTH)
            gemm_views((height, length, depth), 2.0, own, others, 0.0, view)
            for i in range(0 if is_inside else height):
                column, d, count = _overlap(i, left, length, width)
                source, target = tile[i * _WIDTH + column :], out[top + i, d:]
                for j in range(count):
                    target[j] = source[j]
            left += length
        for i in range(top, top + height):
            out[i, 0] *= 0.5
            out[i, width - 1] *= 1.0 if n % 2 else 0.5


@kernel
def _shift_into(tile: Matrix, w: Matrix, top: int, height: int, left: int, length: int) -> None:
    """The adjoint of what `_band` does with a tile."""
    n, width = w.shape
    for i in range(height):
        column, d, count = _overlap(i, left, length, width)
        row, source = tile[i * _WIDTH :], w[top + i, d:]
        for j in range(length if count < length else 0):
            row[j] = 0.0
        target = row[column:]
        for j in range(count):
            target[j] = source[j]
        if count > 0:
            target[0] *= 1.0 if d else 0.5
            target[count - 1] *= 1.0 if n % 2 or d + count < width else 0.5


@threaded
def _pull(
    first: int,
    last: int,
    w: Matrix,
    half: int,
    adds: bool,
    rows: Matrix,
    columns: Matrix,
    sums: Matrix,
    out: Matrix,
) -> None:
    """For groups of rows: their own part of `out`, and in `sums` that of the rows they reach.

    w multiplies this `half` of `rows`, whose transpose is `columns`. With `adds`, both results
    are added to what is there.
    """
    (n, width), (groups, r, reach), stride, tile = w.shape, sums.shape, columns.shape[1], _tile()
    for group in range(first, last):
        start, end, total = n * group // groups, n * (group + 1) // groups, sums[group].ravel()
        for j in range(0 if adds else total.size):
            total[j] = 0.0
        for top in range(start, end, _HEIGHT):
            height, left = min(_HEIGHT, end - top), 0
            while left < width + height - 1:
                length, is_inside = _piece(left, height, width)
                shifted = w.ravel(), top * width + left, width - 1
                if not is_inside:
                    shifted = tile, 0, _WIDTH
                    _shift_into(tile, w, top, height, left, length)
                others, target = (rows, (2 * (top + left) + half) * r, 2 * r), (out, top * r, r)
                kept = 1.0 if adds or left > 0 else 0.0
                gemm_views((height, r, length), 2.0, shifted, others, kept, target)
                own, reached = (columns, top, stride), (total, top - start + left, reach)
                gemm_views((r, length, height), 2.0, own, shifted, 1.0, reached)
                left += length


@threaded
def _add_groups(first: int, last: int, sums: Matrix, scratch: Matrix, out: Matrix) -> None:
    n, (groups, r, reach) = len(out), sums.shape
    for k in range(r):
        total = scratch[k]
        for i in range(first, last):
            total[i] = 0.0
        for turn in range(2 * groups):  # a group's reach wraps around at most once
            start = n * (turn // 2) // groups - n * (turn % 2)
            begin = max(first, start)
            source, target = sums[turn // 2, k, begin - start :], total[begin:]
            for i in range(min(last, start + reach) - begin):
                target[i] += source[i]
        for i in range(first, last):
            out[i, k] += total[i]


class PackedOuterProduct(PackedMapping):
    row_products = 2.0
    can_omit_image = has_hvp = has_vjp_change = True

    def output_shape(self, shape: Shape) -> Shape:
        return shape[0], shape[0] // 2 + 1

    def unpack(self, packed: Matrix, dual: bool) -> Matrix:
        n, width = packed.shape
        full, rows = _memory.empty((n, n), "the witness of X X^T"), np.arange(n)
        for d in range(width):
            single = d == 0 or 2 * d == n
            full[(rows + d) % n, rows] = packed[:, d] / (1 if dual or single else 2)
            full[rows, (rows + d) % n] = packed[:, d] / (1 if dual or single else 2)
        return full

    def pack_multiplier(self, full: Matrix) -> Matrix:
        rows = np.arange(len(full))
        bands = [full[rows, (rows + d) % len(full)] for d in range(len(full) // 2 + 1)]
        return np.stack(bands, axis=1)

    def working_entries(self, shape: Shape) -> int:
        return min(shape[0] // _GROUP, MAX_BLOCKS) * shape[1] * self.output_shape(shape)[1]

    def allocate(self, shape: Shape) -> None:
        (n, r), width = shape, self.output_shape(shape)[1]
        self.rows, self.columns = np.empty((n + width, 2 * r)), np.empty((2 * r, n + width))
        self.scratch = np.empty((r, n + width))  # the two above are [x, v] and [v, x]^T
        groups = min(n // (4 * _GROUP) * 4 or n // _GROUP // 2 * 2 or 1, MAX_BLOCKS)
        self.sums = np.empty((groups, r, -(-n // groups) + width - 1))

    def band(self, rows: Matrix, columns: Matrix, out: Matrix) -> None:
        _band(-(-len(out) // _HEIGHT), out.size * (1 + len(columns) // 8), rows, columns, out)

    def wrap(self, x: Matrix, columns: Matrix, rows: Matrix, start: int) -> None:
        _wrap(columns.shape[1], 2 * columns.size, x, columns, rows, start)

    def apply(self, x: Matrix, out: Matrix) -> None:
        self.wrap(x, self.scratch, self.rows[:0], 0)
        self.band(x, self.scratch, out)

    def linearize(self, x: Matrix, out: Matrix) -> None:
        self.wrap(x, self.columns[x.shape[1] :], self.rows, 0)
        self.band(x, self.columns[x.shape[1] :], out)

    def jvp(self, x: Matrix, v: Matrix, out: Matrix) -> None:
        self.wrap(v, self.columns[: x.shape[1]], self.rows, x.shape[1])
        self.band(self.rows, self.columns, out)

    def pull(self, w: Matrix, half: int, adds: bool, out: Matrix) -> None:
        r, sums = out.shape[1], self.sums
        columns = self.columns[(1 - half) * r : (2 - half) * r]
        _pull(len(sums), w.size * (1 + r // 4), w, half, adds, self.rows, columns, sums, out)

    def add_groups(self, out: Matrix) -> None:
        _add_groups(len(out), self.sums.size, self.sums, self.scratch, out)

    def vjp(self, x: Matrix, w: Matrix, out: Matrix) -> None:
        self.pull(w, _POINT, False, out)
        self.add_groups(out)

    def hvp(self, x: Matrix, w: Matrix, v: Matrix, out: Matrix) -> None:
        self.wrap(v, self.columns[: x.shape[1]], self.rows, x.shape[1])
        self.pull(w, _DIRECTION, False, out)
        self.add_groups(out)

    def vjp_change(self, x: Matrix, w: Matrix, v: Matrix, dw: Matrix, out: Matrix) -> None:
        self.pull(dw, _POINT, False, out)
        self.pull(w, _DIRECTION, True, out)
        self.add_groups(out)
