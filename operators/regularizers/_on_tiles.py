"""The Moreau envelope of a uniform regularizer, one tile at a time.

Several threads consume tiles at once, so a consumer keeps no scratch, like its regularizer.
"""

import numpy as np

from rivmpl_nb._compile import instantiate
from rivmpl_nb._linalg import Matrix, combine, dot, segment
from rivmpl_nb._threads import entrywise, stack_array

from .._protocol import Regularizer, Shape, TileConsumer
from ._scalar import clip

_PIECE = 2048  # entries
_z = stack_array(_PIECE)


def consumer_for(regularizer: Regularizer) -> TileConsumer:
    return Clipping(regularizer) if regularizer.is_entrywise_norm else ThroughProx(regularizer)


class ThroughProx(TileConsumer):
    def __init__(self, regularizer: Regularizer) -> None:
        self.regularizer = regularizer

    def allocate(self, shape: Shape) -> None:
        self.regularizer = self.regularizer.prepared(shape)

    def consume(self, tile: Matrix, sums: Matrix, sigma: float) -> None:
        space, penalty, at_z, squares = _z(), 0.0, 0.0, 0.0
        for start in range(0, tile.size, _PIECE):
            length = min(_PIECE, tile.size - start)
            piece, z = segment(tile.ravel(), start, 1, length), segment(space, 0, 1, length)
            self.regularizer.prox(piece, 1.0 / sigma, z)
            penalty += self.regularizer.value(piece)
            at_z += self.regularizer.value(z)
            combine(1.0, piece, -1.0, z, piece)
            squares += dot(piece, piece)
        sums[0, 0], sums[0, 1], sums[0, 2] = penalty, at_z + 0.5 * sigma * squares, squares


@entrywise
def _clip_all(tile: Matrix, limit: float) -> tuple[float, float, float]:
    sizes = products = squares = 0.0
    for i in range(tile.size):
        entry = tile[i]
        tile[i] = clipped = clip(entry, limit)
        sizes += abs(entry)
        products += clipped * entry
        squares += clipped * clipped
    return sizes, products, squares


class Clipping(TileConsumer):
    """For an l1 norm tile - z is the clipped tile: one loop, and no cancellation."""

    def __init__(self, regularizer: Regularizer) -> None:
        self.regularizer = regularizer

    def allocate(self, shape: Shape) -> None:
        self.weight = instantiate(self.regularizer.prepared((1, 1))).value(np.ones((1, 1)))

    def consume(self, tile: Matrix, sums: Matrix, sigma: float) -> None:
        sizes, products, squares = _clip_all(tile, self.weight / sigma)
        sums[0, 0], sums[0, 1] = self.weight * sizes, sigma * (products - 0.5 * squares)
        sums[0, 2] = squares
