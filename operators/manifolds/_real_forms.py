"""Complex manifolds as real ones. A complex n x r matrix is its float64 view, of n x 2r.

That keeps inner products, as their real parts. Multiplying from the right by a complex S is then
multiplying by a real matrix with the block [[a, b], [-b, a]] for each entry a + ib of S. These
block forms add, multiply and factorize as S does, and a transpose is a conjugate transpose.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from rivmpl_nb._compile import kernel
from rivmpl_nb._linalg import Indices, Matrix, axpy, copy, fill, gemm, gemm_onto, gemm_tn, scale

from .._matrices import symmetrize
from .._protocol import Manifold, Shape
from ._field import is_complex
from ._orthonormal import Orthonormal
from .euclidean import Euclidean
from .oblique import Oblique
from .positive_definite import PositiveDefinite
from .product import Product
from .sphere import Sphere
from .stiefel import Grassmann, Stiefel

_ROOT_OF_HALF = math.sqrt(0.5)  # for coordinates that hold each number twice


def real_form(manifold: Any) -> Manifold:
    """The manifold of the float64 views of its points. Those of a product follow each other."""
    if not is_complex(manifold):
        return manifold
    if isinstance(manifold, Product):
        return Product(*map(real_form, manifold.manifolds))
    if isinstance(manifold, Stiefel | Grassmann):
        return UnitaryColumns(manifold)
    if isinstance(manifold, PositiveDefinite):
        return HermitianDefinite(manifold)
    n, r = manifold.shape
    form: Any
    if isinstance(manifold, Oblique):
        form = Oblique(n, 2 * r, axis=1) if manifold.axis else UnitPairsOfColumns(n, 2 * r)
    else:
        form = (Sphere if isinstance(manifold, Sphere) else Euclidean)(n, 2 * r)
    form._written_as = repr(manifold)
    return form


def _as_pairs(x: np.ndarray) -> Matrix:
    return np.ascontiguousarray(x).view(float)


def _as_complex(x: Matrix) -> Any:
    return np.ascontiguousarray(x).view(complex)


class _ViewOf(Manifold):
    def __init__(self, stated: Any) -> None:
        self.stated, self.shape = stated, (stated.shape[0], 2 * stated.shape[1])

    def random_point(self, rng: np.random.Generator) -> Matrix:
        return _as_pairs(self.stated.random_point(rng))

    def infeasibility(self, x: Matrix) -> float:
        return self.stated.infeasibility(_as_complex(x))

    def __repr__(self) -> str:
        return repr(self.stated)


@kernel
def _to_block_form(products: Matrix) -> None:
    """From the products of the columns of two views, the block form of A^H B."""
    for i in range(0, len(products), 2):
        for j in range(0, len(products), 2):
            real = products[i, j] + products[i + 1, j + 1]
            imaginary = products[i, j + 1] - products[i + 1, j]
            products[i, j] = products[i + 1, j + 1] = real
            products[i, j + 1], products[i + 1, j] = imaginary, -imaginary


class UnitaryColumns(_ViewOf, Orthonormal):
    """A complex `Stiefel` or `Grassmann`."""

    def __init__(self, stated: Stiefel | Grassmann) -> None:
        super().__init__(stated)
        self.n, self.r = self.shape
        self.is_polar, self.is_quotient = stated.is_polar, isinstance(stated, Grassmann)

    def suited_to(self, objective: Callable[[Matrix], float]) -> Manifold:
        suited = self.stated.suited_to(lambda x: objective(_as_pairs(x)))
        return self if suited is self.stated else UnitaryColumns(suited)

    def gram(self, x: Matrix, out: Matrix) -> None:
        gemm_tn(1.0, x, x, 0.0, out)
        _to_block_form(out)

    def keep_normal(self, products: Matrix) -> None:
        """From the products of the columns of X and U, the S for which X S is U's normal part."""
        _to_block_form(products)
        if not self.is_quotient:
            symmetrize(products, products)

    def normal_coordinates(self, x: Matrix, u: Matrix, out: Matrix) -> None:
        gemm_tn(_ROOT_OF_HALF, x, u, 0.0, out)
        self.keep_normal(out)

    def normal_vector(self, x: Matrix, coordinates: Matrix, out: Matrix) -> None:
        copy(coordinates, self.square)
        self.keep_normal(self.square)
        gemm(_ROOT_OF_HALF, x, self.square, 0.0, out)

    def project(self, x: Matrix, u: Matrix, out: Matrix) -> None:
        gemm_tn(1.0, x, u, 0.0, self.square)
        self.keep_normal(self.square)
        gemm_onto(-1.0, x, self.square, 1.0, u, out)

    def retract(self, x: Matrix, v: Matrix, out: Matrix) -> None:
        if self.is_quotient:
            self.project(x, v, self.moved)
        else:
            copy(v, self.moved)
        axpy(1.0, x, self.moved)
        self.orthonormalize(self.moved, out)

    def hold_normal(self, x: Matrix, normal: Matrix) -> None:
        gemm_tn(1.0, x, normal, 0.0, self.multipliers)
        symmetrize(self.multipliers, self.multipliers)
        _to_block_form(self.multipliers)


