"""Regularizers on whole parts of a product as one on x, so that the solver sees an identity."""

import math
from collections.abc import Sequence

import numpy as np

from rivmpl_nb._compile import Compiled
from rivmpl_nb._linalg import Indices, Matrix, copy, fill

from .._protocol import Mapping, Regularizer, Shape
from .._windows import window
from ..mappings.part import Part


class _Piece(Compiled):
    def __init__(self, regularizer: Regularizer, part: Part) -> None:
        self.start, self.rows, self.columns = part.start, part.rows, part.columns
        self.regularizer = regularizer.prepared((part.rows, part.columns))

    def of(self, z: Matrix) -> Matrix:
        return window(z, self.start, self.rows, self.columns)


class OnParts(Regularizer):
    """The sum of the regularizers, each of its own part. The other parts are free."""

    def __init__(self, terms: list[tuple[Regularizer, Part]]) -> None:
        self.terms = terms
        self.weak_convexity = max(regularizer.weak_convexity for regularizer, _ in terms)
        self.is_separable = all(regularizer.is_separable for regularizer, _ in terms)
        covered = sum(part.rows * part.columns for _, part in terms)
        self.has_free_parts = covered < math.prod(terms[0][1].whole)

    def majorant(self) -> Regularizer | None:
        convex = OnParts([(theta.majorant() or theta, part) for theta, part in self.terms])
        return convex if self.weak_convexity > 0.0 == convex.weak_convexity else None

    def blocks(self, shape: Shape) -> Indices:
        labels = np.arange(shape[0] * shape[1])  # a free entry is a block of its own
        for regularizer, part in self.terms:
            own = regularizer.blocks((part.rows, part.columns))
            labels[part.start : part.end] = part.start + own
        return np.unique(labels, return_inverse=True)[1]

    def allocate(self, shape: Shape) -> None:
        self.pieces = [_Piece(*term) for term in self.terms]

    def value(self, z: Matrix) -> float:
        total = 0.0
        for piece in self.pieces:
            total += piece.regularizer.value(piece.of(z))
        return total

    def prox(self, z: Matrix, step: float, out: Matrix) -> None:
        if self.has_free_parts:
            copy(z, out)
        for piece in self.pieces:
            piece.regularizer.prox(piece.of(z), step, piece.of(out))

    def linearize(self, z: Matrix, step: float) -> None:
        for piece in self.pieces:
            piece.regularizer.linearize(piece.of(z), step)

    def prox_jacobian(self, z: Matrix, step: float, d: Matrix, out: Matrix) -> None:
        if self.has_free_parts:
            copy(d, out)
        for piece in self.pieces:
            piece.regularizer.prox_jacobian(piece.of(z), step, piece.of(d), piece.of(out))

    def smooth_gradient(self, z: Matrix, out: Matrix) -> float:
        room = math.inf
        fill(0.0, out)
        for piece in self.pieces:
            room = min(room, piece.regularizer.smooth_gradient(piece.of(z), piece.of(out)))
        return room

    def touch_at(self, z: Matrix) -> None:
        for piece in self.pieces:
            piece.regularizer.touch_at(piece.of(z))


def terms_to_lift(terms: Sequence[tuple[Regularizer, Mapping]]) -> list[int]:
    """The positions of terms on parts that do not overlap, from the largest part down.

    There are none if a term is on x itself, since only one term can take the fast path.
    """
    live = {i: mapping for i, (regularizer, mapping) in enumerate(terms) if not regularizer.is_zero}
    if any(mapping.is_identity for mapping in live.values()):
        return []
    parts = [(i, part) for i, part in live.items() if isinstance(part, Part)]
    chosen: dict[int, Part] = {}
    for i, part in sorted(parts, key=lambda item: item[1].start - item[1].end):
        if all(part.end <= other.start or other.end <= part.start for other in chosen.values()):
            chosen[i] = part
    return list(chosen)
