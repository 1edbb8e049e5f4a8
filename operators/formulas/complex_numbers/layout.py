"""Which entries of x are complex. The real form of x holds each of those as two in a row."""

import math
from typing import Any

import numpy as np

from rivmpl_nb import _validate
from rivmpl_nb._linalg import Matrix

from ..._protocol import Manifold
from ...manifolds._field import is_complex
from ...manifolds._real_forms import real_form
from ...manifolds.product import Product
from ...mappings.identity import Identity
from ...mappings.part import Part
from .parts import Parts, call, from_pairs


def _complex_entries(manifold: Manifold) -> np.ndarray:
    if isinstance(manifold, Product):
        return np.concatenate([_complex_entries(part) for part in manifold.manifolds])
    return np.full(math.prod(manifold.shape), is_complex(manifold))


class Layout:
    def __init__(self, manifold: Manifold) -> None:
        self.shape, self.real_shape = manifold.shape, real_form(manifold).shape
        self.is_complex, mask = is_complex(manifold), _complex_entries(manifold)
        # Of the float64 view of a complex x, the entries that the real form keeps.
        self.kept = np.column_stack([np.ones_like(mask), mask])

    def real_point(self, name: str, x: Any) -> Matrix:
        x = _validate.point(name, x, self.is_complex)
        if x.shape != self.shape:
            raise ValueError(f"{name} must have the manifold's shape {self.shape}, got {x.shape}")
        if not self.is_complex:
            return x
        pairs = x.view(float).reshape(-1, 2)
        if pairs[~self.kept].any():
            raise ValueError(f"{name} has an imaginary part in a variable that is real")
        return pairs[self.kept].reshape(self.real_shape)

    def stated_point(self, x: Matrix) -> Any:
        if not self.is_complex:
            return x
        pairs = np.zeros(self.kept.shape)
        pairs[self.kept] = x.ravel()
        return pairs.view(complex).reshape(self.shape)

    def variable(self, mapping: Identity | Part) -> Parts:
        """x, or a part of it, as a formula of the real form."""
        mapping.check_shape(self.shape)
        shape = mapping.output_shape(self.shape)
        index, first = (mapping.index, mapping.start) if isinstance(mapping, Part) else (0, 0)
        kept = self.kept[first : first + math.prod(shape)]
        start, size = int(self.kept[:first].sum()), int(kept.sum())
        if size == len(kept):
            return Parts(Part(index, start, shape, self.real_shape), None, shape)
        is_whole = size == math.prod(self.real_shape)
        entries: Any = Identity() if is_whole else Part(index, start, (size, 1), self.real_shape)
        if not kept.all():
            places = np.cumsum(kept.ravel()) - 1
            entries = call("index", call("ravel", entries), key=(places,))
            entries = call("multiply", entries, kept.ravel().astype(float))
        return from_pairs(entries, shape)
