"""One term's part of the augmented Lagrangian: the Moreau envelope of theta at F + y / sigma."""

import math
from typing import Any

import numpy as np

from ..._compile import Compiled, is_library
from ..._linalg import Matrix, axpy, combine, fill
from ...operators._protocol import Envelope, Mapping
from ..model.differences import DifferencedMapping, DifferenceSteps
from ..model.term import Term
from .passes import complement, multiplier, times, weighted_sums

# Beyond this multiple of its unit, sigma costs xi more than five digits, and a second prox with a
# sigma that is smaller by the other factor restores them.
_LOSSY, _RESTATING = 1e5, 1e-6
# Unless the prox is a projection, weights are powers of this, since each value costs a prox.
WEIGHT_RATIO = 30.0

_STATE = np.dtype(
    [
        # From `Scaling`:
        ("unit", "f8"),  # the size of a multiplier over that of F, which is the natural sigma
        ("size", "f8"),  # of F
        ("gain", "f8"),  # a typical squared singular value of F', in the metric
        ("is_weighted", "?"),
        ("lowest", "i8"),  # the range of the weights' exponents
        ("highest", "i8"),
        # From `Penalties`:
        ("sigma", "f8"),
        # From `evaluate`:
        ("mismatch", "f8"),  # |F - z|
        ("dual_gain", "f8"),  # sigma |F - z|^2: about how much taking xi for y raises the minimum
    ],
    align=True,
)


