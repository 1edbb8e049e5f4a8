"""Tells a saddle from a minimum, where the gradient cannot."""

import math
from collections.abc import Iterator

import numpy as np

from ..newton.system import Orders
from .kernels import Kernels
from .newton import Newton
from .rounding import Rounding

_LEAST_STEPS = 20  # of CG from a random vector, which is Lanczos' method
_FAINTEST = 1e-12  # curvature, in the metric: less is rounding
# CG cannot lower the residual along negative curvature without finding it. So this share of it is
# left at the end. Times the root of the dimension, it is the chance that a direction hides in it.
_UNSEEN = 1e-7
_TRIES = 4


def follow_negative_curvature(
    newton: Newton, rounding: Rounding, steps: float, grace: float
) -> bool:
    """Move the Lagrangian to a lower point along negative curvature, if so many steps find any."""
    kernels, scaling, system = newton.kernels, newton.scaling, newton.system
    right, damping = scaling.move(3) * kernels.metric.diagonal, _FAINTEST
    enough, limit = _UNSEEN * kernels.force(right), max(steps, _LEAST_STEPS)
    for _ in range(_TRIES):
        _release_idle_bounds(kernels, rounding)
        system.linearize(0.0)
        orders = Orders(damping, enough, enough, 0.0, 0.0, math.inf, limit, grace)
        if not system.finds_negative_curvature(right, orders):
            break
        found = system.vectors.search / kernels.length(system.vectors.search)
        curvature = _fall_of_slope(kernels, found)
        for tamed in _ever_tamer(found, 10.0 * scaling.norm() / scaling.length()):
            kernels.lagrangian.project(tamed, direction := np.empty_like(tamed))
            if _descend(newton, direction, _fall_of_slope(kernels, direction), rounding):
                return True
        damping = 2.0 * max(curvature, damping)  # so that the next direction bends more
    if kernels.bounds:
        kernels.lagrangian.reevaluate()
    return False


def _ever_tamer(direction: np.ndarray, usual: float) -> Iterator[np.ndarray]:
    """Itself, and then without its largest entries, a decade at a time, down to the usual size.

    An entry without curvature has a huge unit, and its higher derivatives may spoil the move.
    """
    yield direction
    while math.inf > (largest := np.abs(direction).max()) > usual:
        direction = direction * (np.abs(direction) <= max(0.1 * largest, usual))
        yield direction


def _fall_of_slope(kernels: Kernels, direction: np.ndarray) -> float:
    kernels.hessian.linearize(0.0)
    kernels.hessian.multiply(direction, product := np.empty_like(direction), 0.0)
    return -kernels.metric.inner(direction, product)


def _release_idle_bounds(kernels: Kernels, rounding: Rounding) -> None:
    """An entry that rests on its bound without any force may leave it."""
    if bounds := kernels.bounds:
        is_idle = (
            np.abs(kernels.lagrangian.total) * np.sqrt(kernels.metric.inverse) <= rounding.gradient
        )
        kernels.lagrangian.free[is_idle & (bounds.lower < bounds.upper)] = 1.0


def _descend(newton: Newton, direction: np.ndarray, curvature: float, rounding: Rounding) -> bool:
    """The Lagrangian falls along a symmetry too, because the multipliers stay behind.

    So a gain counts only if new multipliers would not undo it.
    """
    kernels = newton.kernels
    search, lagrangian = kernels.line_search, kernels.lagrangian
    before = kernels.value + lagrangian.dual_gain()
    slope = abs(kernels.metric.inner(kernels.gradient, direction))
    t = max(newton.scaling.length(), np.sqrt(abs(before) / curvature)) or 1.0
    search.begin()
    while math.inf > (promised := 0.5 * curvature * t * t) > 10.0 * (rounding.value + slope * t):
        enough = max(0.02 * promised, 2.5 * rounding.value)
        for sign in (1.0, -1.0):
            if search.go(direction, sign * t) + lagrangian.dual_gain() < before - enough:
                return True
        t /= 4.0
    search.go(direction, 0.0)
    return False
