"""Half of X X^T, as a rectangle: entry (i, d) stands for the pair of rows i and (i + d) mod n.

Entries that stand for two entries of X X^T are doubled, so the l1 norm is unchanged. Those are all
but d = 0 and, for even n, d = n / 2, where both orders of a pair have an entry.
"""

import numpy as np

from rivmpl_nb import _memory
from rivmpl_nb._compile import kernel
from rivmpl_nb._linalg import Matrix, fill

from .._protocol import PackedMapping, Shape


@kernel
def _wrap(x: Matrix, out: Matrix) -> None:
    """The transpose of x, continued periodically, so that every band is a contiguous slice."""
    n = x.shape[0]
    for k in range(x.shape[1]):
        for i in range(out.shape[1]):
            out[k, i] = x[i if i < n else i - n, k]


@kernel
def _halve_single_entries(n: int, row: Matrix) -> None:
    row[0] *= 0.5
    if n % 2 == 0:
        row[row.size - 1] *= 0.5


@kernel
def _band(left: Matrix, right: Matrix, out: Matrix) -> None:
    """out[i, d] = its multiplicity * sum over k of left[k, i] * right[k, i + d]"""
    n, depth = out.shape[0], left.shape[0]
    for i in range(n):
        row = out[i]
        for d in range(row.size):
            row[d] = 0.0
        for k in range(0, depth - 3, 4):  # four at a time, to save loads and stores of the row
            a0, a1, a2, a3 = left[k, i], left[k + 1, i], left[k + 2, i], left[k + 3, i]
            b0, b1, b2, b3 = right[k, i:], right[k + 1, i:], right[k + 2, i:], right[k + 3, i:]
            for d in range(row.size):
                row[d] += 2.0 * (a0 * b0[d] + a1 * b1[d] + a2 * b2[d] + a3 * b3[d])
        for k in range(depth - depth % 4, depth):
            a0, b0 = 2.0 * left[k, i], right[k, i:]
            for d in range(row.size):
                row[d] += a0 * b0[d]
        _halve_single_entries(n, row)


class PackedOuterProduct(PackedMapping):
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

    def allocate(self, shape: Shape) -> None:
        (n, r), width = shape, self.output_shape(shape)[1]
        # Rows of x, of v and of x again: [x; v] and [v; x] are then both slices.
        self.stacked, self.wrapped = np.empty((3 * r, n + width)), np.empty((r, n + width))
        self.row = np.empty(width)

    def apply(self, x: Matrix, out: Matrix) -> None:
        _wrap(x, self.wrapped)
        _band(self.wrapped, self.wrapped, out)

    def linearize(self, x: Matrix, out: Matrix) -> None:
        r = x.shape[1]
        _wrap(x, self.stacked[:r])
        _wrap(x, self.stacked[2 * r :])
        self.apply(x, out)

    def jvp(self, x: Matrix, v: Matrix, out: Matrix) -> None:
        r = x.shape[1]
        _wrap(v, self.stacked[r : 2 * r])
        _band(self.stacked[: 2 * r], self.stacked[r:], out)

    def vjp(self, x: Matrix, w: Matrix, out: Matrix) -> None:
        n, r = x.shape
        columns, sums, row = self.stacked, self.wrapped, self.row
        fill(0.0, sums)
        for i in range(n):
            for d in range(row.size):
                row[d] = 2.0 * w[i, d]
            _halve_single_entries(n, row)
            for k in range(r):
                own, others, target, total = columns[k, i], columns[k, i:], sums[k, i:], 0.0
                for d in range(row.size):
                    total += row[d] * others[d]
                    target[d] += row[d] * own
                target[0] += total
        for i in range(n):
            for k in range(r):
                out[i, k] = sums[k, i] + (sums[k, i + n] if i < row.size else 0.0)
