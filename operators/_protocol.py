"""The four kinds of operator, and the fallback for everything that is optional.

Kernels, the methods listed in each `_interface`, run compiled. They take C-ordered float64
matrices, overwrite `out`, which never overlaps an input, and leave their inputs alone. Every other
method is ordinary Python.
"""

import copy as copying
import inspect
from collections.abc import Callable
from typing import Any, ClassVar, Self, TypeVar

import numpy as np

from rivmpl_nb._compile import Compiled, Interface, is_library
from rivmpl_nb._linalg import Indices, Matrix, combine

from ._arithmetic import Arithmetic, Offered

Shape = tuple[int, int]
# Where a matrix can be nonzero, as a boolean `scipy.sparse.csr_array` over entries in C order. None
# stands for a matrix that is dense, or of which nothing is known.
Pattern = Any


class Operator(Compiled):
    _required: ClassVar[tuple[str, ...]]

    def check_shape(self, shape: Shape) -> None:
        """Raise ValueError if the operator cannot take a matrix of this shape."""

    def allocate(self, shape: Shape) -> None:
        """Create scratch arrays as attributes. Each solve calls this on a copy of its own."""

    def working_entries(self, shape: Shape) -> int:
        """The numbers that `allocate` holds, if its input, output and data do not bound them."""
        return 0

    def on_rows(self, rows: Indices) -> "Operator | None":
        """Itself for an input that is zero outside these rows, and that consists of them alone."""
        return None

    def on_spans(self) -> "Operator | None":
        """Itself on the Grassmannian, if it cannot tell X from X Q for an orthogonal Q."""
        return None

    def prepared(self, shape: Shape) -> Self:
        """A copy that is ready to run on matrices of this shape."""
        self.check_shape(shape)
        duplicate = copying.copy(self)
        duplicate.allocate(shape)
        return duplicate

    def __repr__(self) -> str:
        return vars(self).get("_written_as") or describe(self)  # the formula that it replaces


class Manifold(Operator):
    """An embedded submanifold of the matrices of shape `shape`, with the Euclidean metric."""

    shape: Shape
    has_preconditioner = False

    def random_point(self, rng: np.random.Generator) -> Matrix:
        raise NotImplementedError

    def infeasibility(self, x: Matrix) -> float:
        """How far x is from the manifold, relative to its size."""
        raise NotImplementedError

    def normal_shape(self) -> Shape:
        """The shape of the result of `normal_coordinates`."""
        return self.shape

    def suited_to(self, objective: Callable[[Matrix], float]) -> "Manifold":
        """Itself, unless it is a quotient and the objective tells equivalent points apart."""
        return self

    def with_partners(self, rows: Indices) -> Indices:
        """The rows that `on_rows` needs if it is to keep these, in order."""
        return rows

    def blocks(self) -> Indices:
        """A label for each entry, in C order. No kernel mixes entries whose labels differ."""
        return np.zeros(self.shape[0] * self.shape[1], dtype=np.int64)

    def flat_entries(self) -> np.ndarray:
        """A mask, in C order, of the entries that are plain real numbers, as in `Euclidean`."""
        return np.zeros(self.shape[0] * self.shape[1], dtype=np.bool_)

    def linearize(self, x: Matrix) -> None:
        """Store what depends on x alone. The other kernels are next called with this x."""

    def project(self, x: Matrix, u: Matrix, out: Matrix) -> None:
        """The orthogonal projection of u onto the tangent space at x."""
        raise NotImplementedError

    def retract(self, x: Matrix, v: Matrix, out: Matrix) -> None:
        """A point of the manifold that is x + v to first order, or NaN if none is found."""
        raise NotImplementedError

    def normal_coordinates(self, x: Matrix, u: Matrix, out: Matrix) -> None:
        """The normal part of u, in any form that keeps its norm and varies continuously with x."""
        self.project(x, u, out)
        combine(1.0, u, -1.0, out, out)

    def normal_vector(self, x: Matrix, coordinates: Matrix, out: Matrix) -> None:
        """The adjoint of `normal_coordinates`."""
        self.normal_coordinates(x, coordinates, out)

    def hold_normal(self, x: Matrix, normal: Matrix) -> None:
        """Store what `weingarten` needs of a normal vector. It is next called with this one."""

    def weingarten(self, x: Matrix, normal: Matrix, v: Matrix, out: Matrix) -> None:
        """The curvature term of a Hessian, for a tangent v and the normal part of the gradient.

        The Riemannian Hessian takes v to the projection of H v + out, where H is the Euclidean one.
        """
        raise NotImplementedError

    def precondition(self, x: Matrix, u: Matrix, out: Matrix) -> None:
        """With `has_preconditioner`: the inverse of a metric that suits the manifold, times u.

        It takes tangent vectors to tangent vectors, and is symmetric and positive definite.
        """

    _required = ("project", "retract", "random_point")
    _interface = Interface(
        "Manifold",
        [
            linearize,
            project,
            retract,
            normal_coordinates,
            normal_vector,
            hold_normal,
            weingarten,
            precondition,
        ],
    )


