"""Entrywise operations on matrices of equal size. An output may be one of the inputs.

Plain loops compile many times faster than array expressions, and allocate nothing.
"""

import math

import numpy as np
from numpy.typing import NDArray

from .._compile import kernel

Matrix = NDArray[np.float64]
Indices = NDArray[np.int64]

EPS = float(np.finfo(float).eps)


@kernel
def dot(a: Matrix, b: Matrix) -> float:
    left, right, total = a.ravel(), b.ravel(), 0.0
    for i in range(left.size):
        total += left[i] * right[i]
    return total


@kernel
def norm(a: Matrix) -> float:
    return math.sqrt(dot(a, a))


@kernel
def distance(a: Matrix, b: Matrix) -> float:
    left, right, total = a.ravel(), b.ravel(), 0.0
    for i in range(left.size):
        total += (left[i] - right[i]) ** 2
    return math.sqrt(total)


@kernel
def fill(value: float, out: Matrix) -> None:
    target = out.ravel()
    for i in range(target.size):
        target[i] = value


@kernel
def scale(factor: float, a: Matrix, out: Matrix) -> None:
    """out = factor * a"""
    source, target = a.ravel(), out.ravel()
    if a.ctypes.data == out.ctypes.data:  # overlapping arrays would take the scalar loop
        for i in range(target.size):
            target[i] *= factor
    else:
        for i in range(target.size):
            target[i] = factor * source[i]


@kernel
def copy(a: Matrix, out: Matrix) -> None:
    source, target = a.ravel(), out.ravel()
    for i in range(target.size):
        target[i] = source[i]


@kernel
def axpy(factor: float, a: Matrix, out: Matrix) -> None:
    """out += factor * a"""
    source, target = a.ravel(), out.ravel()
    for i in range(target.size):
        target[i] += factor * source[i]


@kernel
def combine(p: float, a: Matrix, q: float, b: Matrix, out: Matrix) -> None:
    """out = p * a + q * b"""
    left, right, target = a.ravel(), b.ravel(), out.ravel()
    if b.ctypes.data == out.ctypes.data:
        for i in range(target.size):
            target[i] = p * left[i] + q * target[i]
    else:
        for i in range(target.size):
            target[i] = p * left[i] + q * right[i]


@kernel
def difference(factor: float, a: Matrix, b: Matrix, out: Matrix) -> None:
    """out = factor * (a - b). Unlike `combine`, it is exactly zero where the two agree."""
    left, right, target = a.ravel(), b.ravel(), out.ravel()
    for i in range(target.size):
        target[i] = factor * (left[i] - right[i])


@kernel
def segment(column: Matrix, start: int, rows: int, columns: int) -> Matrix:
    """A rows x columns view of part of a column vector."""
    return column[start : start + rows * columns].reshape((rows, columns))
