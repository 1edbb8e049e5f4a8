"""The Moreau envelope of a uniform regularizer, one tile at a time."""

import numpy as np

from rivmpl_nb._compile import instantiate
from rivmpl_nb._linalg import Matrix, combine, dot, segment

from .._protocol import Regularizer, Shape, TileConsumer
from ._scalar import clip


def consumer_for(regularizer: Regularizer) -> TileConsumer:
    return Clipping(regularizer) if regularizer.is_entrywise_norm else ThroughProx(regularizer)


class ThroughProx(TileConsumer):
    def __init__(self, regularizer: Regularizer) -> None:
        self.regularizer = regularizer

    def allocate(self, shape: Shape) -> None:
        self.regularizer, self.z = self.regularizer.prepared(shape), np.empty(shape).ravel()

    def consume(self, tile: Matrix, sums: Matrix, sigma: float) -> None:
        z = segment(self.z, 0, tile.shape[0], tile.shape[1])
        self.regularizer.prox(tile, 1.0 / sigma, z)
        sums[0, 0] = self.regularizer.value(tile)
        combine(1.0, tile, -1.0, z, tile)
        sums[0, 2] = dot(tile, tile)
        sums[0, 1] = self.regularizer.value(z) + 0.5 * sigma * sums[0, 2]


class Clipping(TileConsumer):
    """For an l1 norm tile - z is the clipped tile: one loop, and no cancellation."""

    def __init__(self, regularizer: Regularizer) -> None:
        self.regularizer = regularizer

    def allocate(self, shape: Shape) -> None:
        self.weight = instantiate(self.regularizer.prepared((1, 1))).value(np.ones((1, 1)))

    def consume(self, tile: Matrix, sums: Matrix, sigma: float) -> None:
        entries, limit = tile.ravel(), self.weight / sigma
        sizes = products = squares = 0.0
        for i in range(entries.size):
            entry = entries[i]
            entries[i] = clipped = clip(entry, limit)
            sizes += abs(entry)
            products += clipped * entry
            squares += clipped * clipped
        sums[0, 0], sums[0, 1] = self.weight * sizes, sigma * (products - 0.5 * squares)
        sums[0, 2] = squares