class Mapping(Operator, Arithmetic):
    """A differentiable map F from matrices to matrices. Arithmetic on mappings gives another."""

    is_identity = False
    is_linear = False  # up to a constant, so that its `hvp` is zero
    has_hvp = False
    has_vjp_change = False
    has_preconditioner = False
    row_products = 0.0  # if F holds the entries of X X^T: their factor in it
    can_omit_image = False  # `linearize` takes an `out` without entries, and then only stores

    def output_shape(self, shape: Shape) -> Shape:
        return shape

    def jacobian_sparsity(self, shape: Shape) -> Pattern:
        """Of F', with a row for each entry of F and a column for each entry of x."""
        return None

    def hessian_sparsity(self, shape: Shape) -> Pattern:
        """Of the Hessian of <w, F>, for any w. A linear mapping is not asked."""
        return None

    def packed(self) -> "PackedMapping | None":
        """A cheaper stand-in, for regularizers that have `is_entrywise_norm`."""
        return None

    def norm_only(self, shape: Shape) -> "NormMapping | None":
        """A cheaper stand-in, for regularizers that have `is_radial`."""
        return None

    def tiled(self, consumer: "TileConsumer") -> "TiledMapping | None":
        """A stand-in that never stores F, for regularizers that have `is_uniform`."""
        return None

    def turn_to_zero(self, x: Matrix) -> Matrix | None:
        """The orthogonal Q nearest to I for which F(x Q) = 0, if every x has one."""
        return None

    def apply(self, x: Matrix, out: Matrix) -> None:
        """F(x). It must not disturb what `linearize` stored."""
        raise NotImplementedError

    def linearize(self, x: Matrix, out: Matrix) -> None:
        """F(x), storing what depends on x alone. `jvp` and `vjp` are next called with this x."""
        self.apply(x, out)

    def jvp(self, x: Matrix, v: Matrix, out: Matrix) -> None:
        """The Jacobian product F'(x) v."""
        raise NotImplementedError

    def vjp(self, x: Matrix, w: Matrix, out: Matrix) -> None:
        """The adjoint product F'(x)^* w."""
        raise NotImplementedError

    def hold_weights(self, x: Matrix, w: Matrix) -> None:
        """Store what `hvp` and `vjp_change` need of w. They are next called with this w."""

    def hvp(self, x: Matrix, w: Matrix, v: Matrix, out: Matrix) -> None:
        """With `has_hvp`: the Hessian of <w, F>, times v. A linear mapping is not asked."""
        raise NotImplementedError

    def vjp_change(self, x: Matrix, w: Matrix, v: Matrix, dw: Matrix, out: Matrix) -> None:
        """With `has_vjp_change`: `hvp` plus the `vjp` of dw, directly after the `jvp` of this v."""
        raise NotImplementedError

    def precondition(self, x: Matrix, u: Matrix, out: Matrix) -> None:
        """With `has_preconditioner`: a guess at (P F'^* F' P)^-1 u that ignores u's normal part."""

    _required = ("apply", "jvp", "vjp")
    _interface = Interface(
        "Mapping", [apply, linearize, jvp, vjp, hold_weights, hvp, vjp_change, precondition]
    )


