"""Functions of each entry. They share a class, so that a new one compiles nothing."""

import math

import numpy as np

from rivmpl_nb._compile import kernel
from rivmpl_nb._linalg import Matrix, copy

from ..._patterns import from_rows
from ..._protocol import Mapping, Pattern, Shape
from .. import patterns
from ._logistic import expit, log_add_exp, softplus

FUNCTIONS = (
    *("whole_power", "reciprocal", "sqrt", "exp", "log", "power", "expm1", "log1p"),
    *("softplus", "expit", "erf", "sin", "cos", "tan", "arcsin", "arccos", "arctan"),
    *("sinh", "cosh", "tanh", "arcsinh", "arccosh", "arctanh"),
)
WHOLE_POWER, RECIPROCAL, SQRT, EXP, LOG, POWER, EXPM1, LOG1P = range(8)
SOFTPLUS, EXPIT, ERF, SIN, COS, TAN, ARCSIN, ARCCOS, ARCTAN = range(8, 17)
SINH, COSH, TANH, ARCSINH, ARCCOSH, ARCTANH = range(17, 23)


@kernel
def _whole_power(factor: float, t: Matrix, exponent: int, out: Matrix) -> None:
    """out = factor * t^exponent, for an exponent of at least 2"""
    for i in range(out.size):
        out[i] = factor * t[i] * t[i]
    for _ in range(exponent - 2):
        for i in range(out.size):
            out[i] *= t[i]


@kernel
def _values(code: int, t: Matrix, parameters: Matrix, out: Matrix) -> None:
    """The cheapest functions have loops of their own: choosing for each entry would cost more."""
    if code == WHOLE_POWER:
        _whole_power(1.0, t, int(parameters[0]), out)
    elif code == RECIPROCAL:
        for i in range(out.size):
            out[i] = parameters[i if parameters.size > 1 else 0] / t[i]
    elif code == SQRT:
        for i in range(out.size):
            out[i] = np.sqrt(t[i])
    elif code == EXP:
        for i in range(out.size):
            out[i] = np.exp(t[i])
    elif code == LOG:
        for i in range(out.size):
            out[i] = np.log(t[i])
    elif code == SOFTPLUS and parameters.size == 1:
        softplus(t, parameters[0], out)
    else:
        for i in range(out.size):
            out[i] = _value(code, t[i], parameters[i if parameters.size > 1 else 0])


@kernel
def _slopes(code: int, t: Matrix, parameters: Matrix, values: Matrix, out: Matrix) -> None:
    if code == WHOLE_POWER:
        _whole_power(parameters[0], t, int(parameters[0]) - 1, out)
    elif code == RECIPROCAL:
        for i in range(out.size):
            out[i] = -values[i] / t[i]
    elif code == SQRT:
        for i in range(out.size):
            out[i] = 0.5 / values[i]
    elif code == EXP:
        copy(values, out)
    elif code == LOG:
        for i in range(out.size):
            out[i] = 1.0 / t[i]
    elif code == SOFTPLUS and parameters.size == 1:
        for i in range(out.size):
            out[i] = expit(t[i] - parameters[0])
    else:
        for i in range(out.size):
            out[i] = _slope(code, t[i], parameters[i if parameters.size > 1 else 0], values[i])


@kernel
def _value(code: int, t: float, parameter: float) -> float:
    if code == POWER:
        return np.power(t, parameter)
    if code == EXPM1:
        return np.expm1(t)
    if code == LOG1P:
        return np.log1p(t)
    if code == SOFTPLUS:
        return log_add_exp(t, parameter)
    if code == EXPIT:
        return expit(t)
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
def _slope(code: int, t: float, parameter: float, value: float) -> float:
    if code == POWER:
        return parameter * np.power(t, parameter - 1.0) if parameter != 0.0 else 0.0
    if code == EXPM1:
        return np.exp(t)
    if code == LOG1P:
        return 1.0 / (1.0 + t)
    if code == SOFTPLUS:
        return expit(t - parameter)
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
        return 1.0 / np.hypot(t, 1.0)
    if code == ARCCOSH:
        return 1.0 / np.sqrt(t - 1.0) / np.sqrt(t + 1.0)
    return 1.0 / ((1.0 - t) * (1.0 + t))


@kernel
def _second_slope(code: int, t: float, parameter: float, slope: float) -> float:
    if code == WHOLE_POWER:
        result = parameter * (parameter - 1.0)
        for _ in range(int(parameter) - 2):
            result *= t
        return result
    if code == RECIPROCAL:
        return -2.0 * slope / t
    if code == SQRT:
        return -0.5 * slope / t
    if code == EXP or code == EXPM1:
        return slope
    if code == LOG or code == LOG1P:
        return -slope * slope
    if code == POWER:
        return passed_on(np.power(t, parameter - 2.0), parameter * (parameter - 1.0))
    if code == SOFTPLUS:
        return slope / (1.0 + np.exp(t - parameter))
    if code == EXPIT:
        return -slope * np.tanh(0.5 * t)
    if code == ERF:
        return -2.0 * t * slope
    if code == SIN:
        return -np.sin(t)
    if code == COS:
        return -np.cos(t)
    if code == TAN:
        return 2.0 * slope * np.tan(t)
    if code == ARCSIN or code == ARCCOS:
        return t * slope * slope * slope
    if code == ARCTAN:
        return -2.0 * t * slope * slope
    if code == SINH:
        return np.sinh(t)
    if code == COSH:
        return np.cosh(t)
    if code == TANH:
        return -2.0 * slope * np.tanh(t)
    if code == ARCSINH or code == ARCCOSH:
        return -t * slope * slope * slope
    return 2.0 * t * slope * slope


