"""Products of two variable factors. Both are windows on the one input, and may overlap."""

import math

import numpy as np

from rivmpl_nb._linalg import Indices, Matrix, dot, fill, gemm, gemm_nt, gemm_tn

from ..._protocol import Mapping, Pattern, Shape
from ..._windows import window
from .. import patterns
from .entrywise import passed_on, weighted


class Pair(Mapping):
    """Each entry depends on `depth` pairs of entries. The defaults are for sums of products."""

    has_hvp = has_vjp_change = True
    depth = 1

    def __init__(self, starts: tuple[int, int], output: Shape) -> None:
        (self.left_start, self.right_start), (self.rows, self.columns) = starts, output

    def output_shape(self, shape: Shape) -> Shape:
        return self.rows, self.columns

    def partners(self) -> tuple[Indices, Indices]:
        """The entries of x that each product multiplies, in a row for each entry of F."""
        raise NotImplementedError

    def is_dense(self, size: int) -> bool:
        return 2 * self.rows * self.columns * int(self.depth) > patterns.limit(size)

    def jacobian_sparsity(self, shape: Shape) -> Pattern:
        size = math.prod(shape)
        return (
            None if self.is_dense(size) else patterns.from_table(np.hstack(self.partners()), size)
        )

    def hessian_sparsity(self, shape: Shape) -> Pattern:
        if self.is_dense(size := math.prod(shape)):
            return None
        partners = np.stack(self.partners())
        return patterns.from_pairs(partners, partners[::-1], (size, size))

    def add_adjoint(self, x: Matrix, w: Matrix, out: Matrix) -> None:
        raise NotImplementedError

    def vjp(self, x: Matrix, w: Matrix, out: Matrix) -> None:
        fill(0.0, out)
        self.add_adjoint(x, w, out)

    def hvp(self, x: Matrix, w: Matrix, v: Matrix, out: Matrix) -> None:
        self.vjp(v, w, out)  # the adjoint is linear in x

    def vjp_change(self, x: Matrix, w: Matrix, v: Matrix, dw: Matrix, out: Matrix) -> None:
        self.hvp(x, w, v, out)
        self.add_adjoint(x, dw, out)


class EntrywisePair(Pair):
    def __init__(self, starts: tuple[int, int], size: int) -> None:
        super().__init__(starts, (size, 1))

    def partners(self) -> tuple[Indices, Indices]:
        entries = np.arange(self.rows)[:, None]
        return self.left_start + entries, self.right_start + entries

    def factors(self, x: Matrix) -> tuple[Matrix, Matrix]:
        return x.ravel()[self.left_start :], x.ravel()[self.right_start :]

    def add_weighted(self, by_a: Matrix, by_b: Matrix, w: Matrix, out: Matrix) -> None:
        (da, db), weights = self.factors(out), w.ravel()
        for i in range(weights.size):
            da[i] += passed_on(by_a[i], weights[i])
        for i in range(weights.size):
            db[i] += passed_on(by_b[i], weights[i])


class EntrywiseProduct(EntrywisePair):
    def apply(self, x: Matrix, out: Matrix) -> None:
        (a, b), target = self.factors(x), out.ravel()
        for i in range(target.size):
            target[i] = a[i] * b[i]

    def jvp(self, x: Matrix, v: Matrix, out: Matrix) -> None:
        (a, b), (da, db), target = self.factors(x), self.factors(v), out.ravel()
        for i in range(target.size):
            target[i] = weighted(b[i], da[i]) + weighted(a[i], db[i])

    def add_adjoint(self, x: Matrix, w: Matrix, out: Matrix) -> None:
        a, b = self.factors(x)
        self.add_weighted(b, a, w, out)


