"""The projection for a normal space {N S}, with S symmetric or skew: a Lyapunov equation."""

import math

import numpy as np

from rivmpl_nb._linalg import (
    Matrix,
    eigh,
    eigh_workspace,
    gemm,
    gemm_nt,
    gemm_onto,
    gemm_tn,
)

from .._protocol import Manifold, Shape


class LyapunovProjection(Manifold):
    """A subclass's `linearize` stores N in `normals` and calls `factorize_normal_space`."""

    def normal_shape(self) -> Shape:
        return self.shape[1], self.shape[1]

    def allocate_normal_space(self, shape: Shape, parity: float) -> None:
        """S^T = parity * S"""
        k = shape[1]
        self.parity, self.normals = parity, np.empty(shape)
        self.axes, self.weights, self.first, self.second, self.third = np.empty((5, k, k))
        self.spectrum, self.work = np.empty(k), eigh_workspace(k)

    def factorize_normal_space(self) -> None:
        spectrum, weights = self.spectrum, self.weights
        gemm_tn(1.0, self.normals, self.normals, 0.0, self.axes)
        solved = eigh(self.axes, spectrum, self.work)
        for i in range(spectrum.size):
            for j in range(spectrum.size):
                total = 2.0 * (spectrum[i] + spectrum[j])
                weights[i, j] = total**-0.5 if solved and total > 0.0 else math.nan

    def whiten(self, square: Matrix, out: Matrix) -> None:
        """The part of `square` of S's kind, times the Lyapunov operator's inverse square root."""
        first, second, weights, parity = self.first, self.second, self.weights, self.parity
        gemm(1.0, self.axes, square, 0.0, first)
        gemm_nt(1.0, first, self.axes, 0.0, second)
        for i in range(first.shape[0]):
            for j in range(first.shape[0]):
                first[i, j] = weights[i, j] * (second[i, j] + parity * second[j, i])
        gemm(1.0, first, self.axes, 0.0, second)
        gemm_tn(1.0, self.axes, second, 0.0, out)

    def normal_coordinates(self, x: Matrix, u: Matrix, out: Matrix) -> None:
        gemm_tn(1.0, self.normals, u, 0.0, out)
        self.whiten(out, out)

    def normal_vector(self, x: Matrix, coordinates: Matrix, out: Matrix) -> None:
        self.whiten(coordinates, self.third)
        gemm(1.0, self.normals, self.third, 0.0, out)

    def project(self, x: Matrix, u: Matrix, out: Matrix) -> None:
        self.normal_coordinates(x, u, self.third)
        self.whiten(self.third, self.third)
        gemm_onto(-1.0, self.normals, self.third, 1.0, u, out)
