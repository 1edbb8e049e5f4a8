"""Tells a saddle from a minimum, where the gradient cannot."""

import math

import numpy as np

from ..newton.system import Orders
from .newton import Newton
from .rounding import Rounding

_LEAST_STEPS = 20  # of CG from a random vector, which is Lanczos' method
_FAINTEST = 1e-12  # curvature, in the metric: less is rounding
_TRIES = 3


def follow_negative_curvature(
    newton: Newton, rounding: Rounding, steps: float, grace: float
) -> bool:
    """Move the Lagrangian to a lower point along negative curvature, if so many steps find any."""
    kernels, scaling, system = newton.kernels, newton.scaling, newton.system
    right, damping = scaling.move(3) * kernels.metric.diagonal, _FAINTEST
    enough, limit = 1e-10 * kernels.force(right), max(steps, _LEAST_STEPS)
    for _ in range(_TRIES):
        system.linearize(0.0)
        orders = Orders(damping, enough, enough, 0.0, 0.0, math.inf, limit, grace)
        if not system.finds_negative_curvature(right, orders):
            return False
        direction = system.vectors.search / kernels.length(system.vectors.search)
        kernels.hessian.multiply(direction, product := np.empty_like(direction), 0.0)
        curvature = -kernels.metric.inner(direction, product)
        if _descend(newton, direction, curvature, rounding):
            return True
        damping = 10.0 * max(curvature, damping)  # a symmetry may hide a real saddle
    return False


def _descend(newton: Newton, direction: np.ndarray, curvature: float, rounding: Rounding) -> bool:
    """The Lagrangian falls along a symmetry too, because the multipliers stay behind.

    So a gain counts only if new multipliers would not undo it.
    """
    kernels, search, lagrangian = (
        newton.kernels,
        newton.kernels.line_search,
        newton.kernels.lagrangian,
    )
    before = kernels.value + lagrangian.dual_gain()
    slope = abs(kernels.metric.inner(kernels.gradient, direction))
    t = newton.scaling.length() or math.sqrt(abs(before) / curvature) or 1.0
    search.begin()
    while (promised := 0.5 * curvature * t * t) > 10.0 * rounding.value + 10.0 * slope * t:
        for sign in (1.0, -1.0):
            if search.go(direction, sign * t) + lagrangian.dual_gain() < before - 0.25 * promised:
                return True
        t /= 4.0
    search.go(direction, 0.0)
    return False
