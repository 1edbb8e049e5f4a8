"""One term's part of the augmented Lagrangian: the Moreau envelope of theta at F + y / sigma."""

import math
from typing import Any

import numpy as np

from ..._compile import Compiled, is_library
from ..._linalg import Matrix, axpy, combine, copy, distance, dot, fill, norm
from ...operators._protocol import Envelope, Mapping
from ..model.term import Term
from .caution import Caution
from .passes import complement, follow_clipped, graded_sums, multiplier, times

# Beyond this multiple of its unit, sigma costs xi more than five digits, and a second prox with a
# sigma that is smaller by the other factor restores them.
_BLURRING, _RESTATING = 1e5, 1e-6
# Beyond this multiple, the rounding of F times sigma drowns the gradient. x itself has none.
_HIGHEST_LEVELS = (1e9, 1e13)
_NO_SAG, _OVER_SAG = 1e-13, 1.5  # rounding; and a margin that leaves the symmetry convex
# The ratio between two grades of sigma. Each grade costs a prox, and wider ones fit less well.
_GRADE = 30.0


class Split(Compiled):
    """It shares the term's operators and scratch, and leaves the term's own state alone.

    A separable term on x itself can be graded: each entry's sigma then follows the metric.
    """

    def __init__(self, term: Term) -> None:
        self.term, image_shape = term, term.image.shape
        self.nearby: Any = term.another_mapping() if term.image.size else Mapping._interface
        self.is_linear = term.is_identity  # from `observe_bending`
        self.y, self.sigma = np.zeros(image_shape), 1.0
        self.share = 1.0  # of the weight, that a multiplier needs
        self.response = 0.0  # |F'v|^2, from `measure`
        self.unit = 1.0  # the size of a multiplier over that of F
        is_separable = getattr(term.regularizer, "is_separable", False)
        gradable = term.is_identity and is_separable and term.weak_convexity == 0.0
        self.grades = np.ones(image_shape if gradable else (0, 0))  # factors on sigma
        self.lowest = self.highest = 0  # of their exponents
        # A user's subclass may mean something else than the class whose envelope it inherits.
        is_own = term.image.size > 0 and is_library(type(term.regularizer).__module__)
        envelope = term.regularizer.envelope() if is_own else None
        self.has_envelope = envelope is not None and not term.is_identity
        self.envelope: Any = envelope if self.has_envelope else Envelope._interface
        self.weight = envelope.weight if envelope and term.regularizer.is_entrywise_norm else 0.0
        self.is_clipped = self.has_envelope and self.weight > 0.0  # then xi shows the kinks

        # From `evaluate`. `shifted` is F + y / sigma, and z its prox.
        self.image, self.shifted, self.z, self.xi = (np.empty(image_shape) for _ in range(4))
        self.mismatch = 0.0  # |F - z|
        self.dual_gain = 0.0  # sigma |F - z|^2: about how much taking xi for y raises the minimum
        self.change = np.empty(image_shape)
        # Scratch for `add_sag`. A separable theta has no symmetry that it would matter for.
        self.first, self.second = (
            np.empty((0, 0) if is_separable else image_shape) for _ in range(2)
        )
        self.sags = False
        self.is_gradable = self.has_stiffness = gradable
        # The diagonal sigma (I - W), with the caution, if `has_stiffness`.
        self.stiffness = np.empty(image_shape if gradable or self.is_clipped else (0, 0))
        self.caution = Caution(self.weight, self.image, self.y, self.grades)

        # At other points only the adjoint is needed.
        can_omit = getattr(term.mapping, "can_omit_image", False)
        self.unused_image = np.empty((0, 0)) if can_omit else term.scratch

    def restart(self, sigma: float) -> None:
        copy(self.term.xi, self.y)
        self.lowest = self.highest = 0
        fill(1.0, self.grades)
        self.set_sigma(sigma)

    def set_sigma(self, sigma: float) -> None:
        if not self.is_graded():
            sigma = min(sigma, _HIGHEST_LEVELS[int(self.term.is_identity)] * self.unit)
        self.sigma = max(sigma, 2.0 * self.term.weak_convexity)  # or the prox is undefined

    def is_graded(self) -> bool:
        return self.lowest < self.highest

    def grade(self, diagonal: Matrix, typical: float) -> None:
        grades, curvatures = self.grades.ravel(), diagonal.ravel()
        self.lowest = self.highest = 0
        for i in range(grades.size):
            exponent = math.floor(0.5 + math.log(curvatures[i] / typical) / math.log(_GRADE))
            grades[i] = _GRADE ** float(exponent)
            self.lowest, self.highest = min(self.lowest, exponent), max(self.highest, exponent)

    def evaluate(self, x: Matrix) -> float:
        term, sigma = self.term, self.sigma
        term.mapping.linearize(x, self.image)
        if self.has_envelope:
            value = self.envelope.evaluate(self.image, self.y, self.xi, sigma)
            square = self.envelope.squared_change()
            self.mismatch, self.dual_gain = math.sqrt(square) / sigma, square / sigma
            return value
        if self.is_graded():
            self.graded_witness(self.image, self.y, sigma, self.shifted, self.z)
            linear, square, graded = graded_sums(self.image, self.y, self.z, self.grades)
            self.dual_gain = sigma * graded
        else:
            self.take_prox()
            linear, square = multiplier(self.image, self.y, self.z, sigma, self.shifted, self.xi)
            self.dual_gain = sigma * square
        self.mismatch = math.sqrt(square)
        value = term.regularizer.value(self.z) + linear + 0.5 * self.dual_gain
        if self.is_graded() or sigma > _BLURRING * self.unit:
            beta = max(_RESTATING * sigma, 2.0 * term.weak_convexity)
            self.graded_witness(self.z, self.xi, beta, self.change, term.scratch)
        return value

    def take_prox(self) -> None:
        combine(1.0, self.image, 1.0 / self.sigma, self.y, self.shifted)
        self.term.regularizer.prox(self.shifted, 1.0 / self.sigma, self.z)

    def complete(self) -> None:
        """Set what `evaluate` left out."""
        if self.has_envelope:
            self.take_prox()

    def graded_witness(
        self, at: Matrix, y: Matrix, sigma: float, shifted: Matrix, z: Matrix
    ) -> None:
        """z = prox(at + y / sigma) and its xi, with one prox for each grade of sigma."""
        graded, regularizer = self.is_graded(), self.term.regularizer
        point, start, argument = at.ravel(), y.ravel(), shifted.ravel()
        grades, result, xi = self.grades.ravel(), z.ravel(), self.xi.ravel()
        for i in range(argument.size):
            argument[i] = point[i] + start[i] / (sigma * grades[i] if graded else sigma)
        regularizer.prox(shifted, 1.0 / (sigma * _GRADE**self.lowest), z)
        for exponent in range(self.lowest + 1, self.highest + 1):
            regularizer.prox(shifted, 1.0 / (sigma * _GRADE**exponent), self.xi)
            self.keep_grade(exponent, self.xi, z)
        for i in range(xi.size):
            xi[i] = (sigma * grades[i] if graded else sigma) * (argument[i] - result[i])

    def keep_grade(self, exponent: int, values: Matrix, out: Matrix) -> None:
        """Copy the entries of this grade and above."""
        grades, source, target = self.grades.ravel(), values.ravel(), out.ravel()
        least = 0.5 * _GRADE**exponent
        for i in range(target.size):
            target[i] = source[i] if grades[i] > least else target[i]

    def linearize(self) -> None:
        self.has_stiffness, self.sags = self.is_gradable or self.caution.is_on(), False
        if self.caution.is_on():
            self.caution.write_stiffness(self.sigma, self.stiffness)
        elif self.is_gradable:
            self.measure_stiffness()
        elif not self.is_clipped:
            self.complete()
            self.term.regularizer.linearize(self.shifted, 1.0 / self.sigma)

    def measure_stiffness(self) -> None:
        regularizer, through = self.term.regularizer, self.term.scratch
        fill(1.0, self.change)
        for exponent in range(self.lowest, self.highest + 1):
            step = 1.0 / (self.sigma * _GRADE**exponent)
            regularizer.linearize(self.shifted, step)
            regularizer.prox_jacobian(self.shifted, step, self.change, through)
            self.keep_grade(exponent, through, self.stiffness)
        stiffness, grades = self.stiffness.ravel(), self.grades.ravel()
        for i in range(grades.size):
            stiffness[i] = self.sigma * grades[i] * (1.0 - stiffness[i])

    def foresee(self, x: Matrix, step: Matrix) -> None:
        if self.caution.is_on():
            self.term.mapping.jvp(x, step, self.change)
            self.caution.foresee(self.sigma, self.change)

    def stiffen(self, change: Matrix, out: Matrix) -> None:
        """out = sigma (I - W) change, which is how xi follows F"""
        if self.has_stiffness:
            times(self.stiffness, change, out)
        elif self.is_clipped:
            copy(change, out)
            follow_clipped(self.xi, 0.0, self.sigma, self.weight, out)
        else:
            self.term.regularizer.prox_jacobian(self.shifted, 1.0 / self.sigma, change, out)
            complement(self.sigma, change, out)
            if self.sags:
                self.add_sag(out)

    def observe_sag(self) -> None:
        """The envelope of a curved theta is flatter than theta, by about sigma (I - W)^2 W.

        Along a symmetry of the objective the Lagrangian is therefore concave, and would lead
        Newton's method away. From now until `linearize`, `stiffen` makes up for that.
        """
        if self.first.size:
            probe = self.change.ravel()
            for i in range(probe.size):
                probe[i] = math.sin(1.0 + i * i)
            self.stiffen(self.change, self.term.scratch)
            self.add_sag(self.term.scratch)
            self.sags = norm(self.second) > _NO_SAG * self.sigma * norm(self.change)

    def add_sag(self, force: Matrix) -> None:
        regularizer, step = self.term.regularizer, 1.0 / self.sigma
        regularizer.prox_jacobian(self.shifted, step, force, self.second)
        regularizer.prox_jacobian(self.shifted, step, self.second, self.first)
        axpy(_OVER_SAG, self.second, force)
        axpy(-_OVER_SAG, self.first, force)

    def measure(self, x: Matrix, v: Matrix) -> None:
        """Set `unit` and `response` from a move v that is as long as x."""
        term, change = self.term, self.change
        term.mapping.jvp(x, v, change)
        self.response, penalty, variation = (
            dot(change, change),
            term.regularizer.value(self.image),
            0.0,
        )
        for sign in (1.0, -1.0):
            combine(1.0, self.image, sign, change, term.scratch)
            variation = max(variation, abs(term.regularizer.value(term.scratch) - penalty))
        unit = self.share * variation / max(self.response, dot(self.image, self.image))
        self.unit = unit if 0.0 < unit < math.inf else self.unit

    def observe_bending(self, x: Matrix, elsewhere: Matrix, first: Matrix, second: Matrix) -> None:
        """A linear mapping has the same adjoint everywhere, to the bit. Two are scratch."""
        self.complete()
        self.term.mapping.vjp(x, self.shifted, first)
        self.pull_elsewhere(elsewhere, self.shifted, second)
        self.is_linear = distance(first, second) == 0.0 and dot(first, first) > 0.0

    def pull_elsewhere(self, point: Matrix, w: Matrix, out: Matrix) -> None:
        """out = F'(point)^* w"""
        self.nearby.linearize(point, self.unused_image)
        self.nearby.vjp(point, w, out)

    def moved_pull(
        self, x: Matrix, v: Matrix, moved: Matrix, h: float, blind: bool, out: Matrix
    ) -> None:
        """F'^* xi at moved = x + h v, as if no kink lay between. If `blind`, F is all kinks."""
        term, xi = self.term, self.change
        term.mapping.jvp(x, v, xi)  # the change of F, which becomes the moved xi in place
        if blind:
            combine(1.0, self.xi, h * self.unit, xi, xi)
        elif self.is_clipped and not self.has_stiffness:
            follow_clipped(self.xi, 1.0, h * self.sigma, self.weight, xi)
        else:
            self.stiffen(xi, term.scratch)
            combine(1.0, self.xi, h, term.scratch, xi)
        if self.is_linear:
            term.mapping.vjp(x, xi, out)
        else:
            self.pull_elsewhere(moved, xi, out)
