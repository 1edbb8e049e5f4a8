"""X X^T in tiles that stay in the cache. Of a tile and its mirror image only one is formed.

The rows are divided into groups. Round d pairs each group with the one d places on, cyclically. A
pair adds to the first group's rows of one sum and to the second group's of another, so the pairs of
a round can run at once.
"""

import numpy as np

from rivmpl_nb._compile import kernel
from rivmpl_nb._linalg import Matrix, fill, gemm_tn, gemm_views, norm, segment
from rivmpl_nb._threads import MAX_BLOCKS, stack_array, threaded

from .._protocol import Shape, TileConsumer, TiledMapping

_SIDE = 72  # smaller tiles spend their time on calls, and larger ones leave the cache
_VECTOR = 8  # tiles start at multiples of this, so one may be so much larger

_tile, _tile_sums = stack_array((_SIDE + _VECTOR) ** 2), stack_array(3)


def _aligned(shape: tuple[int, ...]) -> Matrix:
    """It starts on a cache line, so no vector lies across two."""
    space = np.empty(np.prod(shape) + _VECTOR)
    start = -space.ctypes.data // 8 % _VECTOR
    return space[start : start - _VECTOR].reshape(shape)


@kernel
def _rows_of(block: int, blocks: int, n: int) -> tuple[int, int]:
    """Its first row, and their number."""
    top, end = n * block // blocks & -_VECTOR, n * (block + 1) // blocks & -_VECTOR
    return top, (n if block == blocks - 1 else end) - top


@threaded
def _transpose(first: int, last: int, x: Matrix, out: Matrix) -> None:
    for k in range(x.shape[1]):
        for i in range(first, last):
            out[k, i] = x[i, k]


@threaded
def _add_transpose(first: int, last: int, a: Matrix, out: Matrix) -> None:
    for i in range(first, last):
        for k in range(out.shape[1]):
            out[i, k] += a[k, i]


@threaded
def _add_round(
    first: int,
    last: int,
    grid: tuple[int, int, int],
    consumer: TileConsumer,
    sigma: float,
    x: Matrix,
    transposed: Matrix,
    out: Matrix,
    mirrored: Matrix,
) -> tuple[float, float, float]:
    """`grid` is (groups, blocks in a group, d). It returns the consumer's sums."""
    (groups, each, d), (n, r), stride = grid, x.shape, transposed.shape[1]
    space, sums = _tile(), segment(_tile_sums(), 0, 1, 3)
    penalty = envelope = mismatch = 0.0
    for block in range(first * each, last * each):
        top, height = _rows_of(block, groups * each, n)
        partner = (block // each + d) % groups * each
        for other in range(partner if d else block, partner + each):
            left, width = _rows_of(other, groups * each, n)
            tile, columns = (space, 0, width), (transposed, left, stride)
            gemm_views((height, width, r), 1.0, (x, top * r, r), columns, 0.0, tile)
            consumer.consume(segment(space, 0, height, width), sums, sigma)
            others, target = (x, left * r, r), (out, top * r, r)
            gemm_views((height, r, width), 2.0 * sigma, tile, others, 1.0, target)
            if other != block:
                own, target = (transposed, top, stride), (mirrored, left, stride)
                gemm_views((r, width, height), 2.0 * sigma, own, tile, 1.0, target)
            copies = 1.0 if other == block else 2.0
            penalty += copies * sums[0, 0]
            envelope += copies * sums[0, 1]
            mismatch += copies * sums[0, 2]
    return penalty, envelope, mismatch


class TiledOuterProduct(TiledMapping):
    def __init__(self, consumer: TileConsumer) -> None:
        self.consumer = consumer

    def allocate(self, shape: Shape) -> None:
        n, r = shape
        self.consumer = self.consumer.prepared((_SIDE + _VECTOR,) * 2)
        self.groups = min(4 * -(-n // (4 * _SIDE)), MAX_BLOCKS) if n > _SIDE else 1
        self.blocks_in_group = -(-n // (self.groups * _SIDE))
        # An odd number of cache lines, so that the rows do not compete for the same places.
        self.transposed, self.mirrored = _aligned((2, r, _VECTOR * (-(-n // _VECTOR) | 1)))
        self.gram = np.empty((r, r))

    def image_norm(self, x: Matrix) -> float:
        gemm_tn(1.0, x, x, 0.0, self.gram)
        return norm(self.gram)

    def sweep(self, x: Matrix, out: Matrix, sums: Matrix, sigma: float) -> None:
        (n, r), groups, transposed, mirrored = x.shape, self.groups, self.transposed, self.mirrored
        _transpose(n, 2 * x.size, x, transposed)
        fill(0.0, out)
        fill(0.0, mirrored)
        fill(0.0, sums)
        for d in range(groups // 2 + 1):
            pairs = d if 0 < groups - d == d else groups  # opposite groups would meet twice
            work, grid = (
                pairs * (n // groups) ** 2 * (1 + r // 8),
                (groups, self.blocks_in_group, d),
            )
            own = _add_round(pairs, work, grid, self.consumer, sigma, x, transposed, out, mirrored)
            for i in range(3):
                sums[0, i] += own[i]
        _add_transpose(n, 2 * x.size, mirrored, out)
