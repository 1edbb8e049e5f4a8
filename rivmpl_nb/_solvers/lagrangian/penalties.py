"""How the multipliers and each term's sigma change. A level is sigma over its natural size."""

import math

import numpy as np

from ..._compile import Compiled
from ..._linalg import copy, fill, norm
from ..model.certificate import Certificate
from ..model.scales import ratio
from .hessian import Hessian

NEWTON_LEVEL = 1e3  # less lets x escape where f is concave, and more makes Newton crawl
# At that level, sigma is at least this multiple of the curvature that its kinks must hold back.
_OVER_CURVATURE, _GRADED_OVER_CURVATURE = 2.5, 10.0
_OVER_MULTIPLIER = 3.0
_SOFTEST_LEVEL = 10.0
_SMOOTH_LEVEL, _SMOOTH_ROOM = 1e4, 1e-2  # for a term whose F is this far from any kink
EXACT = 1e-14  # of the size of F: a mismatch that is only rounding
EXACT_ON_A_SAG = 1e-10  # there rounding moves x along a symmetry, the more as sigma grows


class Penalties(Compiled):
    def __init__(self, hessian: Hessian, certificate: Certificate) -> None:
        self.certificate = certificate
        self.hessian, self.metric, self.scales = hessian, hessian.metric, hessian.scales
        self.splits = hessian.lagrangian.splits
        model = self.scales.model
        self.is_lone_norm = model.is_one_term and model.terms[0].regularizer.is_radial
        self.bases, self.last_mismatches = np.zeros((2, len(self.splits)))

    def take_units(self) -> None:
        """From the model's scales and witnesses. In an uneven metric, the Hessian has better ones.

        A weight far above its multiplier only makes a constraint. A sigma to match that weight
        would leave a narrow, curved valley.
        """
        for split in self.splits:
            scales = split.term.scales
            needed = max(
                norm(split.term.xi), self.certificate.least_scale() / math.sqrt(scales.gain)
            )
            share = ratio(_OVER_MULTIPLIER * needed * scales.size, scales.variation)
            split.share = share if 0.0 < share < 1.0 else 1.0
            if self.metric.is_even:
                change = scales.variation or abs(split.term.penalty)  # F may be constant
                split.unit = split.share * ratio(change, scales.size**2)
            if not 0.0 < split.unit < math.inf:
                split.unit = self.scales.typical_curvature() / scales.gain

    def start(self, level: float) -> None:
        """With the model's xi as the multipliers."""
        self.take_units()
        fill(math.inf, self.last_mismatches)
        for i in range(len(self.splits)):
            split, term = self.splits[i], self.splits[i].term
            room = term.regularizer.smooth_gradient(term.image, term.scratch)
            is_smooth = room > _SMOOTH_ROOM * term.scales.size
            least = _SMOOTH_LEVEL * is_smooth
            if self.is_lone_norm and room > 0.0:  # its one kink must not be smoothed as far as F
                least = _SMOOTH_LEVEL * _SMOOTH_ROOM * term.scales.size / room
            split.restart(max(level, least) * split.unit)
            self.bases[i] = split.unit

    def follow_metric(self, is_strict: bool) -> None:
        """Keep the levels while the scales change. A strict sigma holds even the stiffest entry."""
        metric = self.metric
        for i in range(len(self.splits)):
            split = self.splits[i]
            curvature = _OVER_CURVATURE * metric.largest / split.term.scales.gain
            if not metric.is_even:
                split.grade(metric.diagonal, metric.typical)
                if split.response > 0.0 and not is_strict:
                    curvature = _OVER_CURVATURE * self.hessian.length**2 / split.response
            base = max(split.unit, curvature / NEWTON_LEVEL)
            if split.is_graded():
                base = _GRADED_OVER_CURVATURE * metric.typical / NEWTON_LEVEL
                base = max(base, split.unit * metric.typical / metric.largest)
            if not 0.25 < base / self.bases[i] < 4.0:  # the measurements are that noisy
                split.set_sigma(split.sigma * base / self.bases[i])
                self.bases[i] = base

    def multiply(self, factor: float) -> None:
        for split in self.splits:
            split.set_sigma(factor * split.sigma)

    def soften(self, factor: float) -> None:
        for split in self.splits:
            least = self.metric.typical if split.is_graded() else _SOFTEST_LEVEL * split.unit
            split.set_sigma(max(factor * split.sigma, min(split.sigma, least)))

    def raise_to(self, level: float) -> None:
        for split in self.splits:
            split.set_sigma(max(split.sigma, level * split.unit))

    def next_round(self, growth: float, goal: float, rounds: float) -> bool:
        """Take xi for y. Returns whether a mismatch has fallen.

        A larger sigma makes the rounds harder, so it grows only if the mismatch would otherwise
        need more than so many rounds to reach `goal`.
        """
        has_fallen = False
        for i in range(len(self.splits)):
            split, last = self.splits[i], self.last_mismatches[i]
            size, mismatch = split.term.scales.size, split.mismatch
            exact = EXACT_ON_A_SAG if split.sags else EXACT
            lags = mismatch * min(mismatch / last, 1.0) ** rounds > max(goal, exact) * size
            if lags:
                split.set_sigma(growth * split.sigma)
            has_fallen |= exact * size < mismatch < 0.7 * last
            self.last_mismatches[i] = mismatch
            copy(split.xi, split.y)
        return has_fallen

    def mismatch(self) -> float:
        """The largest, as the certificate measures it."""
        largest = 0.0
        for split in self.splits:
            largest = max(largest, ratio(split.mismatch, split.term.scales.size))
        return largest

    def lag(self) -> float:
        """The force by which the multipliers lag, as a length in the metric."""
        total = 0.0
        for split in self.splits:
            weight = split.term.scales.gain * split.unit / self.metric.typical
            total += split.dual_gain * (weight if self.metric.is_even else 1.0)
        return math.sqrt(total)
