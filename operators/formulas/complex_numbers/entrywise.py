"""Functions of each entry of a complex value."""

from typing import Any

import numpy as np

from rivmpl_nb import _validate

from .parts import Parts, Sizes, bilinear, call, conjugate, constant


def squared_modulus(z: Parts) -> Any:
    if z.pairs:
        return call("sum", call("square", z.pairs), axis=-1)
    return call("add", call("square", z.re), call("square", z.im))


def divide(shape: Sizes, a: Parts, b: Parts) -> Parts:
    if b.im is None:
        return Parts(call("divide", a.re, b.re), call("divide", a.im, b.re), shape)
    return bilinear("multiply", shape, a, reciprocal(b))


def reciprocal(z: Parts) -> Parts:
    if not z.is_constant:
        return divide(z.shape, conjugate(z), Parts(squared_modulus(z), None, z.shape))
    value = z.re + 1j * z.im
    if not (value := value.toarray() if _validate.is_sparse(value) else value).all():
        raise ValueError("the divisor has a zero entry")
    return constant(np.asarray(1.0 / value))


def square(shape: Sizes, z: Parts) -> Parts:
    re = call("multiply", call("subtract", z.re, z.im), call("add", z.re, z.im))
    return Parts(re, call("multiply", 2.0, call("multiply", z.re, z.im)), shape)


def power(shape: Sizes, z: Parts, exponent: Parts) -> Parts:
    is_number = exponent.is_constant and exponent.im is None and not exponent.shape
    if not (is_number and exponent.re == np.round(exponent.re) != 0):
        raise ValueError(
            "a power of complex numbers takes one whole exponent that is not zero. Others have a "
            "branch cut; write np.exp(...) or a power of abs(F)"
        )
    result = z
    for digit in f"{abs(int(exponent.re)):b}"[1:]:
        result = square(shape, result)
        if digit == "1":
            result = bilinear("multiply", shape, result, z)
    return result if exponent.re > 0 else reciprocal(result)


def exp(shape: Sizes, z: Parts) -> Parts:
    re, im = (call("multiply", call("exp", z.re), call(name, z.im)) for name in ("cos", "sin"))
    return Parts(re, im, shape)
