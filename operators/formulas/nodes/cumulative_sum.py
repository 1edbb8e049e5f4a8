import math

import numpy as np

from rivmpl_nb._linalg import Matrix

from ..._patterns import fits
from ..._protocol import Pattern, Shape
from ...mappings._linear import LinearMapping
from .. import patterns


class CumulativeSum(LinearMapping):
    """Along each row, of the entries that are `stride` apart."""

    def __init__(self, stride: int) -> None:
        self.stride = stride

    def jacobian_sparsity(self, shape: Shape) -> Pattern:
        size, length = math.prod(shape), shape[1] // self.stride
        if not fits(size * (length + 1) / 2, shape):
            return None
        entries = np.arange(size).reshape(shape[0], length, self.stride)
        later, earlier = np.tril_indices(length)
        return patterns.from_pairs(entries[:, later], entries[:, earlier], (size, size))

    def apply(self, x: Matrix, out: Matrix) -> None:
        for i in range(x.shape[0]):
            for j in range(x.shape[1]):
                out[i, j] = x[i, j] + (out[i, j - self.stride] if j >= self.stride else 0.0)

    def jvp(self, x: Matrix, v: Matrix, out: Matrix) -> None:
        self.apply(v, out)

    def vjp(self, x: Matrix, w: Matrix, out: Matrix) -> None:
        last = w.shape[1] - self.stride
        for i in range(w.shape[0]):
            for j in range(w.shape[1] - 1, -1, -1):
                out[i, j] = w[i, j] + (out[i, j + self.stride] if j < last else 0.0)
