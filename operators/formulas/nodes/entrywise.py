"""Functions of each entry. They share a class, so that a new one compiles nothing."""

import math

import numpy as np

from rivmpl_nb._compile import kernel
from rivmpl_nb._linalg import Matrix

from ..._protocol import Mapping, Shape

FUNCTIONS = (
    *("power", "whole_power", "reciprocal", "sqrt", "exp", "expm1", "log", "log1p"),
    *("softplus", "expit", "erf", "sin", "cos", "tan", "arcsin", "arccos", "arctan"),
    *("sinh", "cosh", "tanh", "arcsinh", "arccosh", "arctanh"),
)
POWER, WHOLE_POWER, RECIPROCAL, SQRT, EXP, EXPM1, LOG, LOG1P = range(8)
SOFTPLUS, EXPIT, ERF, SIN, COS, TAN, ARCSIN, ARCCOS, ARCTAN = range(8, 17)
SINH, COSH, TANH, ARCSINH, ARCCOSH, ARCTANH = range(17, 23)


@kernel
def _repeated_product(t: float, count: float) -> float:
    result = 1.0
    for _ in range(int(count)):
        result *= t
    return result


@kernel
def _value(code: int, t: float, exponent: float) -> float:
    if code == POWER:
        return np.power(t, exponent)
    if code == WHOLE_POWER:
        return _repeated_product(t, exponent)
    if code == RECIPROCAL:
        return 1.0 / t
    if code == SQRT:
        return np.sqrt(t)
    if code == EXP:
        return np.exp(t)
    if code == EXPM1:
        return np.expm1(t)
    if code == LOG:
        return np.log(t)
    if code == LOG1P:
        return np.log1p(t)
    if code == SOFTPLUS:
        return (t if t > 0.0 else 0.0) + np.log1p(np.exp(-abs(t)))
    if code == EXPIT:
        return 1.0 / (1.0 + np.exp(-t))
    if code == ERF:
        return math.erf(t)
    if code == SIN:
        return np.sin(t)
    if code == COS:
        return np.cos(t)
    if code == TAN:
        return np.tan(t)
    if code == ARCSIN:
        return np.arcsin(t)
    if code == ARCCOS:
        return np.arccos(t)
    if code == ARCTAN:
        return np.arctan(t)
    if code == SINH:
        return np.sinh(t)
    if code == COSH:
        return np.cosh(t)
    if code == TANH:
        return np.tanh(t)
    if code == ARCSINH:
        return np.arcsinh(t)
    if code == ARCCOSH:
        return np.arccosh(t)
    return np.arctanh(t)


@kernel
def _slope(code: int, t: float, exponent: float, value: float) -> float:
    if code == POWER:
        return exponent * np.power(t, exponent - 1.0) if exponent != 0.0 else 0.0
    if code == WHOLE_POWER:
        return exponent * _repeated_product(t, exponent - 1.0)
    if code == RECIPROCAL:
        return -value * value
    if code == SQRT:
        return 0.5 / value
    if code == EXP:
        return value
    if code == EXPM1:
        return np.exp(t)
    if code == LOG:
        return 1.0 / t
    if code == LOG1P:
        return 1.0 / (1.0 + t)
    if code == SOFTPLUS:
        return 1.0 / (1.0 + np.exp(-t))
    if code == EXPIT:
        return value / (1.0 + np.exp(t))
    if code == ERF:
        return 2.0 / math.sqrt(math.pi) * np.exp(-t * t)
    if code == SIN:
        return np.cos(t)
    if code == COS:
        return -np.sin(t)
    if code == TAN:
        return 1.0 + value * value
    if code == ARCSIN or code == ARCCOS:
        return (1.0 if code == ARCSIN else -1.0) / np.sqrt((1.0 - t) * (1.0 + t))
    if code == ARCTAN:
        return 1.0 / (1.0 + t * t)
    if code == SINH:
        return np.cosh(t)
    if code == COSH:
        return np.sinh(t)
    if code == TANH:
        return 1.0 / np.cosh(t) ** 2
    if code == ARCSINH:
        return 1.0 / np.sqrt(t * t + 1.0)
    if code == ARCCOSH:
        return 1.0 / np.sqrt((t - 1.0) * (t + 1.0))
    return 1.0 / ((1.0 - t) * (1.0 + t))


@kernel
def multiply(factor: float, a: Matrix, b: Matrix, out: Matrix) -> None:
    """out = factor * a * b, entry by entry"""
    left, right, target = a.ravel(), b.ravel(), out.ravel()
    for i in range(target.size):
        target[i] = factor * left[i] * right[i]


class Function(Mapping):
    """One of FUNCTIONS. A power has one exponent, or one for each entry."""

    def __init__(self, name: str, exponents: Matrix) -> None:
        self.code, self.exponents = FUNCTIONS.index(name), exponents

    def working_entries(self, shape: Shape) -> int:
        return math.prod(shape)

    def allocate(self, shape: Shape) -> None:
        self.slopes = np.empty(shape)

    def apply(self, x: Matrix, out: Matrix) -> None:
        entries, values, code, exponents = x.ravel(), out.ravel(), self.code, self.exponents
        stride = 1 if exponents.size > 1 else 0
        for i in range(entries.size):
            values[i] = _value(code, entries[i], exponents[stride * i])

    def linearize(self, x: Matrix, out: Matrix) -> None:
        self.apply(x, out)
        entries, values, slopes = x.ravel(), out.ravel(), self.slopes.ravel()
        code, exponents = self.code, self.exponents
        stride = 1 if exponents.size > 1 else 0
        for i in range(entries.size):
            slopes[i] = _slope(code, entries[i], exponents[stride * i], values[i])

    def jvp(self, x: Matrix, v: Matrix, out: Matrix) -> None:
        multiply(1.0, self.slopes, v, out)

    def vjp(self, x: Matrix, w: Matrix, out: Matrix) -> None:
        multiply(1.0, self.slopes, w, out)


class Square(Mapping):
    def apply(self, x: Matrix, out: Matrix) -> None:
        multiply(1.0, x, x, out)

    def jvp(self, x: Matrix, v: Matrix, out: Matrix) -> None:
        multiply(2.0, x, v, out)

    def vjp(self, x: Matrix, w: Matrix, out: Matrix) -> None:
        multiply(2.0, x, w, out)


class Weighting(Mapping):
    """F(X) = W * X"""

    def __init__(self, weights: Matrix) -> None:
        self.weights = weights

    def apply(self, x: Matrix, out: Matrix) -> None:
        multiply(1.0, self.weights, x, out)

    def jvp(self, x: Matrix, v: Matrix, out: Matrix) -> None:
        self.apply(v, out)

    def vjp(self, x: Matrix, w: Matrix, out: Matrix) -> None:
        self.apply(w, out)
