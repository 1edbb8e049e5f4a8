"""Mehrotra's primal-dual interior-point method, to find the kinks of l1 terms in a convex problem.

Newton's method on the Lagrangian sees a kink only once it is in it. Where F ties neighbours, as in
total variation, it then settles a few kinks a step. A barrier feels them all from afar.

A term w |F|_1 has F = plus - minus and a multiplier xi between -w and w. On the central path,
plus (w - xi) = minus (w + xi) = mu in every entry.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._linalg import EPS, Matrix
from ..newton.system import Orders
from .augmented_term import AugmentedTerm
from .kernels import Kernels
from .multipliers import Multipliers, Steps
from .penalties import HIGHEST_LEVEL

_MOST_STEPS = 60  # three times the usual number
_GAP = 0.03  # of tol, at which it ends
_TO_BOUNDARY = 0.99
_RESIDUAL, _MOST_CG = 1e-6, 20  # of each Newton system


class _Change(NamedTuple):
    parts: Matrix  # of plus and of minus
    slacks: Matrix


class _Barrier:
    """One term's variables. Along their first axis are those of plus and those of minus."""

    def __init__(self, part: AugmentedTerm, kernels: Kernels) -> None:
        self.part, self.mapping, self.x = part, kernels.twins(part.term.mapping), kernels.x
        self.signs = np.array([1.0, -1.0]).reshape(2, 1, 1)
        typical = np.abs(part.image).mean() or part.state[0]["size"] / math.sqrt(part.image.size)
        self.parts = np.maximum(self.signs * part.image, 0.0) + typical
        self.slacks = np.full_like(self.parts, part.l1_weight)  # w - xi, and w + xi

    @property
    def xi(self) -> Matrix:
        return 0.5 * (self.slacks[1] - self.slacks[0])

    def linearize(self) -> None:
        """The stiffness has the limit that sigma has, and for the same reason."""
        self.ratios = self.parts / self.slacks
        softest = 1.0 / (HIGHEST_LEVEL * self.part.state[0]["unit"])
        self.part.stiffness[:] = 1.0 / (self.ratios[0] + self.ratios[1] + softest)

    def aim(self, products: Matrix | float, out: Matrix) -> None:
        """At these products of parts and slacks. It subtracts the term's force from `out`."""
        self.aims = products / self.slacks
        self.offset = self.part.image - self.aims[0] + self.aims[1]
        self.mapping.vjp(self.x, self.xi + self.part.stiffness * self.offset, pull := out.copy())
        out -= pull

    def change(self, step: Matrix) -> _Change:
        self.mapping.jvp(self.x, step, self.part.change)
        slacks = -self.signs * (self.part.stiffness * (self.part.change + self.offset))
        return _Change(self.aims - self.parts - self.ratios * slacks, slacks)

    def inverse_reach(self, change: _Change) -> float:
        """One over the step that ends on the boundary."""
        return -min((change.parts / self.parts).min(), (change.slacks / self.slacks).min())

    def gap_after(self, t: float, change: _Change) -> float:
        return np.vdot(self.parts + t * change.parts, self.slacks + t * change.slacks)


def applies(method: Multipliers) -> bool:
    kernels, terms = method.kernels, method.kernels.terms
    is_l1 = all(part.l1_weight for part in terms) and not kernels.bounds
    return kernels.is_convex and is_l1 and not all(part.term.is_identity for part in terms)


def follow_central_path(method: Multipliers) -> Steps:
    """It offers the run its points, and leaves its last multipliers as the terms' y."""
    kernels, system, lagrangian = method.kernels, method.newton.system, method.lagrangian
    barriers = [_Barrier(part, kernels) for part in kernels.terms]
    smooth, gradient = kernels.twins(kernels.hessian_source.smooth), np.empty_like(kernels.x)
    count = sum(barrier.parts.size for barrier in barriers)

    def solve(products: list[Matrix | float], is_first: bool) -> tuple[list[_Change], float]:
        right = -gradient
        for barrier, wanted in zip(barriers, products, strict=True):
            barrier.aim(wanted, right)
        goal = _RESIDUAL * kernels.force(right)
        orders = Orders(EPS, goal, goal, 0.0, 0.0, math.inf, _MOST_CG)
        (system.with_fresh_factor if is_first else system.iterate)(right, orders)
        changes = [barrier.change(system.vectors.step) for barrier in barriers]
        return changes, max(map(_Barrier.inverse_reach, barriers, changes))

    for _ in range(_MOST_STEPS):
        gap = sum(np.vdot(barrier.parts, barrier.slacks) for barrier in barriers)
        if not gap > _GAP * method.tol * abs(lagrangian.objective()) + method.rounding.value:
            break
        smooth.value_and_gradient(kernels.x, gradient)
        system.linearize(0.0)
        for barrier in barriers:
            barrier.linearize()
        changes, inverse = solve([0.0] * len(barriers), is_first=True)
        t = 1.0 / max(inverse, 1.0)
        left = sum(b.gap_after(t, change) for b, change in zip(barriers, changes, strict=True))
        mu = (left / gap) ** 3 * gap / count
        changes, inverse = solve([mu - c.parts * c.slacks for c in changes], is_first=False)
        t = 1.0 / max(inverse / _TO_BOUNDARY, 1.0)
        for barrier, change in zip(barriers, changes, strict=True):
            barrier.parts += t * change.parts
            barrier.slacks += t * change.slacks
            barrier.part.y[:] = barrier.xi
        kernels.monitor.run.counts_in_x[1] += 1
        if not math.isfinite(lagrangian.evaluate(kernels.x + t * system.vectors.step)):
            break
        method.offer(lagrangian.objective())
        yield
    return None
