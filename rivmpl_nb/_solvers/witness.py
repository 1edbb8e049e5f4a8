"""The pair (z, xi) of one term, kept in the form that the solver used and expanded on demand."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .. import _memory
from .._compile import instantiate
from .._linalg import Matrix
from ..operators._protocol import Mapping, NormMapping, PackedMapping, Regularizer


class Witness:
    def __init__(self, point: Matrix, multiplier: Matrix) -> None:
        self.point, self.multiplier = point, multiplier

    def z(self) -> Matrix:
        return self.point

    def xi(self) -> Matrix:
        return self.multiplier

    def multiplier_for(self, mapping: Mapping) -> Matrix | None:
        """xi in the form that a solve with this mapping needs, if that is cheap."""
        square = self.multiplier.shape[0] == self.multiplier.shape[1]
        if isinstance(mapping, PackedMapping):
            return mapping.pack_multiplier(self.multiplier) if square else None
        return self.multiplier

    def sigma(self) -> float:
        """That of a streamed term, which is all that a later solve can reuse of it."""
        return 0.0

    def holds_multiplier(self) -> bool:
        return hasattr(self, "multiplier")


class PackedWitness(Witness):
    def __init__(self, point: Matrix, multiplier: Matrix, packing: PackedMapping) -> None:
        super().__init__(point, multiplier)
        self.packing = packing

    def z(self) -> Matrix:
        return self.packing.unpack(self.point, dual=False)

    def xi(self) -> Matrix:
        return self.packing.unpack(self.multiplier, dual=True)

    def multiplier_for(self, mapping: Mapping) -> Matrix | None:
        return self.multiplier if type(mapping) is type(self.packing) else self.xi()


class RadialWitness(Witness):
    """z and xi point along F(x), and the solver found their lengths."""

    def __init__(self, point: Matrix, multiplier: Matrix, mapping: Mapping, x: Matrix) -> None:
        super().__init__(point, multiplier)
        self.mapping, self.x = mapping, x

    def z(self) -> Matrix:
        return self._along_image(self.point)

    def xi(self) -> Matrix:
        return self._along_image(self.multiplier)

    def multiplier_for(self, mapping: Mapping) -> Matrix | None:
        return self.multiplier if isinstance(mapping, NormMapping) else None

    def _along_image(self, length: Matrix) -> Matrix:
        image = _image(self.mapping, self.x)
        image *= length.item() / np.linalg.norm(image)
        return image


class DroppedWitness(Witness):
    """For a term whose regularizer is zero: z = F(x) and xi = 0."""

    def __init__(self, mapping: Mapping, x: Matrix) -> None:
        self.mapping, self.x = mapping, x

    def z(self) -> Matrix:
        return _image(self.mapping, self.x)

    def xi(self) -> Matrix:
        return np.zeros(self.mapping.output_shape(self.x.shape))

    def multiplier_for(self, mapping: Mapping) -> Matrix | None:
        return None


class StreamedWitness(Witness):
    """For a term that was never stored: z = prox(F(x)) and xi = sigma (F(x) - z)."""

    def __init__(
        self, regularizer: Regularizer, mapping: Mapping, x: Matrix, sigmas: np.ndarray
    ) -> None:
        self.regularizer, self.mapping, self.x, self.sigmas = regularizer, mapping, x, sigmas

    def sigma(self) -> float:
        return self.sigmas.item()

    def z(self) -> Matrix:
        return self._formed(lambda image, z: z)

    def xi(self) -> Matrix:
        return self._formed(lambda image, z: self.sigma() * (image - z))

    def multiplier_for(self, mapping: Mapping) -> Matrix | None:
        return (
            mapping.pack_multiplier(self.xi()) if isinstance(mapping, PackedMapping) else self.xi()
        )

    def _formed(self, entries: Callable[[Matrix, Matrix], Matrix]) -> Matrix:
        """Row by row, in the place of F."""
        image = _image(self.mapping, self.x)
        z = np.empty_like(image[:1])
        regularizer = instantiate(self.regularizer.prepared(z.shape))
        for row in image[:, None]:
            regularizer.prox(row, 1.0 / self.sigma(), z)
            row[:] = entries(row, z)
        return image


class OnDemand(Sequence[Matrix]):
    """Reads like a tuple, but asking for one term's matrix does not form another's."""

    def __init__(self, makers: list[Callable[[], Matrix]]) -> None:
        self._items: list[Any] = list(makers)

    def __len__(self) -> int:
        return len(self._items)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return tuple(self[i] for i in range(len(self))[index])
        if callable(item := self._items[index]):
            item = self._items[index] = item()
        return item

    def __repr__(self) -> str:
        return repr(self[:])


def witness_of(z: Matrix, xi: Matrix, stated: Mapping, used: Mapping, x: Matrix) -> Witness:
    """It shares the arrays, so it follows the solve."""
    if used is not stated and isinstance(used, PackedMapping):
        return PackedWitness(z, xi, used)
    if used is not stated and isinstance(used, NormMapping):
        return RadialWitness(z, xi, stated, x)
    return Witness(z, xi)


def _image(mapping: Mapping, x: Matrix) -> Matrix:
    image = _memory.empty(mapping.output_shape(x.shape), "the witness of this term")
    instantiate(mapping.prepared(x.shape)).apply(x, image)
    return image