class PackedMapping(Mapping):
    """Holds each repeated entry of another mapping once, times the number of its repeats."""

    def unpack(self, packed: Matrix, dual: bool) -> Matrix:
        """A value in the other mapping's form or, with `dual`, a multiplier."""
        raise NotImplementedError

    def pack_multiplier(self, full: Matrix) -> Matrix:
        raise NotImplementedError


class NormMapping(Mapping):
    """The norm of another mapping that is never zero, as a 1 x 1 matrix."""

    largest_summand = 0.0  # in the sum that gives the square of the norm; it sets the rounding

    def output_shape(self, shape: Shape) -> Shape:
        return 1, 1


class TileConsumer(Operator):
    """A regularizer's share of a pass over F. It is prepared for the largest tile."""

    def consume(self, tile: Matrix, sums: Matrix, sigma: float) -> None:
        """With z = prox(tile) of step 1 / sigma, replace the tile by tile - z, which is xi / sigma.

        The row `sums` gets theta(tile), the Moreau envelope, and |tile - z|^2.
        """
        raise NotImplementedError

    _interface = Interface("TileConsumer", [consume])


class TiledMapping(Operator):
    """Produces another mapping's value tile by tile, for a `TileConsumer`."""

    def sweep(self, x: Matrix, out: Matrix, sums: Matrix, sigma: float) -> None:
        """One pass: out = F'(x)^* xi, and `sums` gets the consumer's, over all of F."""
        raise NotImplementedError

    def image_norm(self, x: Matrix) -> float:
        raise NotImplementedError

    _interface = Interface("TiledMapping", [sweep, image_norm])


class Envelope(Compiled):
    """A regularizer's Moreau envelope, for the method of multipliers."""

    def __init__(self, weight: float) -> None:
        self.weight, self.square = weight, 0.0

    def evaluate(self, image: Matrix, y: Matrix, xi: Matrix, sigma: float) -> float:
        """The least theta(z) + <y, F - z> + sigma/2 |F - z|^2. It sets xi = y + sigma (F - z)."""
        raise NotImplementedError

    def squared_change(self) -> float:
        """|xi - y|^2, after `evaluate`."""
        return self.square

    _interface = Interface("Envelope", [evaluate, squared_change])


class Regularizer(Operator):
    """A function theta with a prox, convex after adding `weak_convexity` / 2 * |z|^2."""

    weak_convexity = 0.0
    is_constraint = False  # theta is 0 on a convex set and infinite elsewhere; prox projects
    is_separable = False  # a sum of functions of single entries
    is_entrywise_norm = False  # a multiple of the sum of |z_ij|
    is_radial = False  # a function of the Frobenius norm of z, for z of any shape

    @property
    def is_zero(self) -> bool:
        """Whether theta vanishes everywhere, so that the solver can drop its term."""
        return False

    @property
    def is_uniform(self) -> bool:
        """Whether theta sums one convex function over the entries, and so takes any tile.

        A separable operator of the library that never asks for the shape cannot tell them apart.
        """
        kind = type(self)
        is_blind = kind.check_shape is Operator.check_shape and kind.allocate is Operator.allocate
        is_plain = self.weak_convexity == 0.0 and not self.is_constraint
        return self.is_separable and is_plain and is_blind and is_library(kind.__module__)

    def on_rows(self, rows: Indices) -> "Regularizer | None":
        return self if self.is_uniform else None

    def blocks(self, shape: Shape) -> Indices:
        """A label for each entry, in C order. The prox mixes no entries whose labels differ."""
        size = shape[0] * shape[1]
        return np.arange(size) if self.is_separable else np.zeros(size, dtype=np.int64)

    def envelope(self) -> Envelope | None:
        """Of a prepared regularizer, if it has a shorter way than through the prox."""
        return None

    def majorant(self) -> "Regularizer | None":
        """For a weakly convex theta, a convex function that `touch_at` can lay on top of it."""
        return None

    def touch_at(self, z: Matrix) -> None:
        """Of a majorant: lie above theta and touch it at z, up to a constant."""

    def value(self, z: Matrix) -> float:
        raise NotImplementedError

    def prox(self, z: Matrix, step: float, out: Matrix) -> None:
        """The minimizer of theta(u) + |u - z|^2 / (2 step). Always step * weak_convexity < 1."""
        raise NotImplementedError

    def linearize(self, z: Matrix, step: float) -> None:
        """Store what `prox_jacobian` needs at this z and step. `value` and `prox` must keep it."""

    def prox_jacobian(self, z: Matrix, step: float, d: Matrix, out: Matrix) -> None:
        """An element of the generalized Jacobian of the prox at z, applied to d."""
        raise NotImplementedError

    def smooth_gradient(self, z: Matrix, out: Matrix) -> float:
        """The distance from z to the nearest kink of theta. If positive, `out` is the gradient."""
        return 0.0

    _required = ("value", "prox")
    _interface = Interface(
        "Regularizer", [value, prox, linearize, prox_jacobian, smooth_gradient, touch_at]
    )


