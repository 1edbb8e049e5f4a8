"""Whether a point of a small problem is feasible, and whether it is a local minimum."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import optimize

from .small import Parts, Small, Vector

NEARBY = 0.01  # of each entry
GAIN = 1e-4  # of the objective

# For each kink: the levels that add up to it, and the multiples of its vector that they exceed.
EPIGRAPHS = {
    "max": (np.max, [1]),
    "inf": (lambda v: abs(v).max(), [1, -1]),
    "l1": (abs, [1, -1]),
    "pos": (lambda v: np.maximum(v, 0), [1, 0]),
}


def jacobian(function: Callable[[Vector], Vector], x: np.ndarray) -> np.ndarray:
    """By a complex step, which is exact."""
    return np.stack([np.imag(function(x + 1e-30j * e)) / 1e-30 for e in np.eye(len(x))], -1)


def violation(small: Small, x: np.ndarray) -> float:
    """The largest, as a share of how far its row moves when x changes by its own size."""
    size, parts = abs(x) + 1e-3 * abs(x).max() + 1e-300, small.parts(x)
    shares = [0.0, *(np.maximum(small.lower - x, x - small.upper) / size)]
    for kind in {"eq", "ge"} & set(parts):
        reach = abs(jacobian(lambda z, kind=kind: small.parts(z)[kind], x)) @ size + 1e-300
        shares.extend((abs(parts[kind]) if kind == "eq" else -parts[kind]) / reach)
    return float(np.max(shares))


def improves_nearby(small: Small, x: np.ndarray) -> bool:
    """Whether SLSQP finds a lower feasible point. Its unknowns z are the step and the levels."""
    n, here = len(x), small.parts(x)
    size = np.where(abs(x) > 1e-12 * abs(x).max(), abs(x), 1.0)
    kink = next((kind for kind in EPIGRAPHS if kind in here), None)

    def levels(parts: Parts) -> np.ndarray:
        return np.atleast_1d(EPIGRAPHS[kink][0](parts[kink])) if kink else np.zeros(0)

    def value(parts: Parts) -> float:
        return parts.get("f", 0) + levels(parts).sum()

    def parts_at(z: Vector) -> Parts:
        return small.parts(x + size * z[:n])

    def goal(z: Vector) -> float:
        return parts_at(z).get("f", 0) / unit + z[n:].sum()

    unit = abs(value(here)) or 1.0
    rules = [
        (name, lambda z, kind=kind: parts_at(z)[kind])
        for kind, name in (("eq", "eq"), ("ge", "ineq"))
        if kind in here
    ]
    for sign in EPIGRAPHS[kink][1] if kink else []:
        rules.append(("ineq", lambda z, sign=sign: z[n:] - sign * parts_at(z)[kink] / unit))
    lower, upper = (
        np.clip((np.array(bound) - x) / size, -NEARBY, NEARBY)
        for bound in (small.lower, small.upper)
    )
    nudge = np.clip(1e-5 * np.cos(np.arange(n)), lower, upper)  # off a saddle
    z = optimize.minimize(
        goal,
        np.r_[nudge, levels(here) / unit],
        jac=partial(jacobian, goal),
        bounds=[*zip(lower, upper, strict=True), *[(None, None)] * len(levels(here))],
        constraints=[{"type": name, "fun": f, "jac": partial(jacobian, f)} for name, f in rules],
        method="SLSQP",
        options={"ftol": 1e-14, "maxiter": 200},
    ).x
    is_lower = value(parts_at(z)) < value(here) - GAIN * unit
    return is_lower and violation(small, x + size * z[:n]) < 1e-8
