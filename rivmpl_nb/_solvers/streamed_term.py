"""A term theta(F(x)) whose F is never stored. Solvers see its Moreau envelope, a smooth function.

With z = prox(F) and xi = sigma (F - z), the envelope's gradient is F'^* xi. The pair is a witness
like any other, and x and sigma are all that it takes to form it again.
"""

import math

import numpy as np

from .._compile import Compiled
from .._linalg import Matrix, axpy, copy, distance
from ..operators._protocol import Shape, Smooth, TiledMapping


class StreamedTerm(Compiled):
    def __init__(self, mapping: TiledMapping, shape: Shape, earlier_sigma: float) -> None:
        self.mapping, self.earlier_sigma = mapping.prepared(shape), earlier_sigma  # or 0
        self.sigma, self.size = np.ones((2, 1))  # arrays, which the result reads
        self.unit = 1.0  # the size of a multiplier over that of F
        self.least_size = 0.0

        # From `evaluate`:
        self.point, self.swept_sigma = np.zeros(shape), math.nan
        self.pull, self.sums = np.empty(shape), np.empty((1, 3))  # F'^* xi
        self.penalty = self.envelope = self.mismatch = math.nan  # the last is |F - z|

    def evaluate(self, x: Matrix) -> None:
        """One pass, unless the last one was the same."""
        if self.swept_sigma == self.sigma[0] and distance(x, self.point) == 0.0:
            return
        copy(x, self.point)
        self.swept_sigma = self.sigma[0]
        self.mapping.sweep(x, self.pull, self.sums, self.swept_sigma)
        self.penalty, self.envelope = self.sums[0, 0], self.sums[0, 1]
        self.mismatch = math.sqrt(self.sums[0, 2])

    def gap(self) -> float:
        return self.penalty - self.envelope


class Smoothed(Smooth):
    """f and the envelopes of the streamed terms. Its parts are prepared already."""

    def __init__(self, smooth: Smooth, streams: list[StreamedTerm]) -> None:
        self.smooth, self.streams = smooth, streams

    def value(self, x: Matrix) -> float:
        total = self.smooth.value(x)
        for stream in self.streams:
            stream.evaluate(x)
            total += stream.envelope
        return total

    def gradient(self, x: Matrix, out: Matrix) -> None:
        self.value_and_gradient(x, out)

    def value_and_gradient(self, x: Matrix, out: Matrix) -> float:
        total = self.smooth.value_and_gradient(x, out)
        for stream in self.streams:
            stream.evaluate(x)
            axpy(1.0, stream.pull, out)
            total += stream.envelope
        return total
