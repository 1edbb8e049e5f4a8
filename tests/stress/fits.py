"""Nonlinear least squares, in which each parameter has its own unit, from 1e-6 to 1e6.

The residual at the planted parameters is orthogonal to the Jacobian, so they are stationary. A fit
may have other local minima: a success above the planted one is right if SciPy cannot improve it.
"""

import contextlib
from collections.abc import Callable

import numpy as np
from scipy import optimize

import rivmpl_nb as rv
from rivmpl_nb import operators as op

from .truth import OBJECTIVE, excess
from .verdicts import Case, Draws, Watch, X

# Each runs on a vector and on a formula alike, and is beside its typical parameters.
MODELS = {
    "saturation": (lambda b, t: b[0] * (1 - np.exp(-b[1] * t)), [1, 1]),
    "decay": (lambda b, t: b[0] + b[1] * np.exp(-b[2] * t), [1, 2, 1]),
    "two-decays": (
        lambda b, t: b[0] * np.exp(-b[1] * t) + b[2] * np.exp(-b[3] * t),
        [1, 0.4, 2, 3],
    ),
    "peak": (lambda b, t: b[0] * np.exp(-(((t - b[1]) / b[2]) ** 2)) + b[3], [2, 2, 1, 0.5]),
    "logistic": (lambda b, t: b[0] / (1 + np.exp(b[1] - b[2] * t)), [1, 3, 1.5]),
    "rational": (lambda b, t: (b[0] + b[1] * t) / (1 + b[2] * t + b[3] * t**2), [1, 4, 0.5, 1]),
    "power": (lambda b, t: b[0] * np.exp(b[1] * np.log(b[2] + t)), [1, 2.5, 1]),
    "arrhenius": (lambda b, t: b[0] * np.exp(-b[1] / (t + b[2])), [5, 4, 1]),
}
NEARBY = 0.1  # how far SciPy may move each parameter, as a share of its size


def jacobian(function: Callable, b: np.ndarray) -> np.ndarray:
    """By a complex step, which is exact."""
    return np.stack([function(b + 1e-30j * e).imag / 1e-30 for e in np.eye(len(b))], axis=-1)


def least_nearby(residual: Callable, b: np.ndarray, lower: float) -> float:
    reach = NEARBY * np.maximum(abs(b), 0.01)
    box = np.maximum(b - reach, lower), b + reach
    start = np.maximum(b, lower + 1e-6 * reach)  # a model can have a pole on its bound
    values = [np.sum(residual(b) ** 2)]

    def noted(b):
        if np.isrealobj(errors := residual(b)):
            values.append(errors @ errors)
        return errors

    with contextlib.suppress(ValueError):  # on a plateau, SciPy's steps end in NaN
        optimize.least_squares(
            noted, start, "cs", box, x_scale=reach, ftol=1e-14, xtol=1e-14, gtol=None, max_nfev=300
        )
    return np.nanmin(values)


def case(seed: int) -> Case:
    draws = Draws(2101, seed)
    rng, (model, typical) = draws.rng, MODELS[draws.pick(" ".join(MODELS))]
    n, t = len(typical), np.linspace(0.1, 4, draws.number("samples", [8, 20, 60]))
    best = typical * rng.uniform(0.8, 1.25, n)
    units, unit_of_y = draws.units(draws.number("decades", [0, 3, 6, 6]), n), draws.units(3)

    clean, noise = model(best, t), rng.standard_normal(len(t))
    tangents = np.linalg.qr(jacobian(lambda b: model(b, t), best))[0]
    noise -= tangents @ (tangents.T @ noise)
    share = {"noisy": 1e-2, "close": 1e-5, "exact": 0.0}[draws.pick("noisy noisy close exact")]
    y = clean + share * np.linalg.norm(clean) / np.linalg.norm(noise) * noise

    def residual(b):
        return unit_of_y * (model(b, t) - y)

    def value(x):
        return (residual(units * x) ** 2).sum()

    def gradient(x):
        return 2 * units * (residual(units * x) @ jacobian(residual, units * x))

    kind = draws.pick("free free bounded watched")
    lower = -np.inf if kind == "free" else 0.0
    watch = None if kind == "free" else Watch(np.zeros(n), np.full(n, np.inf))
    smooth = watch.smooth(value, gradient) if kind == "watched" else value(X[:, 0])
    problem = rv.Problem(op.Euclidean(n), smooth, [watch.term()] if watch else [])

    @np.errstate(all="ignore")
    def errors(x):
        reached, minimum = value(x.ravel()), value(best / units)
        signal = unit_of_y * np.linalg.norm(y)
        size = signal * (np.sqrt(minimum) + 1e-7 * signal)
        error = excess(reached, minimum, size=size)
        if error > 1 and reached > (1 + 100 * OBJECTIVE) * minimum:
            error = excess(reached, least_nearby(residual, units * x.ravel(), lower), size=size)
        return {"objective": error}

    spread = {"near": 0.05, "usual": 0.3, "far": 0.7}[draws.pick("near usual usual far")]
    x0 = best * draws.units(spread, n) / units
    return Case(draws.describe(), problem, x0, errors, watch=watch)
