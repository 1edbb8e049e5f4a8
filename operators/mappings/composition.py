from typing import Any

import numpy as np

from rivmpl_nb._linalg import Matrix

from .._adapters import as_operator
from .._protocol import Mapping, Shape


class Composition(Mapping):
    """F(X) = outer(inner(X)), for any two mappings, differentiated by the chain rule."""

    def __init__(self, outer: Any, inner: Any) -> None:
        self.outer = as_operator("outer", outer, Mapping)
        self.inner = as_operator("inner", inner, Mapping)

    def check_shape(self, shape: Shape) -> None:
        self.inner.check_shape(shape)
        self.outer.check_shape(self.inner.output_shape(shape))

    def output_shape(self, shape: Shape) -> Shape:
        return self.outer.output_shape(self.inner.output_shape(shape))

    def working_entries(self, shape: Shape) -> int:
        between = self.inner.output_shape(shape)
        parts = self.inner.working_entries(shape) + self.outer.working_entries(between)
        return parts + 2 * between[0] * between[1]

    def allocate(self, shape: Shape) -> None:
        between = self.inner.output_shape(shape)
        self.inner, self.outer = self.inner.prepared(shape), self.outer.prepared(between)
        self.middle, self.scratch = np.empty((2, *between))

    def apply(self, x: Matrix, out: Matrix) -> None:
        self.inner.apply(x, self.scratch)
        self.outer.apply(self.scratch, out)

    def linearize(self, x: Matrix, out: Matrix) -> None:
        self.inner.linearize(x, self.middle)
        self.outer.linearize(self.middle, out)

    def jvp(self, x: Matrix, v: Matrix, out: Matrix) -> None:
        self.inner.jvp(x, v, self.scratch)
        self.outer.jvp(self.middle, self.scratch, out)

    def vjp(self, x: Matrix, w: Matrix, out: Matrix) -> None:
        self.outer.vjp(self.middle, w, self.scratch)
        self.inner.vjp(x, self.scratch, out)
