"""X X^T in square tiles that stay in the cache. Only those up to the diagonal are formed."""

import numpy as np

from rivmpl_nb._compile import compiled_as
from rivmpl_nb._linalg import Matrix, axpy, fill, gemm, gemm_tn, norm, segment
from rivmpl_nb._linalg.fortran import NO, routine

from .._protocol import Shape, TileConsumer, TiledMapping

_SIDE = 96  # smaller tiles spend their time on calls, and larger ones leave the cache

_dgemm = routine("blas", "dgemm")


def _by_blas(alpha: float, a: Matrix, b: Matrix, beta: float, out: Matrix) -> None:
    (m, k), n = a.shape, b.shape[1]
    _dgemm((NO, NO, n, m, k, alpha, b, n, a, k, beta, out, n))


@compiled_as(_by_blas)
def _multiply(alpha: float, a: Matrix, b: Matrix, beta: float, out: Matrix) -> None:
    """Thin as they are, products with a tile are faster in BLAS, which need not pack so little."""
    gemm(alpha, a, b, beta, out)


class TiledOuterProduct(TiledMapping):
    def __init__(self, consumer: TileConsumer) -> None:
        self.consumer, self.side = consumer, _SIDE

    def allocate(self, shape: Shape) -> None:
        (n, r), side = shape, self.side
        self.consumer = self.consumer.prepared((side, side))
        self.transposes = np.empty(n * r)  # of each block of rows, one after the other
        self.tile, self.gram = np.empty(side * side), np.empty((r, r))
        self.strip = np.empty(side * r)  # the transposed result, for one block of rows
        self.tile_sums, self.strip_sums = np.empty((2, 1, 3))

    def image_norm(self, x: Matrix) -> float:
        gemm_tn(1.0, x, x, 0.0, self.gram)
        return norm(self.gram)

    def sweep(self, x: Matrix, out: Matrix, sums: Matrix, sigma: float) -> None:
        for top in range(0, x.shape[0], self.side):
            block = self.transposed(x, top)
            for k in range(block.shape[0]):
                for i in range(block.shape[1]):
                    block[k, i] = x[top + i, k]
        fill(0.0, out)
        fill(0.0, sums)
        for top in range(0, x.shape[0], self.side):
            self.add_strip(x, top, sigma, out)
            axpy(1.0, self.strip_sums, sums)

    def transposed(self, x: Matrix, top: int) -> Matrix:
        n, r = x.shape
        return segment(self.transposes, top * r, r, min(self.side, n - top))

    def add_strip(self, x: Matrix, top: int, sigma: float, out: Matrix) -> None:
        """The tiles of one block of rows, and their mirror images. It adds to the rows above."""
        side, rows, transposed = self.side, x[top : top + self.side], self.transposed(x, top)
        strip = segment(self.strip, 0, x.shape[1], len(rows))
        fill(0.0, strip)
        fill(0.0, self.strip_sums)
        for first in range(0, top + 1, side):
            others = x[first : first + side]
            tile = segment(self.tile, 0, len(others), len(rows))
            _multiply(1.0, others, transposed, 0.0, tile)
            self.consumer.consume(tile, self.tile_sums, sigma)
            axpy(1.0 if first == top else 2.0, self.tile_sums, self.strip_sums)
            _multiply(2.0 * sigma, self.transposed(x, first), tile, 1.0, strip)
            if first < top:
                _multiply(2.0 * sigma, tile, rows, 1.0, out[first : first + side])
        for i in range(len(rows)):
            for k in range(x.shape[1]):
                out[top + i, k] += strip[k, i]
