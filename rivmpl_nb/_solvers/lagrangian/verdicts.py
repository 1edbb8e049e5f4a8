"""The evidence that a problem has no minimum: it is infeasible nearby, or unbounded."""

import math

import numpy as np

from ..._linalg import Matrix
from .kernels import Kernels
from .scaling import Scaling

_STATIONARY = 1e-6  # of the violation: what a move as long as x may gain, to first order
_ENDLESS = 1e8  # times the natural step: a prox this long reaches the minimum of theta
_DECADES, _FEASIBLE_DECADES = 12, 30  # of a ray: in which the objective falls, and the rows hold
_ALONG_A_ROW = 1e-9  # of its reach: the violation that rounding in the ray's direction may cause


def is_violation_stationary(kernels: Kernels, scaling: Scaling) -> bool:
    """Whether the change of the multipliers is a certificate of Farkas for the linearized rows.

    That change is the gradient of the squared violation, in the weights of sigma.
    """
    total, pulled = np.zeros((2, *kernels.x.shape))
    for part in kernels.constraints:
        kernels.twins(part.term.mapping).vjp(kernels.x, part.xi - part.y, pulled)
        total += pulled
    kernels.twins(kernels.hessian.manifold).project(kernels.x, total, pulled)
    if bounds := kernels.bounds:
        pulled[np.where(pulled > 0.0, kernels.x <= bounds.lower, kernels.x >= bounds.upper)] = 0.0
    squared_violation = sum(part.state[0]["dual_gain"] for part in kernels.constraints)
    length = max(scaling.length(), scaling.rows.way)
    return kernels.force(pulled) * length < _STATIONARY * squared_violation


def lone_term_minimum(kernels: Kernels) -> float:
    """If one convex term is the whole objective: the least value of its theta, else -inf."""
    model = kernels.monitor.model
    if not model.is_one_term or model.terms[0].weak_convexity or model.terms[0].is_constraint:
        return -math.inf
    (part,), values = kernels.terms, []
    theta = kernels.twins(part.term.regularizer)
    for step in _ENDLESS, 2.0 * _ENDLESS:
        theta.prox(part.image, step / part.state[0]["unit"], part.change)
        values.append(theta.value(part.change))
    return values[0] if values[0] == values[1] else -math.inf


def falls_without_end(kernels: Kernels, scaling: Scaling, earlier: Matrix) -> bool:
    """Along the ray on which x has grown since `earlier`: each decade gains as much as the last."""
    x, search, bounds = kernels.x, kernels.line_search, kernels.bounds
    growth = np.where(np.abs(x) > 2.0 * np.abs(earlier), x - earlier, 0.0)
    if bounds:
        growth[np.where(growth > 0.0, bounds.upper, -bounds.lower) < math.inf] = 0.0
    kernels.twins(kernels.hessian.manifold).project(x, growth, direction := np.empty_like(x))
    last, gain, falls = kernels.lagrangian.objective(), 0.0, bool(direction.any())
    search.begin()
    for decade in range(_FEASIBLE_DECADES if kernels.constraints else _DECADES):
        if not falls:
            break
        search.go(direction, 10.0**decade)
        fun = kernels.lagrangian.objective()
        falls = scaling.violation() <= _ALONG_A_ROW
        if decade < _DECADES and last > -math.inf:
            falls &= last - fun > 0.9 * gain
            last, gain = fun, last - fun
    search.go(direction, 0.0)
    return falls
