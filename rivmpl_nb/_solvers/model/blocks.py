"""How the manifold ties the entries of x."""

import numpy as np

from ...operators._protocol import Manifold

_LARGEST_BLOCK = 16  # entries: a basis makes the matrix dense within each pair of blocks


class Blocks:
    def __init__(self, manifold: Manifold) -> None:
        self.labels, self.is_flat = manifold.blocks(), manifold.flat_entries()
        self.sizes = np.bincount(self.labels)
        self.is_in_large = self.sizes[self.labels] > _LARGEST_BLOCK
        self.is_in_small = ~(self.is_in_large | self.is_flat)
        self.has_large, self.has_small = self.is_in_large.any(), self.is_in_small.any()