class MatrixProduct(Pair):
    """`count` products of m x k by k x n. One of the two factors may be stored transposed."""

    def __init__(
        self, starts: tuple[int, int], sizes: tuple[int, int, int, int], turned: tuple[bool, bool]
    ) -> None:
        self.count, self.m, self.depth, self.n = sizes
        self.left_turned, self.right_turned = turned
        super().__init__(starts, (self.count * self.m, self.n))

    def partners(self) -> tuple[Indices, Indices]:
        count, m, k, n = self.count, self.m, self.depth, self.n
        a = self.left_start + np.arange(count * m * k)
        b = self.right_start + np.arange(count * k * n)
        rows = a.reshape(count, k, m).mT if self.left_turned else a.reshape(count, m, k)
        columns = b.reshape(count, n, k) if self.right_turned else b.reshape(count, k, n).mT
        left, right = np.broadcast_arrays(rows[:, :, None], columns[:, None])
        return left.reshape(-1, k), right.reshape(-1, k)

    def factors(self, x: Matrix, i: int) -> tuple[Matrix, Matrix]:
        m, k, n = self.m, self.depth, self.n
        left_rows, left_columns = (k, m) if self.left_turned else (m, k)
        right_rows, right_columns = (n, k) if self.right_turned else (k, n)
        return (
            window(x, self.left_start + i * m * k, left_rows, left_columns),
            window(x, self.right_start + i * k * n, right_rows, right_columns),
        )

    def multiply(self, a: Matrix, b: Matrix, kept: float, out: Matrix) -> None:
        if self.left_turned:
            gemm_tn(1.0, a, b, kept, out)
        elif self.right_turned:
            gemm_nt(1.0, a, b, kept, out)
        else:
            gemm(1.0, a, b, kept, out)

    def apply(self, x: Matrix, out: Matrix) -> None:
        for i in range(self.count):
            a, b = self.factors(x, i)
            self.multiply(a, b, 0.0, out[i * self.m : (i + 1) * self.m])

    def jvp(self, x: Matrix, v: Matrix, out: Matrix) -> None:
        for i in range(self.count):
            (a, b), (da, db) = self.factors(x, i), self.factors(v, i)
            self.multiply(da, b, 0.0, out[i * self.m : (i + 1) * self.m])
            self.multiply(a, db, 1.0, out[i * self.m : (i + 1) * self.m])

    def add_adjoint(self, x: Matrix, w: Matrix, out: Matrix) -> None:
        is_finite = math.isfinite(dot(x, x))
        for i in range(self.count):
            (a, b), (da, db) = self.factors(x, i), self.factors(out, i)
            weights = w[i * self.m : (i + 1) * self.m]
            if not is_finite:
                self.add_past_zeros(a.ravel(), b.ravel(), weights, da.ravel(), db.ravel())
            elif self.left_turned:
                gemm_nt(1.0, b, weights, 1.0, da)
                gemm(1.0, a, weights, 1.0, db)
            elif self.right_turned:
                gemm(1.0, weights, b, 1.0, da)
                gemm_tn(1.0, weights, a, 1.0, db)
            else:
                gemm_nt(1.0, weights, b, 1.0, da)
                gemm_tn(1.0, a, weights, 1.0, db)

    def add_past_zeros(self, a: Matrix, b: Matrix, w: Matrix, da: Matrix, db: Matrix) -> None:
        """BLAS would spread NaN from an infinite row or column, even one that is dropped later."""
        m, depth, n = self.m, self.depth, self.n
        for i in range(m):
            for j in range(n):
                for k in range(depth if w[i, j] != 0.0 else 0):
                    left = k * m + i if self.left_turned else i * depth + k
                    right = j * depth + k if self.right_turned else k * n + j
                    da[left] += w[i, j] * b[right]
                    db[right] += w[i, j] * a[left]


class SampledProduct(Pair):
    """(U V^T)[rows, columns], from the rows of U and V, which have `depth` entries each."""

    def __init__(
        self, starts: tuple[int, int], depth: int, rows: Indices, columns: Indices
    ) -> None:
        super().__init__(starts, (len(rows), 1))
        # Where each row starts in the input. Unsigned, to save the test for negative indices.
        self.lefts = (starts[0] + depth * rows).astype("uint64")
        self.rights = (starts[1] + depth * columns).astype("uint64")
        self.depth = self.lefts.dtype.type(depth)

    def partners(self) -> tuple[Indices, Indices]:
        along = np.arange(int(self.depth))
        left, right = (starts.view(np.int64)[:, None] for starts in (self.lefts, self.rights))
        return left + along, right + along

    def apply(self, x: Matrix, out: Matrix) -> None:
        at, lefts, rights, depth = x.ravel(), self.lefts, self.rights, self.depth
        for s in range(lefts.size):
            i, j, total = lefts[s], rights[s], 0.0
            for k in range(depth):
                total += at[i + k] * at[j + k]
            out[s, 0] = total

    def jvp(self, x: Matrix, v: Matrix, out: Matrix) -> None:
        at, along, lefts, rights, depth = x.ravel(), v.ravel(), self.lefts, self.rights, self.depth
        for s in range(lefts.size):
            i, j, total = lefts[s], rights[s], 0.0
            for k in range(depth):
                total += along[i + k] * at[j + k] + at[i + k] * along[j + k]
            out[s, 0] = total

    def add_adjoint(self, x: Matrix, w: Matrix, out: Matrix) -> None:
        at, sums, lefts, rights, depth = x.ravel(), out.ravel(), self.lefts, self.rights, self.depth
        for s in range(lefts.size):
            i, j, weight = lefts[s], rights[s], w[s, 0]
            if weight == 0.0:  # see `passed_on`
                continue
            for k in range(depth):
                sums[i + k] += weight * at[j + k]
                sums[j + k] += weight * at[i + k]
