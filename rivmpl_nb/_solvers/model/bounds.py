"""The bounds on x: `Box` terms on flat entries of x itself. The default never leaves them."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._linalg import Matrix
from ...operators._protocol import Manifold
from ...operators.mappings.part import Part
from ...operators.regularizers.box import Box


class Bounds:
    def __init__(self, manifold: Manifold, terms: Sequence[Any]) -> None:
        """`terms` are pairs of a regularizer and a mapping."""
        shape = manifold.shape
        # For the position of each term that is a bound: its entries of x, and its two limits.
        self.terms: dict[int, tuple[slice, Matrix, Matrix]] = {}
        self.witnesses: dict[int, tuple[Matrix, Matrix]] = {}  # its z and xi, once it has them
        self.lower = self.upper = np.empty((0, 0))
        for i, (regularizer, mapping) in enumerate(terms):
            if type(regularizer) is Box and (mapping.is_identity or type(mapping) is Part):
                span = slice(None) if mapping.is_identity else slice(mapping.start, mapping.end)
                limits = regularizer.lower, regularizer.upper
                output = mapping.output_shape(shape)
                self._add(manifold, i, span, *(np.broadcast_to(a, output).ravel() for a in limits))

    def __bool__(self) -> bool:
        return bool(self.terms)

    def _add(self, manifold: Manifold, i: int, span: slice, low: Matrix, high: Matrix) -> None:
        """A term that contradicts the earlier ones stays an ordinary constraint."""
        if not self.terms:
            self.is_flat = manifold.flat_entries()
        lower = self.lower if self.terms else np.full(manifold.shape, -math.inf)
        upper = self.upper if self.terms else np.full(manifold.shape, math.inf)
        least, most = np.maximum(lower.flat[span], low), np.minimum(upper.flat[span], high)
        is_open = np.isinf(low) & np.isinf(high)
        if (self.is_flat[span] | is_open).all() and (least <= most).all() and not is_open.all():
            lower.flat[span], upper.flat[span] = least, most
            self.lower, self.upper, self.terms[i] = lower, upper, (span, low, high)

    def clip(self, x: Matrix) -> Matrix:
        return np.clip(x, self.lower, self.upper) if self else x

    def write_witnesses(self, x: Matrix, gradient: Matrix) -> None:
        """Each term takes the part of the gradient that it is the first to hold back."""
        left = gradient.ravel().copy() if self else gradient
        for i, (span, low, high) in self.terms.items():
            at, force, (z, xi) = x.ravel()[span], left[span], self.witnesses[i]
            is_held = ((at <= low) & (force > 0.0)) | ((at >= high) & (force < 0.0))
            z.flat[:], xi.flat[:] = at, np.where(is_held, -force, 0.0)
            force += xi.ravel()
