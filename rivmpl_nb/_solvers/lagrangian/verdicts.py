"""Evidence that needs no verification: that a problem is infeasible nearby, or a fit exact."""

import math

import numpy as np

from .kernels import Kernels
from .rounding import Rounding
from .scaling import Scaling

# Of the violation: what a move as long as x may gain, to first order. And if that is only rounding.
_STATIONARY, _AT_ROUNDING = 1e-6, 1e-2
_ENDLESS = 1e8  # times the natural step: a prox this long reaches the minimum of theta


def is_violation_stationary(kernels: Kernels, scaling: Scaling, rounding: Rounding) -> bool:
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
    force = kernels.force(pulled)
    share = _STATIONARY if force > rounding.gradient else _AT_ROUNDING
    return force * length < share * squared_violation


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
