"""The real matrices that stand for a complex mapping in a term, and the way back from them."""

import math
from typing import Any, NamedTuple

import numpy as np

from rivmpl_nb._linalg import Matrix

from ..expression import Expression
from ..formula import Formula
from .matrices import block_form
from .parts import Parts, Sizes, pairs_of


class Packing(NamedTuple):
    shape: Sizes  # of the complex value
    is_block_form: bool = False  # else each entry is a pair
    order: Sizes | None = None  # of the axes of the pairs, if they were moved

    def value(self, a: Matrix) -> Any:
        return self.multiplier(a) / (2.0 if self.is_block_form else 1.0)

    def multiplier(self, a: Matrix) -> Any:
        """The xi for which <a, the real matrix of D> is the real part of <xi, D>."""
        if self.is_block_form:
            return a[::2, ::2] + a[1::2, 1::2] + 1j * (a[1::2, ::2] - a[::2, 1::2])
        order = range(len(self.shape)) if self.order is None else self.order[:-1]
        entries = a.ravel().view(complex).reshape([self.shape[k] for k in order])
        rows = math.prod(self.shape[:-1] if len(self.shape) > 1 else self.shape)
        return entries.transpose(np.argsort(order)).reshape(rows, -1)


class _Packed(Expression):
    def __init__(self, equal: Expression, packing: Packing, text: str) -> None:
        vars(self).update(vars(equal.shown_as(text)), packing=packing)

    packing: Packing


def as_pairs(z: Parts) -> Expression:
    return _Packed(pairs_of(z), Packing(z.shape), f"pairs({z.text})")


def as_blocks(z: Parts) -> Expression:
    return _Packed(block_form(z), Packing(z.shape, is_block_form=True), f"blocks({z.text})")


def packing_of(mapping: Any) -> Packing | None:
    """Of a mapping that is one of the two above, at most reshaped and transposed."""
    part, order = mapping.expression if isinstance(mapping, Formula) else None, None
    while isinstance(part, Expression) and not isinstance(part, _Packed):
        if part.function not in ("reshape", "transpose"):
            return None
        part, order = part.operands[0], part.options.get("axes", order)
    return part.packing._replace(order=order) if isinstance(part, _Packed) else None
