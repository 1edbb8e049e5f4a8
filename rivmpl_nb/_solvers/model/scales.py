"""The sizes of the problem's parts. Every default parameter is a ratio to these."""

import math

import numpy as np

from ..._compile import Compiled, kernel
from ..._linalg import EPS, combine, copy, dot, norm, scale
from .model import Model
from .term import Term

# Of the start's length: the length of a solution that is zero. Much less, and rounding keeps such
# a solution from being certified. Much more, and a small solution passes for zero.
_LEAST_LENGTH = 1e-6
# What is left of a vector, or of its square, after it has cancelled to rounding errors.
_NO_DIRECTION, _NO_GAIN = 1e-10, 1e-16
# The factor by which x may grow or shrink between measurements. Each costs about an iteration.
_GROWTH = 2.0
_POWER_STEPS = 50


class Scales(Compiled):
    def __init__(self, model: Model) -> None:
        self.model, shape = model, model.point.shape
        self.length = 0.0  # of x
        self.least_length = 0.0
        self.curvature = 0.0  # of f, in a typical direction
        self.force = 0.0  # the largest typical gradient of a term
        self.probe = np.random.default_rng(0).uniform(-1.0, 1.0, shape)
        self.direction, self.scratch, self.other = np.empty((3, *shape))

    def measure(self) -> None:
        """Estimate the scales at the model's point, by following one random tangent direction."""
        model, direction = self.model, self.direction
        self.least_length = self.least_length or _LEAST_LENGTH * norm(model.point)
        self.length = max(norm(model.point), self.least_length)
        model.manifold.project(model.point, self.probe, direction)
        size = norm(direction)
        scale(1.0 / size if size > _NO_DIRECTION else 0.0, direction, direction)

        model.smooth.hvp(model.point, direction if size > _NO_DIRECTION else self.probe, self.other)
        self.curvature = norm(self.other)
        self.curvature = self.curvature if self.curvature < math.inf else 0.0  # as of x^1.5 at 0

        self.force = 0.0
        for term in model.terms:
            self.measure_term(term)
            self.force = max(self.force, term.scales.variation / self.unit_length())

    def measure_term(self, term: Term) -> None:
        point, direction, scratch = self.model.point, self.direction, self.scratch
        scales, change, size, length = (
            term.scales,
            term.scratch,
            norm(term.image),
            self.unit_length(),
        )
        term.mapping.jvp(point, self.probe, change)
        term.mapping.vjp(point, change, scratch)
        ambient_gain = ratio(dot(scratch, scratch), dot(change, change))
        term.mapping.jvp(point, direction, change)
        term.mapping.vjp(point, change, scratch)
        self.model.manifold.project(point, scratch, self.other)
        scales.gain = dot(self.other, self.other) / dot(change, change)
        usual_gain = max(ambient_gain, (size / length) ** 2)
        if not scales.gain > _NO_GAIN * usual_gain:  # F is constant along the manifold
            scales.gain = usual_gain if usual_gain > 0.0 else 1.0
            term.mapping.jvp(point, self.probe, change)
            scale(1.0 / norm(self.probe), change, change)
        scales.size = max(size, math.sqrt(scales.gain) * self.length)
        scales.variation = 0.0
        slope = norm(change)
        for step in (length, -length):
            if scales.is_norm:  # it is flat at its minimum, although the mapping behind it is not
                combine(1.0, point, step, direction, scratch)
                moved = term.value(scratch)
            else:
                # F + length * change, and then its mirror image in F
                combine(
                    1.0 + (step < 0.0), term.image, step if step > 0.0 else -1.0, change, change
                )
                moved = term.theta(change)
            scales.variation = max(scales.variation, abs(moved - term.penalty))
        # Rounding moves x in every direction, also those few in which F is steep.
        scales.sensitivity = ratio(scales.variation * math.sqrt(ambient_gain), slope)

    def unit_length(self) -> float:
        """The length of x, or 1 while x is zero."""
        return self.length if self.length > 0.0 else 1.0

    def are_outgrown(self) -> bool:
        length = max(norm(self.model.point), self.least_length)
        return not self.length / _GROWTH <= length <= _GROWTH * self.length

    def rounding(self) -> float:
        """A bound on the rounding error of the objective. Smaller differences mean nothing."""
        model = self.model
        size = abs(model.smooth_value) + (model.gradient_norm + self.force) * self.length
        for term in model.terms:
            size += term.rounding_size()
        return 4.0 * EPS * size

    def typical_curvature(self) -> float:
        """Of the whole objective, roughly."""
        length = self.unit_length()
        guess = self.curvature + (self.model.gradient_norm + self.force) / length
        return guess if guess > 0.0 else 1.0

    def lipschitz_constant(self) -> float:
        """Of grad f near the point, by the power method."""
        model, direction = self.model, self.direction
        size = norm(self.probe)
        copy(self.probe, direction)
        for _ in range(_POWER_STEPS):
            if size > 0.0:
                scale(1.0 / size, direction, self.scratch)
                model.smooth.hvp(model.point, self.scratch, direction)
                size = norm(direction)
        return size

    def guess_multipliers(self) -> None:
        """Give each term that has no xi from an earlier solve a subgradient close to F."""
        for term in self.model.terms:
            largest = term.scales.largest_beta()
            if dot(term.xi, term.xi) == 0.0 and largest > 0.0:
                term.set_witness(term.xi, largest + 2.0 * term.weak_convexity)


@kernel
def ratio(error: float, size: float) -> float:
    if not math.isfinite(size):
        return math.nan
    return 0.0 if error == 0.0 else error / size if size != 0.0 else error * math.inf
