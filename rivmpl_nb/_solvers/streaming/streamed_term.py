"""A term theta(F(x)) whose F is never stored. Solvers see its Moreau envelope, a smooth function.

With z = prox(F) and xi = sigma (F - z), the envelope's gradient is F'^* xi. The pair is a witness
like any other, and x and sigma are all that it takes to form it again.
"""

import math

import numpy as np

from ..._compile import Compiled, Interface, Twins
from ..._linalg import Matrix, axpy, copy, distance
from ...operators._protocol import Shape, Smooth, TiledMapping
from ..model.certificate import Certificate
from ..model.monitor import Monitor
from ..model.run import Run
from ..model.scales import ratio


class StreamedTerm(Compiled):
    def __init__(self, mapping: TiledMapping, shape: Shape, earlier_sigma: float) -> None:
        self.mapping, self.earlier_sigma = mapping.prepared(shape), earlier_sigma  # or 0
        # Arrays, so that Python can set them. The unit is the size of a multiplier over that of F.
        self.sigma, self.unit, self.size, self.least_size = np.ones((4, 1))

        # From `evaluate`: F'^* xi, and then theta(F), the envelope and |F - z|^2.
        self.point, self.swept_sigma = np.zeros(shape), math.nan
        self.pull, self.sums = np.empty(shape), np.empty((1, 3))

    def evaluate(self, x: Matrix) -> float:
        """One pass, unless the last one was the same. Returns the envelope."""
        if not (self.swept_sigma == self.sigma[0] and distance(x, self.point) == 0.0):
            copy(x, self.point)
            self.swept_sigma = self.sigma[0]
            self.mapping.sweep(x, self.pull, self.sums, self.swept_sigma)
        return self.sums[0, 1]

    def add_pull(self, out: Matrix) -> None:
        axpy(1.0, self.pull, out)

    def image_norm(self, x: Matrix) -> float:
        return self.mapping.image_norm(x)

    def gap(self) -> float:
        return self.sums[0, 0] - self.sums[0, 1]

    def mismatch(self) -> float:
        """|F - z|, relative to the size of F."""
        return ratio(math.sqrt(self.sums[0, 2]), self.size[0])

    _interface = Interface("StreamedTerm", [evaluate, add_pull, image_norm, gap, mismatch])


class Smoothed(Smooth):
    """f and the envelopes of the streamed terms. Its parts are prepared already."""

    def __init__(self, smooth: Smooth, streams: list[StreamedTerm]) -> None:
        self.smooth, self.streams = smooth, streams

    def value(self, x: Matrix) -> float:
        total = self.smooth.value(x)
        for stream in self.streams:
            total += stream.evaluate(x)
        return total

    def gradient(self, x: Matrix, out: Matrix) -> None:
        self.value_and_gradient(x, out)

    def value_and_gradient(self, x: Matrix, out: Matrix) -> float:
        total = self.smooth.value_and_gradient(x, out)
        for stream in self.streams:
            total += stream.evaluate(x)
            stream.add_pull(out)
        return total


class StreamingMonitor(Monitor):
    """Streamed terms join the model's gradient, as folded ones do."""

    def __init__(
        self, run: Run, certificate: Certificate, twins: Twins, streams: list[StreamedTerm]
    ) -> None:
        super().__init__(run, certificate, twins)
        self.streams = [twins(stream) for stream in streams]

    def linearize(self, x: Matrix) -> float:
        fun = super().linearize(x)
        for stream in self.streams:
            fun += stream.evaluate(x) + stream.gap()
            stream.size[0] = max(stream.image_norm(x), stream.least_size[0])
            stream.add_pull(self.model.gradient)
        return fun

    def residuals(self) -> float:
        mismatches = (stream.mismatch() for stream in self.streams)
        self.last_residuals = np.max([super().residuals(), *mismatches])
        return self.last_residuals
