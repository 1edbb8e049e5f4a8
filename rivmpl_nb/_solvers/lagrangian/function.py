"""The augmented Lagrangian: a smooth function of x that lies below the objective.

    phi(x) = f(x) + sum of min over z of  theta(z) + <y, F(x) - z> + sigma/2 |F(x) - z|^2

Its gradient is the residual of the certificate, with the witnesses that the minimum over z gives.
A constraint is a term like any other. Only the bounds on x are kept by projection instead.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..._compile import Compiled, Interface
from ..._linalg import Matrix, axpy, combine, copy
from ...operators._protocol import Manifold, Smooth
from ..model.bounds import Bounds
from ..model.differences import DifferenceSteps
from ..model.model import listed
from ..model.term import Term
from .augmented_term import AugmentedTerm
from .passes import hold_at_bounds, times

_STATE = np.dtype([("value", "f8"), ("smooth_value", "f8"), ("work", "f8")])


class Lagrangian(Compiled):
    def __init__(
        self,
        manifold: Manifold,
        smooth: Smooth,
        terms: Sequence[Term],
        bounds: Bounds,
        steps: DifferenceSteps,
    ) -> None:
        """The operators are prepared."""
        self.manifold, self.smooth, shape = manifold, smooth, manifold.shape
        augmented, nothing = [AugmentedTerm(term, steps) for term in terms], AugmentedTerm(Term())
        self.terms = listed(augmented, nothing)
        self.on_x = listed([part for part in augmented if part.term.is_identity], nothing)
        self.mapped = listed([part for part in augmented if not part.term.is_identity], nothing)
        self.lower, self.upper = bounds.lower, bounds.upper

        # From `evaluate`. Its work counts evaluations and Hessian products, which cost alike.
        self.state = np.array([(math.nan, math.nan, 0.0)], _STATE)
        self.point, self.gradient = np.empty((2, *shape))
        self.pull = np.empty(shape)  # grad f + F'^* xi, without the terms on x itself
        self.total = np.empty(shape) if self.on_x else self.pull  # with them
        self.free = np.ones(bounds.lower.shape)  # 0 for the entries that a bound holds

    def evaluate(self, x: Matrix) -> float:
        copy(x, self.point)
        self.state[0]["smooth_value"] = self.smooth.value_and_gradient(self.point, self.pull)
        return self.add_terms()

    def reevaluate(self) -> float:
        """At the same point, with other multipliers or sigmas."""
        if len(self.mapped):
            return self.evaluate(self.point)
        return self.add_terms()  # `pull` is still the gradient of f

    def add_terms(self) -> float:
        point, state = self.point, self.state[0]
        value = state["smooth_value"]
        self.manifold.linearize(point)
        for part in self.terms:
            value += part.evaluate(point)
        for part in self.mapped:
            part.term.mapping.vjp(point, part.xi, self.gradient)
            axpy(1.0, self.gradient, self.pull)
        total = self.pull
        for part in self.on_x:
            combine(1.0, part.xi, 1.0, total, self.total)
            total = self.total
        self.manifold.project(point, total, self.gradient)
        if self.free.size:
            hold_at_bounds(point, self.lower, self.upper, self.gradient, self.free)
        state["value"] = value
        state["work"] += 1.0
        return value

    def project(self, u: Matrix, out: Matrix) -> None:
        """Onto the tangent vectors that move no held entry."""
        self.manifold.project(self.point, u, out)
        if self.free.size:
            times(self.free, out, out)

    def objective(self) -> float:
        total = self.state[0]["smooth_value"]
        for part in self.terms:
            total += part.term.theta(part.image)
        return total

    def dual_gain(self) -> float:
        """About how much taking xi for y raises the minimum of phi."""
        total = 0.0
        for part in self.terms:
            total += part.state[0]["dual_gain"]
        return total

    def lag(self) -> float:
        """The force F'^* (xi - y) by which the multipliers lag, roughly, in the metric."""
        total = 0.0
        for part in self.terms:
            state = part.state[0]
            total += state["dual_gain"] * state["gain"] * state["unit"]
        return math.sqrt(total)

    def mismatch(self) -> float:
        """The largest |F - z|, relative to the size of F."""
        largest = 0.0
        for part in self.terms:
            state = part.state[0]
            if state["mismatch"] != 0.0:
                largest = max(largest, state["mismatch"] / state["size"])
        return largest

    def update_multipliers(self) -> None:
        for part in self.terms:
            copy(part.xi, part.y)

    def write_witnesses(self) -> None:
        for part in self.terms:
            part.complete()
            copy(part.z, part.term.z)
            copy(part.xi, part.term.xi)

    _interface = Interface(
        "Lagrangian",
        [
            *(evaluate, reevaluate, project, objective, dual_gain, lag, mismatch),
            *(update_multipliers, write_witnesses),
        ],
    )
