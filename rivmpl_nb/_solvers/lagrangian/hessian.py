"""Products with the Lagrangian's Hessian, by differences, so that no operator needs one."""

import math

import numpy as np

from ..._compile import Compiled
from ..._linalg import EPS, Matrix, axpy, combine, difference, distance, fill, norm, scale
from ..model.scales import Scales
from .function import Lagrangian
from .metric import Metric

# The step of a difference, as a share of the length of x, is the longest at which the gradient is
# this close to linear. A quadratic then gets 13 digits, which a condition number of 1e10 needs.
_LINEAR, _LONGEST, _SHORTEST, _LONGEST_ON_A_CURVE = 1e-6, 1e-3, 1e-13, 1e-6
_BENDING, _PRECISE_BENDING = 1e-7, 1e-5  # for the manifold, which bends on the scale of x
_RETRY = 10.0  # a difference is taken again if its step could be this much longer
_PROBES, _SWEEPS = 5, 10  # for the metric


class Hessian(Compiled):
    def __init__(self, lagrangian: Lagrangian, scales: Scales) -> None:
        shape = lagrangian.point.shape
        self.lagrangian, self.scales, self.metric = lagrangian, scales, Metric(shape)
        self.nearby = scales.model.another_manifold()  # linearized at other points
        self.normal = np.empty(shape)  # the part of the gradient that the manifold holds
        self.moved, self.total, self.scratch = np.empty((3, *shape))
        # Terms on x itself say nothing about the units of its entries.
        self.has_units = len(lagrangian.mapped) > 0 or not lagrangian.smooth.is_zero
        self.length = 1.0  # of x, in the metric
        self.reach, self.is_precise = _LONGEST, False
        self.bend_length = 0.0  # that of the step along the manifold, or 0 if it exerts no force

    def linearize(self) -> None:
        """After the Lagrangian was evaluated. Products leave its mappings linearized elsewhere."""
        lagrangian = self.lagrangian
        for split in lagrangian.splits:
            split.linearize()
        difference(1.0, lagrangian.total, lagrangian.gradient, self.normal)
        self.bend_length = self.scales.unit_length() * (norm(self.normal) > 0.0)
        self.measure_length()

    def is_curved(self) -> bool:
        is_curved = self.bend_length > 0.0
        for split in self.lagrangian.mapped:
            is_curved |= not split.is_linear
        return is_curved

    def rounding(self) -> float:
        """The ridge below which the short differences of a curved problem see nothing."""
        error = 4.0 * EPS * self.metric.force(self.lagrangian.pull) / self.length
        return error / _LONGEST_ON_A_CURVE if self.reach <= _LONGEST_ON_A_CURVE else 0.0

    def measure_length(self) -> None:
        metric, scales = self.metric, self.scales
        least = scales.least_length if scales.length > 0.0 else 1.0
        self.length = max(metric.length(self.lagrangian.point), least * math.sqrt(metric.typical))

    def multiply(self, v: Matrix, ridge: float, blind: bool, out: Matrix) -> None:
        """out = (H + ridge D) v, for a tangent v. See `Split.moved_pull` for `blind`."""
        lagrangian, total, size = self.lagrangian, self.total, self.metric.length(v)
        if size == 0.0:
            fill(0.0, out)
            return
        reach = self.reach
        self.pull_change(v, reach * self.length / size, blind)
        # Along a flat direction so short a step shows only rounding, and a longer one is as linear.
        for _ in range(2 if self.reach < _LONGEST_ON_A_CURVE else 0):
            longer = min(self.reach * math.sqrt(size / self.metric.force(total)), _LONGEST)
            if longer > _RETRY * reach:
                reach = longer
                self.pull_change(v, reach * self.length / size, blind)
        for split in lagrangian.on_x:
            if not blind:
                split.stiffen(v, self.scratch)
                axpy(1.0, self.scratch, total)
        if self.bend_length > 0.0:
            h = self.bend_length * (_PRECISE_BENDING if self.is_precise else _BENDING) / norm(v)
            self.add_bending(v, h, 0.5 if self.is_precise else 1.0)
            if self.is_precise:
                self.add_bending(v, -h, 0.5)
        self.metric.add_ridge(ridge, v, total)
        lagrangian.manifold.project(lagrangian.point, total, out)

    def add_bending(self, v: Matrix, h: float, share: float) -> None:
        """The manifold's part: how much of the force that it holds is tangent at x + h v."""
        combine(1.0, self.lagrangian.point, h, v, self.moved)
        self.nearby.linearize(self.moved)
        self.nearby.project(self.moved, self.normal, self.scratch)
        axpy(share / h, self.scratch, self.total)

    def pull_change(self, v: Matrix, h: float, blind: bool) -> None:
        """total = the derivative along v of the Lagrangian's `pull`"""
        lagrangian, total = self.lagrangian, self.total
        combine(1.0, lagrangian.point, h, v, self.moved)
        lagrangian.smooth.gradient(self.moved, total)
        for split in lagrangian.mapped:
            split.moved_pull(lagrangian.point, v, self.moved, h, blind, self.scratch)
            axpy(1.0, self.scratch, total)
        difference(1.0 / h, total, lagrangian.pull, total)
        lagrangian.work += 1.0

    def calibrate(self, v: Matrix, product: Matrix, squares: Matrix) -> None:
        """Fit the step of the differences and the metric. The arguments are scratch."""
        self.metric.draw(-1, v)
        combine(1.0, self.lagrangian.point, _LONGEST * self.length / self.metric.length(v), v, v)
        for split in self.lagrangian.mapped:
            split.observe_bending(self.lagrangian.point, v, product, squares)
        for sweep in range(_SWEEPS if self.has_units else 0):
            self.measure_length()
            if not self.metric.is_even:
                self.measure_terms(v, product)
            self.choose_reach(v, product)
            fill(0.0, squares)
            for k in range(_PROBES):
                self.add_row_squares(sweep * _PROBES + k, v, product, squares)
            if self.metric.equilibrate(squares):
                break
        self.measure_length()
        if not self.metric.is_even:
            self.measure_terms(v, product)

    def measure_terms(self, v: Matrix, drawn: Matrix) -> None:
        lagrangian = self.lagrangian
        self.metric.draw(-1, drawn)
        lagrangian.manifold.project(lagrangian.point, drawn, v)
        scale(self.length / max(self.metric.length(drawn), self.metric.length(v)), v, v)
        for split in lagrangian.splits:
            split.measure(lagrangian.point, v)

    def choose_reach(self, v: Matrix, other: Matrix) -> None:
        self.metric.draw(-1, v)
        unit_step = self.length / self.metric.length(v)
        self.reach, last_error = _LONGEST, math.inf
        for split in self.lagrangian.mapped:  # f could hide its bending, which sigma magnifies
            self.reach = self.reach if split.is_linear else _LONGEST_ON_A_CURVE
        while self.reach > _SHORTEST:
            self.pull_change(v, self.reach * unit_step, True)
            combine(1.0, self.total, 0.0, v, other)
            self.pull_change(v, -self.reach * unit_step, True)
            size, change = norm(self.total), distance(self.total, other)
            error = change / size if change != 0.0 else 0.0
            if error <= 2.0 * _LINEAR or last_error < min(error, 0.1):  # or rounding has taken over
                return
            self.reach *= max(_LINEAR / error, 1e-2) if error < math.inf else 1e-2
            last_error = error

    def add_row_squares(self, seed: int, v: Matrix, product: Matrix, squares: Matrix) -> None:
        """A sample of the scaled Hessian's squared row norms. Normal directions count as level."""
        lagrangian = self.lagrangian
        self.metric.draw(seed, product)
        lagrangian.manifold.project(lagrangian.point, product, v)
        self.multiply(v, 0.0, True, product)
        self.metric.draw(seed, self.moved)
        drawn, tangent, diagonal = self.moved.ravel(), v.ravel(), self.metric.diagonal.ravel()
        sums, rows = squares.ravel(), product.ravel()
        for i in range(sums.size):
            # Flat entries leak into it, and a larger diagonal would only magnify that without end.
            normal = min(diagonal[i] * (drawn[i] - tangent[i]) ** 2, 1.0)
            sums[i] += (rows[i] ** 2 / diagonal[i] + normal) / _PROBES
