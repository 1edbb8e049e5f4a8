"""The interface of a stand-in for the inverse of the Newton matrix, and the cheapest ones."""

import math
from typing import Any

import numpy as np

from ..._compile import Compiled, Interface
from ..._linalg import Matrix, combine, dot
from ..._threads import entrywise
from ...operators._protocol import Regularizer
from ..lagrangian.hessian import Hessian
from ..lagrangian.passes import times


class Preconditioner(Compiled):
    is_singular = False

    def assemble(self) -> None:
        """Read the Hessian, which was linearized."""

    def prepare(self, damping: float) -> float:
        """After `assemble`. Returns whether the matrix that it stands for is positive definite."""
        return True

    def apply(self, r: Matrix, out: Matrix) -> None:
        """The result need not be tangent."""
        raise NotImplementedError

    _interface = Interface("Preconditioner", [assemble, prepare, apply])


class Diagonal(Preconditioner):
    """The metric, and the kinks of the terms on x itself.

    Its inverse is held + free W free, where W is the Jacobian of a prox in the metric.
    """

    def __init__(self, hessian: Hessian) -> None:
        shape, self.on_x, self.metric = hessian.point.shape, hessian.on_x, hessian.metric.diagonal
        self.point, self.held = hessian.point, np.empty(shape)
        # Only the first term that is not separable counts.
        self.index = next((i for i, part in enumerate(self.on_x) if not part.is_separable), -1)
        self.regularizer: Any = Regularizer._interface
        if self.index >= 0:
            self.regularizer = self.on_x[self.index].term.stated[0].prepared(shape)
        self.shifted, self.free, self.scaled = np.empty(
            (3, *(shape if self.index >= 0 else (0, 0)))
        )
        self.step, self.bound = 0.0, hessian.lagrangian.free

    def prepare(self, damping: float) -> float:
        metric, held, free, sigma = self.metric.ravel(), self.held.ravel(), self.free.ravel(), 0.0
        if self.index >= 0:
            part = self.on_x[self.index]
            sigma, typical = part.state[0]["sigma"], 1.0 / part.state[0]["gain"]
            self.step = 1.0 / max((1.0 + damping) * typical, 2.0 * part.term.weak_convexity)
            combine(1.0, part.z, self.step, part.xi, self.shifted)
            self.regularizer.linearize(self.shifted, self.step)
        for i in range(held.size):
            held[i] = 1.0 / ((1.0 + damping) * metric[i] + sigma)
        for i in range(free.size):
            free[i] = math.sqrt(sigma * held[i] / ((1.0 + damping) * metric[i]))
        for part in self.on_x:
            stiffness = part.stiffness.ravel()
            for i in range(stiffness.size):
                held[i] /= 1.0 + held[i] * stiffness[i]
        if self.bound.size:
            times(self.bound, self.held, self.held)
        return True

    def apply(self, r: Matrix, out: Matrix) -> None:
        if self.index < 0:
            times(self.held, r, out)
            return
        times(self.free, r, self.scaled)
        self.regularizer.prox_jacobian(self.shifted, self.step, self.scaled, out)
        _weighted_sum(self.held, r, self.free, out)


class ByManifold(Preconditioner):
    """The manifold's own metric, for the entries that are neither flat nor held by a kink."""

    def __init__(self, hessian: Hessian) -> None:
        self.hessian, self.manifold, self.point = hessian, hessian.manifold, hessian.point
        self.rest, self.metric = Diagonal(hessian), hessian.metric
        self.held, self.diagonal = self.rest.held, hessian.metric.diagonal
        self.curved = 1.0 - self.manifold.flat_entries()
        self.share, self.first, self.second = np.empty((3, *self.point.shape))
        self.factor = 1.0

    def prepare(self, damping: float) -> float:
        self.rest.prepare(damping)
        share, held, metric = self.share.ravel(), self.held.ravel(), self.diagonal.ravel()
        for i in range(share.size):
            share[i] = self.curved[i] * min((1.0 + damping) * metric[i] * held[i], 1.0)
            self.first.ravel()[i] = self.curved[i] * metric[i] * self.point.ravel()[i]
        # The metric has no unit of the objective, so it is matched to the Hessian along one move.
        self.manifold.project(self.point, self.first, self.second)
        self.manifold.precondition(self.point, self.second, self.first)
        square = dot(self.first, self.second)
        self.hessian.multiply_smoothed(self.first, self.second)
        self.metric.add_damping(self.first, self.second, damping)
        factor = square / abs(dot(self.first, self.second))
        self.factor = factor if 0.0 < factor < math.inf else self.factor
        return True

    def apply(self, r: Matrix, out: Matrix) -> None:
        times(self.share, r, self.first)
        self.manifold.precondition(self.point, self.first, self.second)
        self.rest.apply(r, out)
        share, own, total = self.share.ravel(), self.second.ravel(), out.ravel()
        for i in range(total.size):
            total[i] += share[i] * (self.factor * own[i] - total[i])


class ByMapping(Preconditioner):
    """The `precondition` of a lone term's mapping."""

    is_singular = True

    def __init__(self, hessian: Hessian) -> None:
        self.mapping, self.point = hessian.terms[0].term.mapping, hessian.point

    def apply(self, r: Matrix, out: Matrix) -> None:
        self.mapping.precondition(self.point, r, out)


@entrywise
def _weighted_sum(p: Matrix, a: Matrix, q: Matrix, out: Matrix) -> None:
    for i in range(out.size):
        out[i] = p[i] * a[i] + q[i] * out[i]
