"""Runs the steps of a formula: forwards for its value and `jvp`, and backwards for `vjp`.

A step is `target = weight * mapping(source)`, or `target += ...`. Sources and targets are windows
on the input, on the output, or on one array of intermediate values, so reshaping, slicing and
stacking copy nothing. The steps are data, and one compiled tape runs every formula.
"""

import copy as copying

import numpy as np

from rivmpl_nb import _memory
from rivmpl_nb._compile import Compiled
from rivmpl_nb._linalg import Matrix, axpy, fill, scale

from .._protocol import Mapping, Shape, Smooth
from .._windows import window


class Place(Compiled):
    """A window on the intermediate values or, if `is_outer`, on the tape's input or output."""

    def __init__(self, is_outer: bool, start: int, shape: Shape) -> None:
        self.is_outer, self.start, (self.rows, self.columns) = is_outer, start, shape
        self.accumulates = False  # an earlier step has written here

    def within(self, outer: Matrix, inner: Matrix) -> Matrix:
        return window(outer if self.is_outer else inner, self.start, self.rows, self.columns)

    def landing(self, destination: Matrix, scratch: Matrix) -> Matrix:
        """Where a kernel, which can only overwrite, is to put its result."""
        return window(scratch, 0, self.rows, self.columns) if self.accumulates else destination

    def receive(self, weight: float, result: Matrix, destination: Matrix) -> None:
        if self.accumulates:
            axpy(weight, result, destination)
        elif weight != 1.0 or result.ctypes.data != destination.ctypes.data:
            scale(weight, result, destination)


class Step(Compiled):
    def __init__(self, weight: float, mapping: Mapping, source: Place, target: Place) -> None:
        self.weight, self.mapping, self.source, self.target = weight, mapping, source, target
        self.is_copy = mapping.is_identity


class Offset(Compiled):
    """A constant, which is added once `after` steps have run: one number, or one for each entry."""

    def __init__(self, after: int, weight: float, entries: Matrix, target: Place) -> None:
        self.after, self.weight, self.entries, self.target = after, weight, entries, target

    def add_to(self, destination: Matrix) -> None:
        if self.entries.size > 1:
            axpy(self.weight, self.entries, destination)
            return
        target, shift = destination.ravel(), self.weight * self.entries[0]
        for i in range(target.size):
            target[i] += shift


class Tape(Mapping):
    """`gaps` are the sources that `vjp` must clear, because no step overwrites all of them."""

    def __init__(
        self, steps: list[Step], offsets: list[Offset], gaps: list[Place], size: int, output: Shape
    ) -> None:
        self.steps, self.size, self.output = steps, size, output
        # Each list ends with an item that does nothing, since an empty one would have no type.
        nowhere = Place(True, 0, (0, 0))
        self.offsets, self.gaps = (
            [*offsets, Offset(-1, 0.0, np.zeros(1), nowhere)],
            [*gaps, nowhere],
        )
        places = [p for step in steps if not step.is_copy for p in (step.source, step.target)]
        self.widest = max((p.rows * p.columns for p in places if p.accumulates), default=0)

    def output_shape(self, shape: Shape) -> Shape:
        return self.output

    def working_entries(self, shape: Shape) -> int:
        own = (s.mapping.working_entries((s.source.rows, s.source.columns)) for s in self.steps)
        return 2 * self.size + self.widest + sum(own)

    def allocate(self, shape: Shape) -> None:
        _memory.require(8 * self.working_entries(shape), "evaluating this formula")
        self.values = np.empty((self.size, 1))  # at the point of the last `linearize`
        self.changes, self.scratch = np.empty((self.size, 1)), np.empty((self.widest, 1))
        self.steps = [copying.copy(step) for step in self.steps]
        for step in self.steps:
            step.mapping = step.mapping.prepared((step.source.rows, step.source.columns))

    def evaluate(self, x: Matrix, values: Matrix, stores: bool, out: Matrix) -> None:
        offsets, due = self.offsets, 0
        for k in range(len(self.steps)):
            step = self.steps[k]
            result, target = step.source.within(x, values), step.target.within(out, values)
            if not step.is_copy:
                source, result = result, step.target.landing(target, self.scratch)
                if stores:
                    step.mapping.linearize(source, result)
                else:
                    step.mapping.apply(source, result)
            step.target.receive(step.weight, result, target)
            while offsets[due].after == k + 1:
                offsets[due].add_to(offsets[due].target.within(out, values))
                due += 1

    def apply(self, x: Matrix, out: Matrix) -> None:
        self.evaluate(x, self.changes, False, out)

    def linearize(self, x: Matrix, out: Matrix) -> None:
        self.evaluate(x, self.values, True, out)

    def jvp(self, x: Matrix, v: Matrix, out: Matrix) -> None:
        changes = self.changes
        for step in self.steps:
            result, target = step.source.within(v, changes), step.target.within(out, changes)
            if not step.is_copy:
                change, result = result, step.target.landing(target, self.scratch)
                step.mapping.jvp(step.source.within(x, self.values), change, result)
            step.target.receive(step.weight, result, target)

    def vjp(self, x: Matrix, w: Matrix, out: Matrix) -> None:
        changes = self.changes
        for k in range(len(self.gaps) - 1):
            fill(0.0, self.gaps[k].within(out, changes))
        for k in range(len(self.steps) - 1, -1, -1):
            step = self.steps[k]
            result, source = step.target.within(w, changes), step.source.within(out, changes)
            if not step.is_copy:
                weights, result = result, step.source.landing(source, self.scratch)
                step.mapping.vjp(step.source.within(x, self.values), weights, result)
            step.source.receive(step.weight, result, source)


class Scalar(Smooth):
    """A mapping with a 1 x 1 result, as a smooth term."""

    def __init__(self, mapping: Mapping) -> None:
        self.mapping = mapping

    def working_entries(self, shape: Shape) -> int:
        return self.mapping.working_entries(shape)

    def allocate(self, shape: Shape) -> None:
        self.mapping = self.mapping.prepared(shape)
        self.result, self.one = np.empty((1, 1)), np.ones((1, 1))

    def value(self, x: Matrix) -> float:
        self.mapping.apply(x, self.result)
        return self.result[0, 0]

    def gradient(self, x: Matrix, out: Matrix) -> None:
        self.value_and_gradient(x, out)

    def value_and_gradient(self, x: Matrix, out: Matrix) -> float:
        self.mapping.linearize(x, self.result)
        self.mapping.vjp(x, self.one, out)
        return self.result[0, 0]
