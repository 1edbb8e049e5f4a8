"""Chooses the point from which the next step is taken, ahead of the current one.

Momentum is the better guide while the objective curves down or the zeros still change, and L-BFGS
once they have settled. Each hands over to the other when it fails.
"""

import math

import numpy as np

from .._compile import Compiled
from .._linalg import Matrix, axpy, combine, dot, norm, scale
from .model import Model
from .quasi_newton import QuasiNewton

MEMORY = 10
RESUMED_STREAK = 3  # momentum resumes at one half


class Accelerator(Compiled):
    def __init__(self, model: Model, enabled: bool) -> None:
        self.model, self.enabled = model, enabled
        shape = model.point.shape
        self.quasi_newton = QuasiNewton(shape, MEMORY if enabled else 0)
        self.point, self.direction, self.tangent = np.empty((3, *shape))
        self.ahead = False  # the next step starts at `point`
        self.uses_momentum = True
        self.streak = 0  # steps since the last failure
        self.trust = 1.0  # the share of the L-BFGS direction, beside the plain step

    def observe(self) -> None:
        if self.enabled:
            self.quasi_newton.observe(self.model.point, self.model.residual)

    def retreat(self) -> None:
        """The step from `point` did not lower the objective enough."""
        self.ahead, self.streak = False, 0
        if self.uses_momentum:
            self.uses_momentum, self.trust = False, 1.0
        elif self.trust > 0.3:
            self.trust *= 0.25
        else:
            self.uses_momentum, self.streak = True, RESUMED_STREAK

    def extrapolate(self, old: Matrix, step: Matrix, new: Matrix) -> None:
        """Set `point`, after `step` from the model's point has led from `old` to `new`."""
        model, direction = self.model, self.direction
        if not self.enabled:
            return
        self.streak += 1
        if self.streak > 1:
            self.trust = min(1.0, 2.0 * self.trust)
        combine(1.0, new, -1.0, old, direction)
        settled = self.streak > RESUMED_STREAK + 2
        if self.uses_momentum and settled and dot(direction, model.residual) > 0.0:  # uphill
            self.retreat()
        if self.uses_momentum or self.quasi_newton.count == 0:
            scale(self.streak / (self.streak + 3.0), direction, direction)
            axpy(1.0, step, direction)
        else:
            self.quasi_newton.direction(direction)
            combine(1.0 - self.trust, step, self.trust, direction, direction)
        model.manifold.project(model.point, direction, self.tangent)
        size = norm(self.tangent)
        if size > 0.5 * model.length:
            scale(0.5 * model.length / size, self.tangent, self.tangent)
        model.manifold.retract(model.point, self.tangent, self.point)
        self.ahead = math.isfinite(norm(self.point))
