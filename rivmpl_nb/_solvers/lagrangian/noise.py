"""The rounding errors of the Lagrangian, measured: operators do not say how much they cancel."""

import math

from ..._compile import Compiled
from ..._linalg import EPS, Matrix, axpy, copy, dot
from .hessian import Hessian

_SAMPLES = 2


class Noise(Compiled):
    def __init__(self, hessian: Hessian) -> None:
        self.hessian, self.lagrangian, self.metric = hessian, hessian.lagrangian, hessian.metric
        self.value = self.gradient = 0.0  # the second is a force in the metric

    def measure(self, point: Matrix, gradient: Matrix, shaken: Matrix) -> None:
        """Move every entry of x by two rounding errors. The arguments are scratch."""
        lagrangian, scales = self.lagrangian, self.hessian.scales
        copy(lagrangian.point, point)
        copy(lagrangian.gradient, gradient)
        fun, entries = lagrangian.objective(), point.ravel()
        self.value = self.gradient = 0.0
        for k in range(_SAMPLES):
            self.shake(-2 - k, point, 2.0 * EPS, shaken)
            lagrangian.evaluate(shaken)
            axpy(-1.0, gradient, lagrangian.gradient)
            self.gradient = max(self.gradient, self.metric.force(lagrangian.gradient))
            self.value = max(self.value, 2.0 * abs(lagrangian.objective() - fun))
        lagrangian.evaluate(point)

        # So few samples can miss an error, so the sizes of the summands set a floor.
        sizes, pull = abs(lagrangian.smooth_value) + abs(fun), lagrangian.pull.ravel()
        for i in range(pull.size):
            sizes += abs(pull[i] * entries[i])
        for split in lagrangian.splits:
            sizes += split.unit * dot(split.image, split.image)
        if scales.length <= scales.least_length:  # x counts as zero
            sizes += self.metric.typical * scales.least_length**2
        self.value += 4.0 * EPS * sizes
        self.gradient += 0.5 * self.least_gradient()

    def least_gradient(self) -> float:
        """The error of any gradient, which unlike the measured one does not grow with sigma."""
        forces = self.metric.force(self.lagrangian.pull) + self.metric.force(self.lagrangian.total)
        return 4.0 * EPS * (self.hessian.length + forces)

    def shake(self, seed: int, point: Matrix, share: float, out: Matrix) -> None:
        """Move every entry up or down by this share of itself."""
        self.metric.draw(seed, out)
        entries, moved = point.ravel(), out.ravel()
        for i in range(moved.size):
            moved[i] = entries[i] * (1.0 + math.copysign(share, moved[i]))

    def floor(self) -> float:
        return 3.0 * self.gradient

    def drowns(self, force: float) -> bool:
        return self.beyond(force) == 0.0

    def beyond(self, force: float) -> float:
        return max(force - self.floor(), 0.0)
