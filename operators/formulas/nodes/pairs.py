"""Products of two variable factors. Both are windows on the one input, and may overlap."""

from rivmpl_nb._linalg import Indices, Matrix, fill, gemm, gemm_nt, gemm_tn

from ..._protocol import Mapping, Shape
from ..._windows import window
from .entrywise import passed_on


class Pair(Mapping):
    def __init__(self, starts: tuple[int, int], output: Shape) -> None:
        (self.left_start, self.right_start), (self.rows, self.columns) = starts, output

    def output_shape(self, shape: Shape) -> Shape:
        return self.rows, self.columns


class EntrywiseProduct(Pair):
    def __init__(self, starts: tuple[int, int], size: int) -> None:
        super().__init__(starts, (size, 1))

    def factors(self, x: Matrix) -> tuple[Matrix, Matrix]:
        return x.ravel()[self.left_start :], x.ravel()[self.right_start :]

    def apply(self, x: Matrix, out: Matrix) -> None:
        (a, b), target = self.factors(x), out.ravel()
        for i in range(target.size):
            target[i] = a[i] * b[i]

    def jvp(self, x: Matrix, v: Matrix, out: Matrix) -> None:
        (a, b), (da, db), target = self.factors(x), self.factors(v), out.ravel()
        for i in range(target.size):
            target[i] = da[i] * b[i] + a[i] * db[i]

    def vjp(self, x: Matrix, w: Matrix, out: Matrix) -> None:
        (a, b), (da, db), weights = self.factors(x), self.factors(out), w.ravel()
        fill(0.0, out)
        for i in range(weights.size):
            da[i] += passed_on(b[i], weights[i])
        for i in range(weights.size):
            db[i] += passed_on(a[i], weights[i])


class MatrixProduct(Pair):
    """`count` products of m x k by k x n. One of the two factors may be stored transposed."""

    def __init__(
        self, starts: tuple[int, int], sizes: tuple[int, int, int, int], turned: tuple[bool, bool]
    ) -> None:
        self.count, self.m, self.k, self.n = sizes
        self.left_turned, self.right_turned = turned
        super().__init__(starts, (self.count * self.m, self.n))

    def factors(self, x: Matrix, i: int) -> tuple[Matrix, Matrix]:
        m, k, n = self.m, self.k, self.n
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

    def vjp(self, x: Matrix, w: Matrix, out: Matrix) -> None:
        fill(0.0, out)
        for i in range(self.count):
            (a, b), (da, db) = self.factors(x, i), self.factors(out, i)
            weights = w[i * self.m : (i + 1) * self.m]
            if self.left_turned:
                gemm_nt(1.0, b, weights, 1.0, da)
                gemm(1.0, a, weights, 1.0, db)
            elif self.right_turned:
                gemm(1.0, weights, b, 1.0, da)
                gemm_tn(1.0, weights, a, 1.0, db)
            else:
                gemm_nt(1.0, weights, b, 1.0, da)
                gemm_tn(1.0, a, weights, 1.0, db)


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

    def vjp(self, x: Matrix, w: Matrix, out: Matrix) -> None:
        at, sums, lefts, rights, depth = x.ravel(), out.ravel(), self.lefts, self.rights, self.depth
        fill(0.0, out)
        for s in range(lefts.size):
            i, j, weight = lefts[s], rights[s], w[s, 0]
            for k in range(depth):
                sums[i + k] += weight * at[j + k]
                sums[j + k] += weight * at[i + k]
