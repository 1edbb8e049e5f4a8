"""Runs the steps of a formula: forwards for its value and `jvp`, and backwards for `vjp`.

Sources and targets are windows on the input, on the output, or on one array of intermediate values,
so reshaping, slicing and stacking copy nothing. The steps are data, and one compiled tape runs
every formula. Second derivatives are forward over reverse: the change of `vjp` along a direction.
"""

import copy as copying

import numpy as np

from rivmpl_nb import _memory
from rivmpl_nb._compile import kernel
from rivmpl_nb._linalg import Matrix, axpy, fill, scale

from .._protocol import Mapping, Pattern, Shape, Smooth
from . import sparsity
from .steps import OUTPUT, Offset, Place, Step, mark, scratch_entries


@kernel
def _receive(adds: bool, weight: float, result: Matrix, destination: Matrix) -> None:
    if adds:
        axpy(weight, result, destination)
    elif weight != 1.0 or result.ctypes.data != destination.ctypes.data:
        scale(weight, result, destination)


@kernel
def _pass_on(adds: bool, weight: float, change: Matrix, destination: Matrix) -> None:
    """A step of weight zero is constant, whatever the derivatives around it."""
    if weight != 0.0:
        _receive(adds, weight, change, destination)
    elif not adds:
        fill(0.0, destination)


class Tape(Mapping):
    """Its flags and patterns are those of a prepared copy."""

    def __init__(self, steps: list[Step], offsets: list[Offset], holders: list[Place]) -> None:
        self.steps, self.holders = steps, holders
        self.size = sum(place.size for place in holders if not place.is_outer)
        # Each list ends with an item that does nothing, since an empty one would have no type.
        self.nowhere = Place(OUTPUT, 0, (0, 0))
        self.offsets = [*offsets, Offset(-1, 0.0, np.zeros(1), self.nowhere)]

    def output_shape(self, shape: Shape) -> Shape:
        return self.holders[OUTPUT].rows, self.holders[OUTPUT].columns

    def working_entries(self, shape: Shape) -> int:
        own = (s.mapping.working_entries((s.source.rows, s.source.columns)) for s in self.steps)
        is_linear = all(step.is_copy or step.mapping.is_linear for step in self.steps)
        scratch = max((place.size for place in self.holders if not place.is_outer), default=0)
        return (2 if is_linear else 4) * self.size + scratch + sum(own)

    def allocate(self, shape: Shape) -> None:
        _memory.require(8 * self.working_entries(shape), "evaluating this formula")
        self.steps = steps = [copying.copy(step) for step in self.steps]
        for step in steps:
            step.mapping = step.mapping.prepared((step.source.rows, step.source.columns))
        self.vjp_gaps, self.hvp_gaps = ([*gaps, self.nowhere] for gaps in mark(steps, self.holders))
        self.is_linear = all(step.is_linear for step in steps)
        self.has_hvp = all(step.is_linear or step.mapping.has_hvp for step in steps)
        self.has_vjp_change = self.has_hvp and not self.is_linear
        self.values = np.empty((self.size, 1))  # at the point of the last `linearize`
        self.changes = np.empty((self.size, 1))
        self.scratch = np.empty((max(map(scratch_entries, steps)), 1))
        # Only second derivatives touch these.
        self.adjoints = np.empty((self.size * self.has_vjp_change, 1))
        self.adjoint_changes = np.empty_like(self.adjoints)

    def jacobian_sparsity(self, shape: Shape) -> Pattern:
        return sparsity.jacobian(self.steps, self.holders)

    def hessian_sparsity(self, shape: Shape) -> Pattern:
        return sparsity.hessian(self.steps, self.holders)

    def evaluate(self, x: Matrix, values: Matrix, stores: bool, out: Matrix) -> None:
        offsets, due = self.offsets, 0
        for k in range(len(self.steps)):
            step = self.steps[k]
            result, target = step.source.within(x, values), step.target.within(out, values)
            if not step.is_copy:
                source, result = result, step.target.landing(step.adds, target, self.scratch)
                if stores:
                    step.mapping.linearize(source, result)
                else:
                    step.mapping.apply(source, result)
            _receive(step.adds, step.weight, result, target)
            while offsets[due].after == k + 1:
                offsets[due].add_to(offsets[due].target.within(out, values))
                due += 1

    def apply(self, x: Matrix, out: Matrix) -> None:
        self.evaluate(x, self.changes, False, out)

    def linearize(self, x: Matrix, out: Matrix) -> None:
        self.evaluate(x, self.values, True, out)

    def push(self, x: Matrix, v: Matrix, to_the_end: bool, out: Matrix) -> None:
        changes = self.changes
        for step in self.steps:
            if not (to_the_end or step.feeds_curve):
                continue
            result, target = step.source.within(v, changes), step.target.within(out, changes)
            if not step.is_copy:
                change, result = result, step.target.landing(step.adds, target, self.scratch)
                step.mapping.jvp(step.source.within(x, self.values), change, result)
            _pass_on(step.adds, step.weight, result, target)

    def jvp(self, x: Matrix, v: Matrix, out: Matrix) -> None:
        self.push(x, v, True, out)

    def pull(self, x: Matrix, w: Matrix, holds: bool, out: Matrix) -> None:
        """If it `holds` the weights of the nonlinear steps, it stops there and leaves `out` be."""
        adjoints = self.adjoints if holds else self.changes
        for gap in self.vjp_gaps:
            if not (holds and gap.is_outer):
                fill(0.0, gap.within(out, adjoints))
        for k in range(len(self.steps) - 1, -1, -1):
            step = self.steps[k]
            at, result = step.source.within(x, self.values), step.target.within(w, adjoints)
            if holds and not step.is_linear:
                step.mapping.hold_weights(at, result)
            if holds and not step.follows_curve:
                continue
            source, adds = step.source.within(out, adjoints), step.adds_in_vjp
            if not step.is_copy:
                weights, result = result, step.source.landing(adds, source, self.scratch)
                step.mapping.vjp(at, weights, result)
            _pass_on(adds, step.weight, result, source)

    def vjp(self, x: Matrix, w: Matrix, out: Matrix) -> None:
        self.pull(x, w, False, out)

    def hold_weights(self, x: Matrix, w: Matrix) -> None:
        if self.has_vjp_change:
            self.pull(x, w, True, self.scratch)

    def pull_change(
        self, x: Matrix, w: Matrix, v: Matrix, dw: Matrix, has_dw: bool, out: Matrix
    ) -> None:
        """After `push`. Without dw, the weights change only ahead of a nonlinear step."""
        pulled = self.adjoint_changes
        for gap in self.vjp_gaps if has_dw else self.hvp_gaps:
            fill(0.0, gap.within(out, pulled))
        for k in range(len(self.steps) - 1, -1, -1):
            step = self.steps[k]
            weights_change = has_dw or step.feeds_curve
            if step.is_linear and not weights_change:
                continue
            adds = step.adds_in_vjp if has_dw else step.adds_in_hvp
            at, source = step.source.within(x, self.values), step.source.within(out, pulled)
            change, mapping = step.target.within(dw, pulled), step.mapping
            result = change if step.is_copy else step.source.landing(adds, source, self.scratch)
            if not step.is_linear:
                weights = step.target.within(w, self.adjoints)
                along = step.source.within(v, self.changes)
                if weights_change and step.has_vjp_change:
                    mapping.vjp_change(at, weights, along, change, result)
                else:
                    mapping.hvp(at, weights, along, result)
                _pass_on(adds, step.weight, result, source)
                if step.has_vjp_change or not weights_change:
                    continue
                adds = True
                result = step.source.landing(adds, source, self.scratch)
            if not step.is_copy:
                mapping.vjp(at, change, result)
            _pass_on(adds, step.weight, result, source)

    def hvp(self, x: Matrix, w: Matrix, v: Matrix, out: Matrix) -> None:
        self.push(x, v, False, out)
        self.pull_change(x, w, v, w, False, out)

    def vjp_change(self, x: Matrix, w: Matrix, v: Matrix, dw: Matrix, out: Matrix) -> None:
        self.pull_change(x, w, v, dw, True, out)