class AugmentedTerm(Compiled):
    """It shares the term's operators and scratch, and leaves the term's own witness alone.

    A separable constraint, or a separable term on x itself, has a weight on sigma for each entry.
    """

    def __init__(self, term: Term, steps: DifferenceSteps | None = None) -> None:
        self.term, shape, nothing = term, term.image.shape, (0, 0)
        theta, mapping = term.regularizer, term.mapping
        self.state = np.zeros(1, _STATE)
        self.is_separable = bool(steps and theta.is_separable)
        can_weigh = self.is_separable and term.weak_convexity == 0.0
        can_weigh &= term.is_identity or term.is_constraint
        self.weights = np.ones(shape if can_weigh else nothing)

        self.is_linear = not steps or term.is_identity or mapping.is_linear
        self.second_order: Any = mapping if steps else Mapping._interface
        if steps and not (self.is_linear or mapping.has_hvp):
            nearby = term.stated[1].prepared(steps.moved.shape)
            self.second_order = DifferencedMapping(nearby, shape, steps)
        self.is_fused = not self.is_linear and self.second_order.has_vjp_change

        # A user's subclass may mean something else than the class whose envelope it inherits.
        envelope = theta.envelope() if steps and is_library(type(theta).__module__) else None
        self.has_envelope = envelope is not None and not term.is_identity
        self.envelope: Any = envelope if self.has_envelope else Envelope._interface
        self.l1_weight = envelope.weight if envelope and theta.is_entrywise_norm else 0.0

        # From `evaluate`. `shifted` is F + y / sigma, and z its prox.
        self.y = np.zeros(shape)
        self.image, self.shifted, self.z, self.xi = (np.empty(shape) for _ in range(4))
        self.change = np.empty(shape)  # scratch
        # From `linearize`: sigma (I - W), with W the Jacobian of the prox, if that is a diagonal.
        self.stiffness = np.empty(shape if self.is_separable else nothing)
        self.reweighting = np.zeros(shape if self.l1_weight else nothing)

    def evaluate(self, x: Matrix) -> float:
        term, state = self.term, self.state[0]
        sigma = state["sigma"]
        term.mapping.linearize(x, self.image)
        if self.has_envelope:
            value = self.envelope.evaluate(self.image, self.y, self.xi, sigma)
            square = self.envelope.squared_change()
            state["mismatch"], state["dual_gain"] = math.sqrt(square) / sigma, square / sigma
            return value
        if state["is_weighted"]:
            self.take_witness(self.image, self.y, sigma, self.shifted, self.z)
            linear, square, weighted = weighted_sums(self.image, self.y, self.z, self.weights)
        else:
            self.take_prox()
            linear, square = multiplier(self.image, self.y, self.z, sigma, self.shifted, self.xi)
            weighted = square
        state["mismatch"], state["dual_gain"] = math.sqrt(square), sigma * weighted
        self.sharpen_xi()
        return term.theta(self.z) + linear + 0.5 * sigma * weighted

    def sharpen_xi(self) -> None:
        term, state = self.term, self.state[0]
        has_lost_digits = state["is_weighted"] or state["sigma"] > _LOSSY * state["unit"]
        if has_lost_digits and not term.is_constraint:
            beta = max(_RESTATING * state["sigma"], 2.0 * term.weak_convexity)
            self.take_witness(self.z, self.xi, beta, self.change, term.scratch)

    def take_prox(self) -> None:
        step = 1.0 / self.state[0]["sigma"]
        combine(1.0, self.image, step, self.y, self.shifted)
        self.term.regularizer.prox(self.shifted, step, self.z)

    def complete(self) -> None:
        """Set what `evaluate` left out."""
        if self.has_envelope:
            self.take_prox()
            if not self.is_separable:  # clipping loses no digits
                self.sharpen_xi()

    def take_witness(self, at: Matrix, y: Matrix, sigma: float, shifted: Matrix, z: Matrix) -> None:
        """z = prox(at + y / sigma) and its xi, with one prox for each value of the weights."""
        state, regularizer = self.state[0], self.term.regularizer
        is_weighted, weights = state["is_weighted"], self.weights.ravel()
        point, start, argument = at.ravel(), y.ravel(), shifted.ravel()
        for i in range(argument.size):
            argument[i] = point[i] + start[i] / (sigma * weights[i] if is_weighted else sigma)
        regularizer.prox(shifted, 1.0 / (sigma * WEIGHT_RATIO ** state["lowest"]), z)
        for exponent in range(state["lowest"] + 1, state["highest"] + 1):
            regularizer.prox(shifted, 1.0 / (sigma * WEIGHT_RATIO**exponent), self.xi)
            self.keep_from(exponent, self.xi, z)
        result, xi = z.ravel(), self.xi.ravel()
        for i in range(xi.size):
            xi[i] = (sigma * weights[i] if is_weighted else sigma) * (argument[i] - result[i])

    def keep_from(self, exponent: int, values: Matrix, out: Matrix) -> None:
        """Copy the entries whose weights have this exponent or a higher one."""
        weights, source, target = self.weights.ravel(), values.ravel(), out.ravel()
        least = 0.5 * WEIGHT_RATIO**exponent
        for i in range(target.size):
            target[i] = source[i] if weights[i] > least else target[i]

    def linearize(self, x: Matrix, reweighting: float) -> None:
        """Prepare `stiffen` and `pull_change`, after `evaluate`."""
        if not self.is_linear:
            self.second_order.hold_weights(x, self.xi)
        if self.l1_weight > 0.0:
            self.reweigh(reweighting)
        elif self.is_separable:
            self.measure_stiffness()
        else:
            self.complete()
            self.term.regularizer.linearize(self.shifted, 1.0 / self.state[0]["sigma"])

    def measure_stiffness(self) -> None:
        state, regularizer = self.state[0], self.term.regularizer
        fill(1.0, self.change)
        for exponent in range(state["lowest"], state["highest"] + 1):
            step, is_first = (
                1.0 / (state["sigma"] * WEIGHT_RATIO**exponent),
                exponent == state["lowest"],
            )
            regularizer.linearize(self.shifted, step)
            slopes = self.stiffness if is_first else self.term.scratch
            regularizer.prox_jacobian(self.shifted, step, self.change, slopes)
            if not is_first:
                self.keep_from(exponent, slopes, self.stiffness)
        complement(state["sigma"], self.change, self.stiffness)
        if state["is_weighted"]:
            times(self.weights, self.stiffness, self.stiffness)

    def reweigh(self, common: float) -> None:
        """Give the free entries of an l1 norm a share of the curvature of reweighted least squares.

        Newton's method does not see a kink until it is in it, so the first one cuts the step short
        for all entries. That curvature is large only near a kink, so it slows no other entry.
        """
        image, y, own = self.image.ravel(), self.y.ravel(), self.reweighting.ravel()
        stiffness, weights, state = self.stiffness.ravel(), self.weights.ravel(), self.state[0]
        sigma, is_weighted, weight = state["sigma"], state["is_weighted"], self.l1_weight
        for i in range(own.size):
            full = sigma * weights[i] if is_weighted else sigma
            force = abs(y[i] + full * image[i])
            own[i] = own[i] if common > 0.0 else 0.0
            share = max(own[i], 0.1 * common)
            stiffness[i] = full if force < weight else full * share * weight / force

    def foresee(self, x: Matrix, step: Matrix, common: float) -> None:
        """An entry's share grows by the factor by which this step overshoots its kink."""
        self.term.mapping.jvp(x, step, self.change)
        image, y, own = self.image.ravel(), self.y.ravel(), self.reweighting.ravel()
        moves, weights, state = self.change.ravel(), self.weights.ravel(), self.state[0]
        sigma, is_weighted, weight = state["sigma"], state["is_weighted"], self.l1_weight
        for i in range(own.size):
            full = sigma * weights[i] if is_weighted else sigma
            force = y[i] + full * image[i]
            room = force - min(max(force, -weight), weight)
            overshoot = min(-full * moves[i] / room, 100.0) if room else 0.0
            own[i] = min(max(0.25 * own[i], max(own[i], common) * overshoot), 1.0)

    def stiffen(self, change: Matrix) -> Matrix:
        """sigma (I - W) change, which is how xi follows F. It may overwrite `change`."""
        if self.is_separable:
            times(self.stiffness, change, change)
            return change
        sigma, out = self.state[0]["sigma"], self.term.scratch
        self.term.regularizer.prox_jacobian(self.shifted, 1.0 / sigma, change, out)
        complement(sigma, change, out)
        return out

    def pull_change(self, x: Matrix, v: Matrix, dxi: Matrix, scratch: Matrix, out: Matrix) -> None:
        """Add the change of F'^* xi when x moves by v and xi by dxi. It follows the jvp of v."""
        if self.is_fused:
            self.second_order.vjp_change(x, self.xi, v, dxi, scratch)
        else:
            self.term.mapping.vjp(x, dxi, scratch)
            if not self.is_linear:
                axpy(1.0, scratch, out)
                self.second_order.hvp(x, self.xi, v, scratch)
        axpy(1.0, scratch, out)
