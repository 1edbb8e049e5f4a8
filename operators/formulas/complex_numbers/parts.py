"""A value as its real and imaginary parts, and the functions that act on each of them alone."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._protocol import Mapping
from ..expression import Expression, is_complex_constant

Sizes = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Parts:
    """Both are real operands of an expression, of one shape, and both or neither are constant."""

    re: Any
    im: Any  # None for a real value
    shape: Sizes
    pairs: Any = None  # the two side by side, of the shape (*shape, 2), where that needs no copy
    factors: tuple["Parts", "Parts"] | None = None  # of a matrix product
    text: str = ""  # as the user wrote it

    @property
    def is_constant(self) -> bool:
        return not isinstance(self.re, Expression | Mapping)


def call(function: str, *operands: Any, **options: Any) -> Expression:
    numbers = (np.array(c) if isinstance(c, float) else c for c in operands)
    return Expression(function, tuple(numbers), options)


def constant(value: Any) -> Parts:
    if not is_complex_constant(value):
        return Parts(value, None, value.shape)
    re, im = (
        part.copy("K") if isinstance(part, np.ndarray) else part.copy()
        for part in (value.real, value.imag)
    )
    return Parts(re, im, value.shape)


def from_pairs(entries: Any, shape: Sizes) -> Parts:
    pairs = call("reshape", entries, shape=(*shape, 2))
    re, im = (call("index", pairs, key=(..., k)) for k in (0, 1))
    return Parts(re, im, shape, pairs)


def pairs_of(z: Parts) -> Any:
    return z.pairs or call("stack", z.re, imaginary(z), axis=-1)


def imaginary(z: Parts) -> Any:
    if z.im is not None:
        return z.im
    return np.zeros(z.shape) if z.is_constant else call("multiply", 0.0, z.re)


def negated(operand: Any) -> Any:
    if isinstance(operand, Expression | Mapping):
        return call("negative", operand)
    return np.asarray(-operand) if isinstance(operand, np.ndarray) else -operand


def conjugate(z: Parts) -> Parts:
    return z if z.im is None else Parts(z.re, negated(z.im), z.shape)


def linear(function: str, shape: Sizes, /, *operands: Parts, **options: Any) -> Parts:
    """For a function that is linear in all its operands together, with real coefficients."""
    re = call(function, *(z.re for z in operands), **options)
    return Parts(re, call(function, *map(imaginary, operands), **options), shape)


def plus(function: str, shape: Sizes, a: Parts, b: Parts) -> Parts:
    """`linear` for a sum or a difference, without its needless passes."""
    re = call(function, a.re, b.re)
    if b.im is None and a.shape == shape and not a.is_constant:
        return Parts(re, a.im, shape)
    if a.im is None and b.shape == shape and not b.is_constant:
        return Parts(re, b.im if function == "add" else negated(b.im), shape)
    is_dense = not any(hasattr(z.re, "tocsr") for z in (a, b))
    if a.shape == b.shape and is_dense and all(z.pairs or z.is_constant for z in (a, b)):
        pairs = (z.pairs or np.stack([z.re, imaginary(z)], axis=-1) for z in (a, b))
        return from_pairs(call(function, *pairs), shape)
    return linear(function, shape, a, b)


def bilinear(function: str, shape: Sizes, a: Parts, b: Parts, **options: Any) -> Parts:
    """For a function that is linear in each of two operands."""

    def product(p: Any, q: Any) -> Expression:
        return call(function, p, q, **options)

    re = product(a.re, b.re)
    if a.im is None and b.im is None:
        return Parts(re, None, shape)
    if a.im is None or b.im is None:
        return Parts(re, product(a.re, b.im) if a.im is None else product(a.im, b.re), shape)
    im = call("add", product(a.re, b.im), product(a.im, b.re))
    return Parts(call("subtract", re, product(a.im, b.im)), im, shape)
