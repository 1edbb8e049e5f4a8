"""What a tape consists of, and which of its steps each sweep needs."""

import numpy as np

from rivmpl_nb._compile import Compiled
from rivmpl_nb._linalg import Matrix, axpy

from .._protocol import Mapping, Shape
from .._windows import window

INPUT, OUTPUT = 0, 1  # the first two holders


class Place(Compiled):
    """A window on a holder: the tape's input, its output, or one of its intermediate values."""

    def __init__(self, holder: int, start: int, shape: Shape) -> None:
        self.holder, self.start, (self.rows, self.columns) = holder, start, shape
        self.is_outer, self.size = holder in (INPUT, OUTPUT), shape[0] * shape[1]

    def within(self, outer: Matrix, inner: Matrix) -> Matrix:
        return window(outer if self.is_outer else inner, self.start, self.rows, self.columns)

    def landing(self, adds: bool, destination: Matrix, scratch: Matrix) -> Matrix:
        """Where a kernel, which can only overwrite, is to put its result."""
        return window(scratch, 0, self.rows, self.columns) if adds else destination


class Step(Compiled):
    """`target = weight * mapping(source)` or, if it `adds`, `target += ...`."""

    def __init__(
        self, weight: float, mapping: Mapping, source: Place, target: Place, adds: bool
    ) -> None:
        self.weight, self.mapping, self.source, self.target = weight, mapping, source, target
        self.adds, self.is_copy = adds, mapping.is_identity
        # `mark` sets the rest.
        self.is_linear = self.has_vjp_change = False
        self.follows_curve = False  # its source comes from a nonlinear step, which needs weights
        self.feeds_curve = False  # its target reaches a nonlinear step, which needs changes
        self.adds_in_vjp = self.adds_in_hvp = False  # a later step has written to its source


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


def mark(steps: list[Step], holders: list[Place]) -> tuple[list[Place], list[Place]]:
    """Set the flags of prepared steps. Returns what `vjp` and what `hvp` must clear beforehand."""
    curved, feeding = set[int](), {INPUT}
    for step in steps:
        step.is_linear = step.is_copy or bool(step.mapping.is_linear)
        step.has_vjp_change = bool(step.mapping.has_vjp_change)
        step.follows_curve = step.source.holder in curved
        if step.follows_curve or not step.is_linear:
            curved.add(step.target.holder)
    in_vjp, in_hvp = _Writes(holders), _Writes(holders)
    for step in reversed(steps):
        step.feeds_curve = step.target.holder in feeding
        step.adds_in_vjp = in_vjp.overlaps(step.source)
        if step.feeds_curve or not step.is_linear:
            feeding.add(step.source.holder)
            step.adds_in_hvp = in_hvp.overlaps(step.source)
    return in_vjp.gaps(set(range(len(holders))) - {OUTPUT}), in_hvp.gaps(feeding)


def scratch_entries(step: Step) -> int:
    """For the results of a marked step that are added to their destination."""
    if step.is_copy:
        return 0
    adds_back = step.adds_in_vjp or not (step.is_linear or step.has_vjp_change)
    return max(step.adds * step.target.size, adds_back * step.source.size)


class _Writes:
    """The entries that a backward sweep has written so far."""

    def __init__(self, holders: list[Place]) -> None:
        self.holders, self.overwritten = holders, [0] * len(holders)
        self.masks: dict[int, np.ndarray] = {}

    def overlaps(self, place: Place) -> bool:
        holder = self.holders[place.holder]
        if place.holder not in self.masks:
            self.masks[place.holder] = np.zeros(holder.size, dtype=np.bool_)
        mask = self.masks[place.holder][place.start - holder.start :][: place.size]
        overlaps, mask[:] = bool(np.count_nonzero(mask)), True
        self.overwritten[place.holder] += 0 if overlaps else place.size
        return overlaps

    def gaps(self, needed: set[int]) -> list[Place]:
        holders = (self.holders[k] for k in sorted(needed))
        return [place for place in holders if self.overwritten[place.holder] < place.size]
