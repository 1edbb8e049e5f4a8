"""The pair (z, xi) of one term, as a result keeps it."""

from dataclasses import dataclass

import numpy as np

from .._compile import instantiate
from .._linalg import Matrix
from ..operators._protocol import Mapping, PackedMapping


@dataclass
class Witness:
    point: Matrix
    multiplier: Matrix
    packing: PackedMapping | None = None

    def z(self) -> Matrix:
        return self.packing.unpack(self.point, dual=False) if self.packing else self.point

    def xi(self) -> Matrix:
        return self.packing.unpack(self.multiplier, dual=True) if self.packing else self.multiplier

    def multiplier_for(self, packing: PackedMapping | None) -> Matrix:
        """xi in the form that another solve needs."""
        if type(packing) is type(self.packing):
            return self.multiplier
        full = self.xi()
        square = full.shape[0] == full.shape[1]
        return packing.pack_multiplier(full) if packing and square else full


class DroppedWitness(Witness):
    """For a term whose regularizer is zero: z = F(x) and xi = 0."""

    def __init__(self, mapping: Mapping, x: Matrix) -> None:
        self.mapping, self.x = mapping, x

    def z(self) -> Matrix:
        image = self.xi()
        instantiate(self.mapping.prepared(self.x.shape)).apply(self.x, image)
        return image

    def xi(self) -> Matrix:
        return np.zeros(self.mapping.output_shape(self.x.shape))

    def multiplier_for(self, packing: PackedMapping | None) -> Matrix:
        return np.empty((0, 0))
