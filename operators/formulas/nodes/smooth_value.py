import math

import numpy as np

from rivmpl_nb._linalg import Matrix, dot, fill, scale

from ..._protocol import Mapping, Pattern, Shape, Smooth


class SmoothValue(Mapping):
    """A smooth term, as a mapping with a 1 x 1 result."""

    def __init__(self, smooth: Smooth) -> None:
        self.smooth = smooth

    def check_shape(self, shape: Shape) -> None:
        self.smooth.check_shape(shape)

    def output_shape(self, shape: Shape) -> Shape:
        return 1, 1

    def working_entries(self, shape: Shape) -> int:
        return math.prod(shape) + self.smooth.working_entries(shape)

    def allocate(self, shape: Shape) -> None:
        self.smooth, self.slopes = self.smooth.prepared(shape), np.empty(shape)
        self.has_hvp = self.smooth.has_hvp

    def hessian_sparsity(self, shape: Shape) -> Pattern:
        return self.smooth.hessian_sparsity(shape)

    def apply(self, x: Matrix, out: Matrix) -> None:
        out[0, 0] = self.smooth.value(x)

    def linearize(self, x: Matrix, out: Matrix) -> None:
        out[0, 0] = self.smooth.value_and_gradient(x, self.slopes)

    def jvp(self, x: Matrix, v: Matrix, out: Matrix) -> None:
        out[0, 0] = dot(self.slopes, v)

    def vjp(self, x: Matrix, w: Matrix, out: Matrix) -> None:
        scale(w[0, 0], self.slopes, out)

    def hvp(self, x: Matrix, w: Matrix, v: Matrix, out: Matrix) -> None:
        if w[0, 0] == 0.0:
            fill(0.0, out)
        else:
            self.smooth.hvp(x, v, out)
            scale(w[0, 0], out, out)
