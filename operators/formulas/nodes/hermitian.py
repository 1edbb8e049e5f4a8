"""Functions of each matrix of a stack that come from its eigenvalues. Outside their domain, NaN.

In the basis of the eigenvectors, derivatives are products with divided differences (the formula of
Daleckii and Krein). These have limits where eigenvalues meet, though eigenvectors have none.
"""

import math

import numpy as np

from rivmpl_nb._compile import kernel
from rivmpl_nb._linalg import EPS, Matrix, eigh, eigh_workspace, fill, gemm, gemm_nt, gemm_tn

from ..._matrices import symmetrize
from ..._protocol import Shape
from ._stack import OnStack, fold_lower, layer, mirror_lower

_CLOSE = 1e-3  # relative gap at which a difference and the series both keep about 12 digits
_TIED = 64 * EPS  # of the largest eigenvalue: a smaller gap is rounding


@kernel
def _multiply(a: Matrix, b: Matrix, out: Matrix) -> None:
    for i in range(a.shape[0]):
        for j in range(a.shape[1]):
            out[i, j] = a[i, j] * b[i, j]


class _InEigenbasis(OnStack):
    def allocate(self, shape: Shape) -> None:
        super().allocate(shape)
        self.axes, self.weights = np.empty((2, *shape))  # the eigenvectors are rows
        self.spectra = np.empty((self.count, self.n))
        self.spectrum, self.work = np.empty(self.n), eigh_workspace(self.n)

    def decompose(self, a: Matrix, spectrum: Matrix) -> None:
        """Replace the symmetric `a` with its eigenvectors."""
        is_finite = True
        for i in range(self.n):
            for j in range(i + 1):
                is_finite &= math.isfinite(a[i, j])
        if not (is_finite and eigh(a, spectrum, self.work)):
            fill(math.nan, a)
            fill(math.nan, spectrum)

    def into_basis(self, axes: Matrix, a: Matrix) -> None:
        gemm(1.0, axes, a, 0.0, self.first)
        gemm_nt(1.0, self.first, axes, 0.0, a)

    def out_of_basis(self, axes: Matrix, a: Matrix) -> None:
        gemm_tn(1.0, axes, a, 0.0, self.first)
        gemm(1.0, self.first, axes, 0.0, a)
        symmetrize(a, a)

    def assemble(self, axes: Matrix, spectrum: Matrix, out: Matrix) -> None:
        """The symmetric matrix with these eigenvectors and eigenvalues."""
        for i in range(self.n):
            for j in range(self.n):
                self.first[i, j] = spectrum[i] * axes[i, j]
        gemm_tn(1.0, axes, self.first, 0.0, out)
        symmetrize(out, out)


class Eigenvalues(_InEigenbasis):
    """A row of ascending eigenvalues for each matrix. Like NumPy, it reads the lower triangle.

    Equal eigenvalues have no derivatives of their own. A function that treats them alike still
    gets its gradient, but its Hessian lacks the curvature along their parting.
    """

    def output_shape(self, shape: Shape) -> Shape:
        return shape[0] // shape[1], shape[1]

    def apply(self, x: Matrix, out: Matrix) -> None:
        for k in range(self.count):
            mirror_lower(layer(x, k), self.second)
            self.decompose(self.second, out[k])

    def linearize(self, x: Matrix, out: Matrix) -> None:
        for k in range(self.count):
            mirror_lower(layer(x, k), layer(self.axes, k))
            self.decompose(layer(self.axes, k), self.spectra[k])
            for i in range(self.n):
                out[k, i] = self.spectra[k, i]

    def jvp(self, x: Matrix, v: Matrix, out: Matrix) -> None:
        for k in range(self.count):
            mirror_lower(layer(v, k), self.second)
            self.into_basis(layer(self.axes, k), self.second)
            for i in range(self.n):
                out[k, i] = self.second[i, i]

    def vjp(self, x: Matrix, w: Matrix, out: Matrix) -> None:
        for k in range(self.count):
            self.assemble(layer(self.axes, k), w[k], layer(out, k))
            fold_lower(layer(out, k))

    def hold_weights(self, x: Matrix, w: Matrix) -> None:
        for k in range(self.count):
            spectrum, slopes = self.spectra[k], layer(self.weights, k)
            rounding = _TIED * max(abs(spectrum[0]), abs(spectrum[self.n - 1]))
            for i in range(self.n):
                for j in range(self.n):
                    gap = spectrum[i] - spectrum[j]
                    slopes[i, j] = 0.0 if abs(gap) <= rounding else (w[k, i] - w[k, j]) / gap

    def hvp(self, x: Matrix, w: Matrix, v: Matrix, out: Matrix) -> None:
        for k in range(self.count):
            result = layer(out, k)
            mirror_lower(layer(v, k), result)
            self.into_basis(layer(self.axes, k), result)
            _multiply(layer(self.weights, k), result, result)
            self.out_of_basis(layer(self.axes, k), result)
            fold_lower(result)