@kernel
def _add_within_pairs(row: Matrix) -> None:
    for j in range(0, row.size, 2):
        row[0, j] = row[0, j + 1] = row[0, j] + row[0, j + 1]


class UnitPairsOfColumns(Oblique):
    """A complex `Oblique` with unit columns."""

    def random_point(self, rng: np.random.Generator) -> Matrix:
        return _as_pairs(Oblique(self.n, self.r // 2, dtype=complex).random_point(rng))

    def infeasibility(self, x: Matrix) -> float:
        return super().infeasibility(_as_complex(x))

    def on_rows(self, rows: Indices) -> "UnitPairsOfColumns":
        return UnitPairsOfColumns(len(rows), self.r)

    def blocks(self) -> Indices:
        return super().blocks() // 2

    def products(self, a: Matrix, b: Matrix, out: Matrix) -> None:
        self.column_products(a, b, out)
        _add_within_pairs(out)

    def normal_coordinates(self, x: Matrix, u: Matrix, out: Matrix) -> None:
        self.products(x, u, out)
        scale(_ROOT_OF_HALF, out, out)

    def normal_vector(self, x: Matrix, coordinates: Matrix, out: Matrix) -> None:
        scale(_ROOT_OF_HALF, coordinates, self.per_sphere)
        _add_within_pairs(self.per_sphere)
        self.scale_each(self.per_sphere, x, out)


@kernel
def _block_form(a: Matrix, out: Matrix) -> None:
    for i in range(len(a)):
        for j in range(0, a.shape[1], 2):
            out[2 * i, j] = out[2 * i + 1, j + 1] = a[i, j]
            out[2 * i, j + 1], out[2 * i + 1, j] = a[i, j + 1], -a[i, j + 1]


@kernel
def _hermitian_part(a: Matrix, step: int, out: Matrix) -> None:
    """Of a view or, with a step of 2, of a block form."""
    for i in range(len(out)):
        for j in range(i + 1):
            real = 0.5 * (a[step * i, 2 * j] + a[step * j, 2 * i])
            imaginary = 0.5 * (a[step * i, 2 * j + 1] - a[step * j, 2 * i + 1])
            out[i, 2 * j] = out[j, 2 * i] = real
            out[j, 2 * i + 1], out[i, 2 * j + 1] = -imaginary, imaginary


class HermitianDefinite(_ViewOf):
    """A complex `PositiveDefinite`. The block forms of its points lie on a real one."""

    has_preconditioner = True

    def blocks(self) -> Indices:
        return 2 * np.repeat(self.stated.blocks(), 2) + np.arange(math.prod(self.shape)) % 2

    def allocate(self, shape: Shape) -> None:
        square = shape[1], shape[1]
        self.real = PositiveDefinite(shape[1]).prepared(square)
        self.point, self.step, self.result = np.empty((3, *square))

    def project(self, x: Matrix, u: Matrix, out: Matrix) -> None:
        _hermitian_part(u, 1, out)

    def weingarten(self, x: Matrix, normal: Matrix, v: Matrix, out: Matrix) -> None:
        fill(0.0, out)

    def retract(self, x: Matrix, v: Matrix, out: Matrix) -> None:
        _block_form(x, self.point)
        _block_form(v, self.step)
        self.real.retract(self.point, self.step, self.result)
        _hermitian_part(self.result, 2, out)

    def precondition(self, x: Matrix, u: Matrix, out: Matrix) -> None:
        _block_form(x, self.point)
        _block_form(u, self.step)
        self.real.precondition(self.point, self.step, self.result)
        _hermitian_part(self.result, 2, out)
