from typing import Any

import numpy as np

from rivmpl_nb._linalg import Matrix, axpy, fill

from .. import _patterns
from .._adapters import as_operator
from .._protocol import Mapping, Pattern, Shape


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
        return parts + 4 * between[0] * between[1]

    def allocate(self, shape: Shape) -> None:
        between = self.inner.output_shape(shape)
        self.inner, self.outer = self.inner.prepared(shape), self.outer.prepared(between)
        self.middle, self.scratch, self.pulled, self.change = np.empty((4, *between))
        self.summand = np.empty(shape)
        inner, outer = self.inner, self.outer
        self.inner_is_linear, self.outer_is_linear = inner.is_linear, outer.is_linear
        self.inner_fuses, self.outer_fuses = inner.has_vjp_change, outer.has_vjp_change
        self.is_linear = inner.is_linear and outer.is_linear
        self.has_hvp = all(part.has_hvp or part.is_linear for part in (inner, outer))
        self.has_vjp_change = self.has_hvp and not self.is_linear

    def jacobian_sparsity(self, shape: Shape) -> Pattern:
        if (inner := self.inner.jacobian_sparsity(shape)) is None:
            return None
        outer = self.outer.jacobian_sparsity(self.inner.output_shape(shape))
        return _patterns.product(outer, inner, shape)

    def hessian_sparsity(self, shape: Shape) -> Pattern:
        own = _patterns.empty(shape) if self.inner.is_linear else self.inner.hessian_sparsity(shape)
        if own is None or self.outer.is_linear:
            return own
        if (jacobian := self.inner.jacobian_sparsity(shape)) is None:
            return None
        outer = self.outer.hessian_sparsity(self.inner.output_shape(shape))
        half = _patterns.product(outer, jacobian, shape)
        chained = _patterns.product(_patterns.transposed(jacobian), half, shape)
        return _patterns.union([own, chained], shape)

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

    def hold_weights(self, x: Matrix, w: Matrix) -> None:
        if not self.outer_is_linear:
            self.outer.hold_weights(self.middle, w)
        if not self.inner_is_linear:
            self.outer.vjp(self.middle, w, self.pulled)
            self.inner.hold_weights(x, self.pulled)

    def hvp(self, x: Matrix, w: Matrix, v: Matrix, out: Matrix) -> None:
        if not self.outer_is_linear:
            self.inner.jvp(x, v, self.scratch)
            self.outer.hvp(self.middle, w, self.scratch, self.change)
            self.pull_change(x, v, out)
        elif not self.inner_is_linear:
            self.inner.hvp(x, self.pulled, v, out)
        else:
            fill(0.0, out)

    def vjp_change(self, x: Matrix, w: Matrix, v: Matrix, dw: Matrix, out: Matrix) -> None:
        middle, along, change = self.middle, self.scratch, self.change  # `jvp` left the inner one's
        if self.outer_is_linear:
            self.outer.vjp(middle, dw, change)
        elif self.outer_fuses:
            self.outer.vjp_change(middle, w, along, dw, change)
        else:
            self.outer.hvp(middle, w, along, change)
            self.outer.vjp(middle, dw, self.scratch)
            axpy(1.0, self.scratch, change)
        self.pull_change(x, v, out)

    def pull_change(self, x: Matrix, v: Matrix, out: Matrix) -> None:
        """The inner mapping's `vjp_change`, whether it has one or not."""
        if self.inner_is_linear:
            self.inner.vjp(x, self.change, out)
        elif self.inner_fuses:
            self.inner.vjp_change(x, self.pulled, v, self.change, out)
        else:
            self.inner.vjp(x, self.change, out)
            self.inner.hvp(x, self.pulled, v, self.summand)
            axpy(1.0, self.summand, out)