class _MatrixFunction(_InEigenbasis):
    """A scalar function f, applied to the eigenvalues of the symmetric part of each matrix."""

    def allocate(self, shape: Shape) -> None:
        super().allocate(shape)
        self.slopes = np.empty(shape)  # f[a, b] for each pair of eigenvalues
        self.commutator = np.empty((self.n, self.n))

    def scalar(self, t: float) -> float:
        raise NotImplementedError

    def slope(self, low: float, high: float) -> float:
        """The divided difference f[low, high], without cancellation."""
        raise NotImplementedError

    def unit(self, t: float) -> float:
        """The distance from t over which f changes its character."""
        return t

    def series(self, t: float) -> tuple[float, float, float]:
        """The coefficients of the powers 2, 4 and 5 in the series of s -> f(t + unit * s)."""
        raise NotImplementedError

    def are_close(self, low: float, high: float) -> bool:
        return high - low <= _CLOSE * self.unit(low)

    def bend(self, spectrum: Matrix, slopes: Matrix, i: int, j: int, k: int) -> float:
        """The second divided difference at three eigenvalues, for i >= j."""
        low, middle, high = min(j, k), min(max(j, k), i), max(i, k)
        a, b, c = spectrum[low], spectrum[middle], spectrum[high]
        if not self.are_close(a, c):
            return (slopes[middle, high] - slopes[low, middle]) / (c - a)
        mean = (a + b + c) / 3.0
        unit, (second, fourth, fifth) = self.unit(mean), self.series(mean)
        a, b, c = (a - mean) / unit, (b - mean) / unit, (c - mean) / unit
        return (second + 0.5 * fourth * (a * a + b * b + c * c) + fifth * a * b * c) / unit / unit

    def evaluate(self, a: Matrix, axes: Matrix, spectrum: Matrix, out: Matrix) -> None:
        symmetrize(a, axes)
        self.decompose(axes, spectrum)
        for i in range(self.n):
            self.spectrum[i] = self.scalar(spectrum[i])
        self.assemble(axes, self.spectrum, out)

    def apply(self, x: Matrix, out: Matrix) -> None:
        for k in range(self.count):
            self.evaluate(layer(x, k), self.second, self.spectrum, layer(out, k))

    def linearize(self, x: Matrix, out: Matrix) -> None:
        for k in range(self.count):
            spectrum, slopes = self.spectra[k], layer(self.slopes, k)
            self.evaluate(layer(x, k), layer(self.axes, k), spectrum, layer(out, k))
            for i in range(self.n):
                for j in range(i + 1):
                    slopes[i, j] = slopes[j, i] = self.slope(spectrum[j], spectrum[i])

    def jvp(self, x: Matrix, v: Matrix, out: Matrix) -> None:
        for k in range(self.count):
            result = layer(out, k)
            symmetrize(layer(v, k), result)
            self.into_basis(layer(self.axes, k), result)
            _multiply(layer(self.slopes, k), result, result)
            self.out_of_basis(layer(self.axes, k), result)

    def vjp(self, x: Matrix, w: Matrix, out: Matrix) -> None:
        self.jvp(x, w, out)

    def hold_weights(self, x: Matrix, w: Matrix) -> None:
        for k in range(self.count):
            symmetrize(layer(w, k), layer(self.weights, k))
            self.into_basis(layer(self.axes, k), layer(self.weights, k))

    def hvp(self, x: Matrix, w: Matrix, v: Matrix, out: Matrix) -> None:
        for k in range(self.count):
            symmetrize(layer(v, k), self.second)
            self.into_basis(layer(self.axes, k), self.second)
            self.curvature(k, layer(self.weights, k), self.second, layer(out, k))
            self.out_of_basis(layer(self.axes, k), layer(out, k))

    def curvature(self, k: int, w: Matrix, v: Matrix, out: Matrix) -> None:
        """out_ij = the sum over m of f[i, j, m] (w_im v_mj + v_im w_mj)

        Where eigenvalues i and j are apart, f[i, j, m] = (f[i, m] - f[m, j]) / their gap, so that
        two matrix products serve all those sums.
        """
        spectrum, slopes, products = self.spectra[k], layer(self.slopes, k), self.commutator
        _multiply(slopes, w, self.third)
        gemm(1.0, self.third, v, 0.0, products)
        _multiply(slopes, v, self.third)
        gemm(1.0, self.third, w, 1.0, products)
        for i in range(self.n):
            for j in range(i + 1):
                total = 0.0
                if self.are_close(spectrum[j], spectrum[i]):
                    for m in range(self.n):
                        pair = w[i, m] * v[j, m] + v[i, m] * w[j, m]
                        total += self.bend(spectrum, slopes, i, j, m) * pair
                else:
                    total = (products[i, j] - products[j, i]) / (spectrum[i] - spectrum[j])
                out[i, j] = out[j, i] = total


class Logarithm(_MatrixFunction):
    def scalar(self, t: float) -> float:
        return math.log(t) if t > 0.0 else math.nan

    def slope(self, low: float, high: float) -> float:
        if not low > 0.0:
            return math.nan
        return math.log1p((high - low) / low) / (high - low) if high > low else 1.0 / low

    def series(self, t: float) -> tuple[float, float, float]:
        return -1.0 / 2.0, -1.0 / 4.0, 1.0 / 5.0


class Exponential(_MatrixFunction):
    def scalar(self, t: float) -> float:
        return np.exp(t)

    def slope(self, low: float, high: float) -> float:
        return np.exp(high) * (math.expm1(low - high) / (low - high) if high > low else 1.0)

    def unit(self, t: float) -> float:
        return 1.0

    def series(self, t: float) -> tuple[float, float, float]:
        value = np.exp(t)
        return value / 2.0, value / 24.0, value / 120.0


class SquareRoot(_MatrixFunction):
    def scalar(self, t: float) -> float:
        return math.sqrt(t) if t >= 0.0 else math.nan

    def slope(self, low: float, high: float) -> float:
        return 1.0 / (np.sqrt(low) + np.sqrt(high))

    def series(self, t: float) -> tuple[float, float, float]:
        root = np.sqrt(t)
        return -root / 8.0, -5.0 * root / 128.0, 7.0 * root / 256.0
