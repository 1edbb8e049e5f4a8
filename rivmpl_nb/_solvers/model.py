"""The problem during a solve: its objective, its linearization at a point, and the certificate."""

import math

import numpy as np

from .._compile import Compiled, Empty, kernel
from .._linalg import EPS, Matrix, axpy, combine, copy, distance, dot, fill, norm, scale
from ..operators._protocol import Manifold, Smooth
from .term import Term

# Every force can vanish at the solution, as in an exact fit, so the certificate's scale has a
# floor. It follows the weakest part, because an overwhelming weight must not excuse the rest of the
# objective. The share of the strongest only keeps the test above its rounding.
WEAKEST_SHARE, STRONGEST_SHARE = 1e-2, 1e-6


class Model(Compiled):
    def __init__(self, manifold: Manifold, smooth: Smooth, terms: list[Term]) -> None:
        shape = manifold.shape
        self.manifold, self.smooth = manifold.prepared(shape), smooth.prepared(shape)
        self.terms = terms or Empty(Term())
        self.is_one_term = len(terms) == 1 and smooth.is_zero

        # At the point of the last call of `linearize`:
        self.point, self.fun = np.empty(shape), math.nan
        self.smooth_value, self.smooth_gradient = 0.0, np.empty(shape)
        self.gradient = np.empty(shape)  # of f and of the folded terms
        self.gradient_norm = 0.0
        self.residual = np.empty(shape)  # P(grad f + F'^* xi), from `certify`

        # Scales, from `measure`. Every parameter of the default method is a ratio to these.
        self.length = 0.0  # of x
        self.least_length = 0.0  # from the start, for a solution that is zero
        self.curvature = 0.0  # of f, in a typical direction
        self.force = 0.0  # the largest typical gradient of a term
        self.gradient_scale = 0.0  # from `certify`
        self.term_scales = np.full(len(terms), math.nan)  # for Python to read, after the solve
        self.probe = np.random.default_rng(0).uniform(-1.0, 1.0, shape)
        self.direction, self.scratch, self.other = np.empty((3, *shape))

    def objective(self, x: Matrix) -> float:
        total = self.smooth.value(x)
        for term in self.terms:
            total += term.value(x)
        return total

    def restore(self, x: Matrix, out: Matrix) -> None:
        """A retraction by zero, which removes the rounding errors of a user's point."""
        fill(0.0, self.scratch)
        self.manifold.linearize(x)
        self.manifold.retract(x, self.scratch, out)

    def linearize(self, x: Matrix) -> None:
        point = self.point
        copy(x, point)
        self.manifold.linearize(point)
        self.fun = self.smooth_value = self.smooth.value_and_gradient(point, self.smooth_gradient)
        copy(self.smooth_gradient, self.gradient)
        self.gradient_norm = norm(self.gradient)
        for term in self.terms:
            self.fun += term.linearize(point)
            term.folded = False

    def fold(self) -> None:
        """Move the terms that are smooth around the point into `gradient`."""
        for term in self.terms:
            if term.fold_distance < math.inf:
                room = term.regularizer.smooth_gradient(term.image, term.scratch)
                term.folded = room > term.fold_distance * term.scale
                term.near_kink = room > 0.0 and not term.folded
                if term.folded:  # otherwise xi stays, as the next subproblem's warm start
                    copy(term.scratch, term.xi)
                    term.mapping.vjp(self.point, term.xi, self.scratch)
                    axpy(1.0, self.scratch, self.gradient)
                    self.gradient_norm = norm(self.gradient)

    def can_precondition(self) -> bool:
        return self.is_one_term and self.terms[0].folded and self.terms[0].has_preconditioner

    def precondition(self, u: Matrix, out: Matrix) -> None:
        """A multiple of the inverse Hessian, roughly, applied to u."""
        if self.can_precondition():
            self.terms[0].mapping.precondition(self.point, u, out)
        else:
            copy(u, out)

    def rounding(self) -> float:
        """A bound on the rounding error of the objective. Smaller differences mean nothing."""
        size = abs(self.smooth_value) + (self.gradient_norm + self.force) * self.length
        for term in self.terms:
            size += term.rounding_size()
        return 4.0 * EPS * size

    def measure(self) -> None:
        """Estimate the scales by following one random tangent direction."""
        point, direction, scratch = self.point, self.direction, self.scratch
        self.least_length = self.least_length or 1e-6 * norm(point)
        self.length = max(norm(point), self.least_length)
        length = self.unit_length()
        self.manifold.project(point, self.probe, direction)
        size = norm(direction)
        scale(1.0 / size if size > 1e-10 else 0.0, direction, direction)

        combine(1.0, point, 1e-4 * length, self.probe if size <= 1e-10 else direction, scratch)
        self.smooth.gradient(scratch, self.other)
        self.curvature = distance(self.other, self.smooth_gradient) / (1e-4 * length)

        self.force = 0.0
        for term in self.terms:
            change, size = term.z, norm(term.image)
            term.mapping.jvp(point, self.probe, change)
            term.mapping.vjp(point, change, scratch)
            ambient_gain = _ratio(dot(scratch, scratch), dot(change, change))
            term.mapping.jvp(point, direction, change)
            term.mapping.vjp(point, change, scratch)
            self.manifold.project(point, scratch, self.other)
            term.gain = dot(self.other, self.other) / dot(change, change)
            usual_gain = max(ambient_gain, (size / length) ** 2)
            if not term.gain > 1e-16 * usual_gain:  # F is constant along the manifold
                term.gain = usual_gain if usual_gain > 0.0 else 1.0
                term.mapping.jvp(point, self.probe, change)
                scale(1.0 / norm(self.probe), change, change)
            term.scale = max(size, math.sqrt(term.gain) * self.length)
            term.variation = 0.0
            for step in (length, -length):
                if term.is_norm:  # it is flat at its minimum, although the mapping behind it is not
                    combine(1.0, point, step, direction, scratch)
                    moved = term.value(scratch)
                else:
                    combine(1.0, term.image, step, change, term.scratch)
                    moved = term.regularizer.value(term.scratch)
                term.variation = max(term.variation, abs(moved - term.penalty))
            self.force = max(self.force, term.variation / length)
            # Rounding moves x in every direction, also those few in which F is steep.
            term.sensitivity = _ratio(term.variation * math.sqrt(ambient_gain), norm(change))

    def unit_length(self) -> float:
        """The length of x, or 1 while x is zero."""
        return self.length if self.length > 0.0 else 1.0

    def has_outgrown_its_scales(self) -> bool:
        length = max(norm(self.point), self.least_length)
        return not 0.5 * self.length <= length <= 2.0 * self.length

    def typical_curvature(self) -> float:
        """Of the whole objective, roughly, from the scales of the last `measure`."""
        length = self.unit_length()
        guess = self.curvature + (self.gradient_norm + self.force) / length
        return guess if guess > 0.0 else 1.0

    def lipschitz_constant(self) -> float:
        """Of grad f near the point, by the power method."""
        direction = self.direction
        step, size = 1e-4 * max(self.length, 1.0), norm(self.probe)
        copy(self.probe, direction)
        for _ in range(50):
            if size > 0.0:
                combine(1.0, self.point, step / size, direction, self.scratch)
                self.smooth.gradient(self.scratch, direction)
                combine(-1.0 / step, self.smooth_gradient, 1.0 / step, direction, direction)
                size = norm(direction)
        return size

    def guess_multipliers(self) -> None:
        """Give each term that has no xi from an earlier solve a subgradient close to F."""
        for term in self.terms:
            if dot(term.xi, term.xi) == 0.0 and term.largest_beta() > 0.0:
                term.set_witness(term.xi, term.largest_beta() + 2.0 * term.weak_convexity)

    def certify_exact_fit(self) -> float:
        """The stationarity with z at the minimum of a lone term, where xi all but vanishes."""
        term = self.terms[0]
        fill(0.0, term.xi)
        term.set_witness(term.xi, 1e-12 * term.largest_beta() + 2.0 * term.weak_convexity)
        return self.certify()

    def certify(self) -> float:
        """The relative stationarity of Definition 2.1 at the point, with the terms' z and xi."""
        total, mismatch = self.other, 0.0
        copy(self.gradient, total)
        for term in self.terms:
            if not term.folded:
                if term.is_identity:
                    axpy(1.0, term.xi, total)
                else:
                    term.mapping.vjp(self.point, term.xi, self.scratch)
                    axpy(1.0, self.scratch, total)
                mismatch = _larger(mismatch, _ratio(_error(term.image, 1.0, term.z), term.scale))
        self.gradient_scale = max(self.least_scale(), distance(total, self.smooth_gradient))
        self.manifold.project(self.point, total, self.residual)
        return _larger(mismatch, _ratio(_error(self.residual, 0.0, total), self.gradient_scale))

    def least_scale(self) -> float:
        """The part of the certificate's scale that does not depend on the multipliers."""
        smooth = max(norm(self.smooth_gradient), self.curvature * self.length)
        weakest = self.force
        for term in self.terms:
            force = term.variation / self.unit_length()
            if term.folded:
                smooth = max(smooth, force)
            elif force > 0.0:
                weakest = min(weakest, force)
        return max(smooth or WEAKEST_SHARE * weakest, STRONGEST_SHARE * self.force)


@kernel
def _error(a: Matrix, factor: float, b: Matrix) -> float:
    """The norm of a - factor * b, or a bound on it where the squares underflow."""
    left, right, squares, sizes = a.ravel(), b.ravel(), 0.0, 0.0
    for i in range(left.size):
        squares += (left[i] - factor * right[i]) ** 2
        sizes += abs(left[i] - factor * right[i])
    return sizes if squares < 1e-290 else math.sqrt(squares)


@kernel
def _ratio(error: float, size: float) -> float:
    if not math.isfinite(size):
        return math.nan
    return 0.0 if error == 0.0 else error / size


@kernel
def _larger(a: float, b: float) -> float:
    """Unlike `max`, it passes a NaN on."""
    return a if a > b or math.isnan(a) else b