class Smooth(Operator):
    """A function f with a Lipschitz gradient near the manifold."""

    is_zero = False
    is_convex = False  # as a user's operator may declare. That of the catalogue's is derived.
    is_quadratic = False  # or of lower degree, so that its Hessian is the same everywhere
    has_hvp = False

    def hessian_sparsity(self, shape: Shape) -> Pattern:
        return None

    def value(self, x: Matrix) -> float:
        raise NotImplementedError

    def gradient(self, x: Matrix, out: Matrix) -> None:
        """The Euclidean gradient."""
        raise NotImplementedError

    def value_and_gradient(self, x: Matrix, out: Matrix) -> float:
        self.gradient(x, out)
        return self.value(x)

    def hvp(self, x: Matrix, v: Matrix, out: Matrix) -> None:
        """With `has_hvp`: the Hessian times v, at the x of the last gradient."""
        raise NotImplementedError

    _required = ("value", "gradient")
    _interface = Interface("Smooth", [value, gradient, value_and_gradient, hvp])


Role = TypeVar("Role", Manifold, Mapping, Regularizer, Smooth)


def require_rows(operator: object, shape: Shape, rows: int, source: str) -> None:
    """For `check_shape`: the input must have as many rows as the operator's data says."""
    if shape[0] != rows:
        raise ValueError(
            f"{type(operator).__name__} needs an input with {rows} rows, to match {source}, "
            f"but got shape {shape}"
        )


def describe(operator: Any, constructor: Any = None) -> str:
    """`Class(argument=value, ...)`, from the attributes that are named like the arguments."""
    arguments = inspect.signature(constructor or type(operator).__init__).parameters
    stored = {name: inspect.getattr_static(operator, name, None) for name in list(arguments)[1:]}
    shown = [k for k, v in stored.items() if not isinstance(v, Offered) and hasattr(operator, k)]
    values = (f"{name}={brief(getattr(operator, name))}" for name in shown)
    return f"{type(operator).__name__}({', '.join(values)})"


def brief(value: Any) -> str:
    if isinstance(value, list | tuple):
        items = ", ".join([*map(brief, value[:5]), *["..."] * (len(value) > 5)])
        return f"[{items}]" if isinstance(value, list) else f"({items})"
    if isinstance(value, np.ndarray) and value.size == 1:
        return repr(value.item())
    if hasattr(value, "dtype") and getattr(value, "ndim", 0) > 0:
        kind = "array" if isinstance(value, np.ndarray) else "sparse"
        return f"<{'x'.join(map(str, value.shape))} {kind}>"
    return repr(value)
