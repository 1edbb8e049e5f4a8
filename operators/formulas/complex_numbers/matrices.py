"""Matrix products, and functions of complex matrices through their real block forms.

The block form has [[a, -b], [b, a]] for each entry a + ib. It multiplies, inverts and factorizes as
the matrix does, is symmetric if that is Hermitian, and has each singular value twice.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from .parts import Parts, Sizes, bilinear, call, constant, from_pairs, imaginary, negated, pairs_of

_SAVING = 2.0  # as for real products, the least that is worth regrouping them for


def matmul(shape: Sizes, a: Parts, b: Parts) -> Parts:
    if len(b.shape) == 1 and len(a.shape) == 2 and a.is_constant and b.im is not None:
        return _by_constant(shape, a, b)
    if not len(a.shape) == len(b.shape) == 2:
        return bilinear("matmul", shape, a, b)
    if regrouped := _regrouped(shape, a, b):
        return regrouped
    if a.is_constant and b.im is not None:
        product = _by_constant(shape, a, b)
    elif b.is_constant and a.im is not None and b.shape[1] > a.shape[0]:
        product = _transposed(_by_constant(shape[::-1], _transposed(b), _transposed(a)))
    else:
        product = bilinear("matmul", shape, a, b)
    return replace(product, factors=(a, b))


def _regrouped(shape: Sizes, a: Parts, b: Parts) -> Parts | None:
    """(P Q) R as P (Q R), so that X @ X.conj().T @ A forms nothing of n x n."""
    if not a.factors or (a.factors[1].is_constant and b.is_constant):
        return None
    (first, second), (m, n) = a.factors, shape
    k, depth = second.shape
    if _SAVING * k * n * (depth + m) >= m * depth * (k + n):
        return None
    return matmul(shape, first, matmul((k, n), second, b))


def _transposed(z: Parts) -> Parts:
    re, im = (
        part if part is None else part.T if z.is_constant else call("transpose", part)
        for part in (z.re, z.im)
    )
    return Parts(re, im, z.shape[::-1])


def _by_constant(shape: Sizes, a: Parts, b: Parts) -> Parts:
    """The parts of b go side by side, so that each part of a is read once."""

    def times(matrix: Any, pairs: Any) -> Any:
        return call("matmul", matrix, call("reshape", pairs, shape=(b.shape[0], -1)))

    product = times(a.re, pairs_of(b))
    if a.im is not None:
        product = call("add", product, times(a.im, call("stack", negated(b.im), b.re, axis=-1)))
    return from_pairs(product, shape)


def block_form(z: Parts) -> Any:
    *stack, rows, columns = z.shape
    upper = call("stack", z.re, negated(imaginary(z)), axis=-1)
    blocks = call("stack", upper, call("stack", imaginary(z), z.re, axis=-1), axis=-3)
    return call("reshape", blocks, shape=(*stack, 2 * rows, 2 * columns))


def of_matrix(function: str, shape: Sizes, z: Parts) -> Parts:
    """inv, slogdet, and the functions of Hermitian matrices."""
    if function in ("cholesky", "eigvalsh"):  # NumPy reads no imaginary part on the diagonal
        z = Parts(z.re, call("tril", z.im, k=-1), z.shape)
    result = call(function, block_form(z))
    if function == "slogdet":
        return Parts(call("multiply", 0.5, result), None, shape)
    if function == "eigvalsh":
        return Parts(call("mean", call("reshape", result, shape=(*shape, 2)), axis=-1), None, shape)
    every_other = (slice(k, None, 2) for k in (0, 1))
    re, im = (call("index", result, key=(..., rows, slice(0, None, 2))) for rows in every_other)
    return Parts(re, im, shape)


def solve(shape: Sizes, a: Parts, b: Parts) -> Parts:
    if a.is_constant:
        value = a.re if a.im is None else a.re + 1j * a.im
        inverse = np.linalg.inv(value if isinstance(value, np.ndarray) else value.toarray())
        return matmul(shape, constant(inverse), b)
    if a.im is None:
        return matmul(shape, Parts(call("inv", a.re), None, a.shape), b)
    return matmul(shape, of_matrix("inv", a.shape, a), b)
