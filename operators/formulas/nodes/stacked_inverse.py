"""The inverse and the log-determinant of each matrix of a stack, or NaN where it is singular."""

import math

import numpy as np

from rivmpl_nb._linalg import Matrix, copy, dot, gemm, gemm_nt, gemm_tn, scale

from ..._protocol import Shape
from ._stack import OnStack, layer
from .inverse import _invert, _log_determinant


class StackedInverse(OnStack):
    def allocate(self, shape: Shape) -> None:
        super().allocate(shape)
        self.inverses, self.pulled = np.empty((2, *shape))
        self.pivots = np.empty(self.n, dtype=np.int64)

    def apply(self, x: Matrix, out: Matrix) -> None:
        for k in range(self.count):
            _invert(layer(x, k), self.first, self.pivots, layer(out, k))

    def linearize(self, x: Matrix, out: Matrix) -> None:
        self.apply(x, out)
        copy(out, self.inverses)

    def jvp(self, x: Matrix, v: Matrix, out: Matrix) -> None:
        for k in range(self.count):
            gemm(1.0, layer(self.inverses, k), layer(v, k), 0.0, self.first)
            gemm(-1.0, self.first, layer(self.inverses, k), 0.0, layer(out, k))

    def vjp(self, x: Matrix, w: Matrix, out: Matrix) -> None:
        for k in range(self.count):
            gemm_tn(1.0, layer(self.inverses, k), layer(w, k), 0.0, self.first)
            gemm_nt(-1.0, self.first, layer(self.inverses, k), 0.0, layer(out, k))

    def hold_weights(self, x: Matrix, w: Matrix) -> None:
        self.vjp(x, w, self.pulled)

    def hvp(self, x: Matrix, w: Matrix, v: Matrix, out: Matrix) -> None:
        """The adjoint G changes by -(V X^-1)^T G - G (X^-1 V)^T."""
        for k in range(self.count):
            inverse, pulled = layer(self.inverses, k), layer(self.pulled, k)
            gemm(1.0, layer(v, k), inverse, 0.0, self.first)
            gemm_tn(-1.0, self.first, pulled, 0.0, layer(out, k))
            gemm(1.0, inverse, layer(v, k), 0.0, self.first)
            gemm_nt(-1.0, pulled, self.first, 1.0, layer(out, k))


class StackedLogDeterminant(OnStack):
    """log |det X| of each matrix, as a column."""

    def output_shape(self, shape: Shape) -> Shape:
        return shape[0] // shape[1], 1

    def allocate(self, shape: Shape) -> None:
        super().allocate(shape)
        self.gradients = np.empty(shape)  # the inverse of each X^T
        self.pivots = np.empty(self.n, dtype=np.int64)

    def of_one(self, a: Matrix) -> float:
        """It leaves the inverse in `second`."""
        _invert(a, self.first, self.pivots, self.second)
        return math.nan if math.isnan(self.second[0, 0]) else _log_determinant(a, self.first)

    def apply(self, x: Matrix, out: Matrix) -> None:
        for k in range(self.count):
            out[k, 0] = self.of_one(layer(x, k))

    def linearize(self, x: Matrix, out: Matrix) -> None:
        for k in range(self.count):
            out[k, 0], gradient = self.of_one(layer(x, k)), layer(self.gradients, k)
            for i in range(self.n):
                for j in range(self.n):
                    gradient[i, j] = self.second[j, i]

    def jvp(self, x: Matrix, v: Matrix, out: Matrix) -> None:
        for k in range(self.count):
            out[k, 0] = dot(layer(self.gradients, k), layer(v, k))

    def vjp(self, x: Matrix, w: Matrix, out: Matrix) -> None:
        for k in range(self.count):
            scale(w[k, 0], layer(self.gradients, k), layer(out, k))

    def hvp(self, x: Matrix, w: Matrix, v: Matrix, out: Matrix) -> None:
        for k in range(self.count):
            gemm_nt(1.0, layer(self.gradients, k), layer(v, k), 0.0, self.first)
            gemm(-w[k, 0], self.first, layer(self.gradients, k), 0.0, layer(out, k))