class Scalar(Smooth):
    """A mapping with a 1 x 1 result, as a smooth term."""

    def __init__(self, mapping: Mapping, is_quadratic: bool = False) -> None:
        self.mapping, self.is_quadratic = mapping, is_quadratic

    def working_entries(self, shape: Shape) -> int:
        return self.mapping.working_entries(shape)

    def allocate(self, shape: Shape) -> None:
        self.mapping = self.mapping.prepared(shape)
        self.result, self.one = np.empty((1, 1)), np.ones((1, 1))
        self.has_hvp, self.is_held = self.mapping.has_hvp, False

    def hessian_sparsity(self, shape: Shape) -> Pattern:
        return self.mapping.hessian_sparsity(shape)

    def value(self, x: Matrix) -> float:
        self.mapping.apply(x, self.result)
        return self.result[0, 0]

    def gradient(self, x: Matrix, out: Matrix) -> None:
        self.value_and_gradient(x, out)

    def value_and_gradient(self, x: Matrix, out: Matrix) -> float:
        self.mapping.linearize(x, self.result)
        self.mapping.vjp(x, self.one, out)
        self.is_held = False
        return self.result[0, 0]

    def hvp(self, x: Matrix, v: Matrix, out: Matrix) -> None:
        if not self.is_held:
            self.mapping.hold_weights(x, self.one)
            self.is_held = True
        self.mapping.hvp(x, self.one, v, out)
