"""Entrywise operations on matrices of equal size. An output may be one of the inputs.

Plain loops compile many times faster than array expressions, and allocate nothing.
"""

import math

import numpy as np
from numpy.typing import NDArray

from .._compile import kernel
from .._threads import entrywise

Matrix = NDArray[np.float64]
Indices = NDArray[np.int64]

EPS = float(np.finfo(float).eps)


@entrywise
def dot(a: Matrix, b: Matrix) -> float:
    total = 0.0
    for i in range(a.size):
        total += a[i] * b[i]
    return total


@kernel
def norm(a: Matrix) -> float:
    return math.sqrt(dot(a, a))


@entrywise
def _squared_distance(a: Matrix, b: Matrix) -> float:
    total = 0.0
    for i in range(a.size):
        total += (a[i] - b[i]) * (a[i] - b[i])
    return total


@kernel
def distance(a: Matrix, b: Matrix) -> float:
    return math.sqrt(_squared_distance(a, b))


@entrywise
def fill(value: float, out: Matrix) -> None:
    for i in range(out.size):
        out[i] = value


@entrywise
def scale(factor: float, a: Matrix, out: Matrix) -> None:
    """out = factor * a"""
    if a.ctypes.data == out.ctypes.data:  # overlapping arrays would take the scalar loop
        for i in range(out.size):
            out[i] *= factor
    else:
        for i in range(out.size):
            out[i] = factor * a[i]


@entrywise
def _copy(a: Matrix, out: Matrix) -> None:
    for i in range(out.size):
        out[i] = a[i]


@kernel
def copy(a: Matrix, out: Matrix) -> None:
    """Here `a` may have any layout, as what a user's operator returns does."""
    _copy(a.ravel(), out)


@entrywise
def copy_changes(a: Matrix, out: Matrix) -> float:
    """Like `copy`. It counts the entries that change, and NaN always does."""
    changes = 0.0
    for i in range(out.size):
        changes += 1.0 if a[i] != out[i] else 0.0
        out[i] = a[i]
    return changes


@entrywise
def clip(a: Matrix, lower: Matrix, upper: Matrix, out: Matrix) -> None:
    """`out` may be `a`. NaN stays."""
    for i in range(a.size):
        inside = upper[i] if a[i] > upper[i] else a[i]
        out[i] = lower[i] if inside < lower[i] else inside


@entrywise
def axpy(factor: float, a: Matrix, out: Matrix) -> None:
    """out += factor * a"""
    for i in range(out.size):
        out[i] += factor * a[i]


@entrywise
def combine(p: float, a: Matrix, q: float, b: Matrix, out: Matrix) -> None:
    """out = p * a + q * b"""
    if a.ctypes.data == out.ctypes.data:
        p, a, q, b = q, b, p, a
    if b.ctypes.data == out.ctypes.data:
        for i in range(out.size):
            out[i] = p * a[i] + q * out[i]
    else:
        for i in range(out.size):
            out[i] = p * a[i] + q * b[i]


@entrywise
def difference(factor: float, a: Matrix, b: Matrix, out: Matrix) -> None:
    """out = factor * (a - b). Unlike `combine`, it is exactly zero where the two agree."""
    for i in range(out.size):
        out[i] = factor * (a[i] - b[i])


@kernel
def segment(column: Matrix, start: int, rows: int, columns: int) -> Matrix:
    """A rows x columns view of part of a column vector."""
    return column[start : start + rows * columns].reshape((rows, columns))
