import math
import sys
from collections.abc import Callable
from itertools import accumulate
from typing import Any

import numpy as np

from rivmpl_nb import _validate
from rivmpl_nb._compile import Compiled
from rivmpl_nb._linalg import Indices, Matrix, copy

from .._adapters import as_operator
from .._protocol import Manifold, Mapping, Shape
from .._windows import window
from ..mappings.part import Part
from ._field import is_complex


def _is_instance(value: Any, package: str, name: str) -> bool:
    """Without importing the package."""
    return isinstance(value, getattr(sys.modules.get(package), name, ()))


class _Factor(Compiled):
    """One manifold of a product, with its places in x and in the normal coordinates."""

    def __init__(self, manifold: Manifold, start: int, normal_start: int) -> None:
        self.manifold, self.start, self.normal_start = manifold, start, normal_start
        self.rows, self.columns = manifold.shape
        self.normal_rows, self.normal_columns = manifold.normal_shape()
        self.has_preconditioner = manifold.has_preconditioner

    def part(self, x: Matrix) -> Matrix:
        return window(x, self.start, self.rows, self.columns)

    def normal(self, coordinates: Matrix) -> Matrix:
        return window(coordinates, self.normal_start, self.normal_rows, self.normal_columns)


class Product(Manifold):
    """Several variables, each on a manifold of its own.

    x holds one after the other: as rows if all have the same number of columns, else flattened into
    one column. `parts` are the variables as mappings, and `split` and `join` convert points.
    If one variable is complex then so is x, with no imaginary part for the others.
    """

    _is_complex = False

    def __init__(self, *manifolds: Any) -> None:
        if len(manifolds) == 1 and isinstance(manifolds[0], list | tuple):
            manifolds = tuple(manifolds[0])
        if not manifolds:
            raise ValueError("a Product needs at least one manifold")
        self.manifolds = [
            as_operator(f"manifolds[{k}]", manifold, Manifold)
            for k, manifold in enumerate(manifolds)
        ]
        self._is_complex = any(map(is_complex, self.manifolds))
        sizes = [math.prod(manifold.shape) for manifold in self.manifolds]
        widths = {manifold.shape[1] for manifold in self.manifolds}
        columns = widths.pop() if len(widths) == 1 else 1
        self.shape, self.starts = (sum(sizes) // columns, columns), [0, *accumulate(sizes[:-1])]

    @property
    def parts(self) -> tuple[Mapping, ...]:
        """The variables, for use in formulas and terms. They print as X0, X1 and so on."""
        places = enumerate(zip(self.starts, self.manifolds, strict=True))
        return tuple(Part(k, start, manifold.shape, self.shape) for k, (start, manifold) in places)

    @property
    def has_preconditioner(self) -> bool:  # type: ignore[override]
        prepared = [factor.manifold for factor in getattr(self, "factors", ())]
        return any(manifold.has_preconditioner for manifold in prepared or self.manifolds)

    def split(self, x: Any) -> tuple[Any, ...]:
        """A copy of each variable of a point, or of any matrix of its shape.

        An array of JAX or a tensor of PyTorch gives parts of its own kind, which keep derivatives.
        """
        if _is_instance(x, "torch", "Tensor"):
            x = x.clone()
        elif not _is_instance(x, "jax", "Array"):  # which cannot be changed
            x = _validate.point("x", x, self._is_complex).copy()
        if (shape := (*x.shape, 1) if x.ndim == 1 else tuple(x.shape)) != self.shape:
            raise ValueError(f"x must have the product's shape {self.shape}, got {shape}")
        return self._views(x)

    def join(self, *points: Any) -> Matrix:
        """The point whose variables these are."""
        if len(points) != len(self.manifolds):
            raise ValueError(
                f"join takes {len(self.manifolds)} points, one for each manifold, got {len(points)}"
            )
        x = np.zeros(self.shape, complex if self._is_complex else float)
        for k, (point, place) in enumerate(zip(points, self._views(x), strict=True)):
            point = _validate.point(f"point {k}", np.atleast_1d(point), np.iscomplexobj(place))
            if point.shape != place.shape:
                raise ValueError(
                    f"point {k} must have the shape {place.shape} of {self.manifolds[k]!r}, "
                    f"got {point.shape}"
                )
            place[:] = point
        return x

    def _views(self, x: Any) -> tuple[Any, ...]:
        views = []
        for start, manifold in zip(self.starts, self.manifolds, strict=True):
            part = x.reshape(-1)[start : start + math.prod(manifold.shape)].reshape(manifold.shape)
            views.append(part.real if self._is_complex and not is_complex(manifold) else part)
        return tuple(views)

    def random_point(self, rng: np.random.Generator) -> Matrix:
        return self.join(*(manifold.random_point(rng) for manifold in self.manifolds))

    def infeasibility(self, x: Matrix) -> float:
        places = zip(self.manifolds, self._views(x), strict=True)
        return float(np.max([manifold.infeasibility(part) for manifold, part in places]))

    def suited_to(self, objective: Callable[[Matrix], float]) -> Manifold:
        def in_one(k: int) -> Callable[[Matrix], float]:
            def restricted(part: Matrix) -> float:
                x = self.random_point(np.random.default_rng(0))
                self._views(x)[k][:] = part
                return objective(x)

            return restricted

        suited = [manifold.suited_to(in_one(k)) for k, manifold in enumerate(self.manifolds)]
        return self if suited == self.manifolds else Product(*suited)

    def blocks(self) -> Indices:
        labels = [manifold.blocks() for manifold in self.manifolds]
        firsts = accumulate((own.max() + 1 for own in labels), initial=0)
        return np.concatenate([own + first for own, first in zip(labels, firsts, strict=False)])

    def flat_entries(self) -> np.ndarray:
        return np.concatenate([manifold.flat_entries() for manifold in self.manifolds])

    def normal_shape(self) -> Shape:
        return sum(math.prod(manifold.normal_shape()) for manifold in self.manifolds), 1

    def allocate(self, shape: Shape) -> None:
        self.factors, normal_start = [], 0
        for manifold, start in zip(self.manifolds, self.starts, strict=True):
            self.factors.append(_Factor(manifold.prepared(manifold.shape), start, normal_start))
            normal_start += math.prod(manifold.normal_shape())

    def linearize(self, x: Matrix) -> None:
        for factor in self.factors:
            factor.manifold.linearize(factor.part(x))

    def project(self, x: Matrix, u: Matrix, out: Matrix) -> None:
        for factor in self.factors:
            factor.manifold.project(factor.part(x), factor.part(u), factor.part(out))

    def retract(self, x: Matrix, v: Matrix, out: Matrix) -> None:
        for factor in self.factors:
            factor.manifold.retract(factor.part(x), factor.part(v), factor.part(out))

    def normal_coordinates(self, x: Matrix, u: Matrix, out: Matrix) -> None:
        for factor in self.factors:
            factor.manifold.normal_coordinates(factor.part(x), factor.part(u), factor.normal(out))

    def normal_vector(self, x: Matrix, coordinates: Matrix, out: Matrix) -> None:
        for factor in self.factors:
            factor.manifold.normal_vector(
                factor.part(x), factor.normal(coordinates), factor.part(out)
            )

    def hold_normal(self, x: Matrix, normal: Matrix) -> None:
        for factor in self.factors:
            factor.manifold.hold_normal(factor.part(x), factor.part(normal))

    def weingarten(self, x: Matrix, normal: Matrix, v: Matrix, out: Matrix) -> None:
        for factor in self.factors:
            factor.manifold.weingarten(
                factor.part(x), factor.part(normal), factor.part(v), factor.part(out)
            )

    def precondition(self, x: Matrix, u: Matrix, out: Matrix) -> None:
        for factor in self.factors:
            if factor.has_preconditioner:
                factor.manifold.precondition(factor.part(x), factor.part(u), factor.part(out))
            else:
                copy(factor.part(u), factor.part(out))

    def __repr__(self) -> str:
        return f"Product({', '.join(map(repr, self.manifolds))})"