@kernel
def _multiply(a: Matrix, b: Matrix, out: Matrix) -> None:
    left, right, target = a.ravel(), b.ravel(), out.ravel()
    for i in range(target.size):
        target[i] = left[i] * right[i]


@kernel
def passed_on(slope: float, change: float) -> float:
    """No change stays none, so an entry that is dropped later may be infinite, as on a diagonal."""
    return slope * change if change != 0.0 else 0.0


@kernel
def weighted(weight: float, change: float) -> float:
    """Zero if either factor is, as where a function saturates and its argument has overflowed.

    A gradient uses `passed_on`, so that it shows the kink of sqrt(x**2) and does not vanish there.
    """
    return weight * change if (weight != 0.0) & (change != 0.0) else 0.0


@kernel
def _weigh(factor: float, weights: Matrix, changes: Matrix, out: Matrix) -> None:
    left, right, target = weights.ravel(), changes.ravel(), out.ravel()
    for i in range(target.size):
        target[i] = factor * weighted(left[i], right[i])


@kernel
def _weigh_and_chain(
    factor: float, weights: Matrix, v: Matrix, slopes: Matrix, dw: Matrix, out: Matrix
) -> None:
    a, b, c, d, target = weights.ravel(), v.ravel(), slopes.ravel(), dw.ravel(), out.ravel()
    for i in range(target.size):
        target[i] = factor * (weighted(a[i], b[i]) + passed_on(c[i], d[i]))


@kernel
def _chain(factor: float, slopes: Matrix, changes: Matrix, out: Matrix) -> None:
    left, right, target = slopes.ravel(), changes.ravel(), out.ravel()
    for i in range(target.size):
        target[i] = factor * passed_on(left[i], right[i])


class Entrywise(Mapping):
    has_hvp = has_vjp_change = True

    def jacobian_sparsity(self, shape: Shape) -> Pattern:
        return patterns.diagonal(math.prod(shape))

    hessian_sparsity = jacobian_sparsity


class Function(Entrywise):
    """One of FUNCTIONS, with one parameter or one for each entry.

    That is a power's exponent, a reciprocal's numerator, or the c of softplus as logaddexp(t, c).
    """

    def __init__(self, name: str, parameters: Matrix) -> None:
        self.code, self.parameters = FUNCTIONS.index(name), parameters

    def working_entries(self, shape: Shape) -> int:
        return 2 * math.prod(shape)

    def allocate(self, shape: Shape) -> None:
        self.slopes, self.bends = np.empty(shape), np.empty(shape)

    def apply(self, x: Matrix, out: Matrix) -> None:
        _values(self.code, x.ravel(), self.parameters, out.ravel())

    def linearize(self, x: Matrix, out: Matrix) -> None:
        self.apply(x, out)
        _slopes(self.code, x.ravel(), self.parameters, out.ravel(), self.slopes.ravel())

    def jvp(self, x: Matrix, v: Matrix, out: Matrix) -> None:
        _weigh(1.0, self.slopes, v, out)

    def vjp(self, x: Matrix, w: Matrix, out: Matrix) -> None:
        _chain(1.0, self.slopes, w, out)

    def hold_weights(self, x: Matrix, w: Matrix) -> None:
        t, slopes, weights, bends = x.ravel(), self.slopes.ravel(), w.ravel(), self.bends.ravel()
        for i in range(t.size):
            parameter = self.parameters[i if self.parameters.size > 1 else 0]
            bends[i] = passed_on(_second_slope(self.code, t[i], parameter, slopes[i]), weights[i])

    def hvp(self, x: Matrix, w: Matrix, v: Matrix, out: Matrix) -> None:
        _weigh(1.0, self.bends, v, out)

    def vjp_change(self, x: Matrix, w: Matrix, v: Matrix, dw: Matrix, out: Matrix) -> None:
        _weigh_and_chain(1.0, self.bends, v, self.slopes, dw, out)


class Square(Entrywise):
    def apply(self, x: Matrix, out: Matrix) -> None:
        _multiply(x, x, out)

    def jvp(self, x: Matrix, v: Matrix, out: Matrix) -> None:
        _weigh(2.0, x, v, out)

    def vjp(self, x: Matrix, w: Matrix, out: Matrix) -> None:
        _chain(2.0, x, w, out)

    def hvp(self, x: Matrix, w: Matrix, v: Matrix, out: Matrix) -> None:
        _weigh(2.0, w, v, out)

    def vjp_change(self, x: Matrix, w: Matrix, v: Matrix, dw: Matrix, out: Matrix) -> None:
        _weigh_and_chain(2.0, w, v, x, dw, out)


class Weighting(Mapping):
    """F(X) = W * X. If it `drops`, a zero weight gives zero even for infinity and NaN."""

    is_linear = True

    def __init__(self, weights: Matrix, drops: bool) -> None:
        self.weights, self.drops = weights, drops

    def jacobian_sparsity(self, shape: Shape) -> Pattern:
        is_kept = self.weights.ravel() != 0.0
        return from_rows(np.r_[0, is_kept.cumsum()], is_kept.nonzero()[0], is_kept.size)

    def apply(self, x: Matrix, out: Matrix) -> None:
        if self.drops:
            _chain(1.0, x, self.weights, out)
        else:
            _multiply(self.weights, x, out)

    def jvp(self, x: Matrix, v: Matrix, out: Matrix) -> None:
        _chain(1.0, v, self.weights, out)

    def vjp(self, x: Matrix, w: Matrix, out: Matrix) -> None:
        self.jvp(x, w, out)
