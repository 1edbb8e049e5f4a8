"""How the multipliers and each term's sigma change. A level is sigma over its natural size."""

import math

import numpy as np

from .kernels import Kernels
from .scaling import Scaling

# From this level on, sigma exceeds the curvature that its kinks must hold back.
_HOLDING_LEVEL = 400.0
_NOISY = 4.0  # a unit changes only by more than this factor, since it is measured at random
# Beyond this level, the rounding of F times sigma drowns the gradient. x itself has none.
HIGHEST_LEVEL, _HIGHEST_LEVEL_ON_X = 1e9, 1e13
_SMOOTH_LEVEL, _SMOOTH_ROOM = 1e4, 1e-2  # for a term whose F is this far from any kink
_SOFTEST_LEVEL, _SOFTEST_ROW = 10.0, 1e-4  # the second is a factor on a constraint's sigma
_PATIENCE = 5.0  # rounds in which the mismatch should reach its goal
EXACT = 1e-14  # of the size of F: a mismatch that is only rounding


class Penalties:
    def __init__(self, kernels: Kernels, scaling: Scaling) -> None:
        self.kernels, self.scaling, self.terms = kernels, scaling, kernels.terms
        self.states = [part.state[0] for part in self.terms]
        self.units = [1.0] * len(self.terms)
        self.last_mismatches = [math.inf] * len(self.terms)
        # For each row of a constraint: its unit, its own factor on sigma, and its last mismatch.
        self.rows = [np.ones((3, *part.weights.shape)) for part in kernels.constraints]
        for part, state in zip(self.terms, self.states, strict=True):
            state["unit"] = state["sigma"] = 1.0 + 2.0 * part.term.weak_convexity
            state["is_weighted"] = part.term.is_constraint and part.weights.size > 0

    def start(self, level: float) -> None:
        """With the model's xi as the multipliers."""
        model = self.kernels.monitor.model
        for i, (part, state) in enumerate(zip(self.terms, self.states, strict=True)):
            term, part.y[:] = part.term, part.term.xi
            theta = self.kernels.twins(term.regularizer)
            room = theta.smooth_gradient(part.image, term.scratch) / state["size"]
            least = _SMOOTH_LEVEL * (room > _SMOOTH_ROOM)
            if model.is_one_term and term.regularizer.is_radial and room > 0.0:
                least = _SMOOTH_LEVEL * _SMOOTH_ROOM / room  # or its one kink would reach F
            self.units[i], self.last_mismatches[i] = state["unit"], math.inf
            self._set(i, max(level, least) * state["unit"])
        self._restart_rows()

    def restart_constraints(self, level: float) -> None:
        for i, (part, state) in enumerate(zip(self.terms, self.states, strict=True)):
            if part.term.is_constraint:
                self.units[i] = state["unit"]
                self._set(i, level * state["unit"])
        self._restart_rows()

    def _restart_rows(self) -> None:
        for rows, units in zip(self.rows, self.scaling.rows.units, strict=True):
            rows[0], rows[1], rows[2] = units if rows.size else 1.0, 1.0, math.inf
        self._weigh_rows()

    def follow_units(self, holds: bool, may_lower: bool) -> None:
        """Keep the levels while the units change. `holds` makes a unit follow the curvature too."""
        for i, state in enumerate(self.states):
            unit = max(state["unit"], holds / (_HOLDING_LEVEL * state["gain"]))
            if (change := unit / self.units[i]) > _NOISY or (may_lower and change < 1.0 / _NOISY):
                self.units[i] = unit
                self._set(i, change * state["sigma"])
        for rows, units in zip(self.rows, self.scaling.rows.units, strict=True):
            if rows.size:
                is_kept = (units < _NOISY * rows[0]) & (rows[0] < _NOISY * units)
                rows[0] = np.where(is_kept, rows[0], units)
        self._weigh_rows()

    def multiply(self, factor: float) -> None:
        for i, state in enumerate(self.states):
            self._set(i, factor * state["sigma"])
        self._weigh_rows()

    def soften(self, factor: float) -> None:
        for i, state in enumerate(self.states):
            least = min(state["sigma"], _SOFTEST_LEVEL * self.units[i])
            self._set(i, max(factor * state["sigma"], least))
        for rows in self.rows:
            np.maximum(factor * rows[1], _SOFTEST_ROW, out=rows[1])
        self._weigh_rows()

    def raise_to(self, level: float) -> None:
        for i, state in enumerate(self.states):
            self.units[i] = state["unit"]
            self._set(i, max(state["sigma"], level * state["unit"]))

    def next_round(self, growth: float, goal: float) -> bool:
        """Take xi for y. Returns whether a mismatch has fallen.

        A larger sigma makes the rounds harder, so it grows only where the mismatch falls too slowly
        to reach `goal` soon. Of a constraint, only the rows grow that are among the worst.
        """
        has_fallen, rows_of = False, iter(self.rows)
        for i, (part, state) in enumerate(zip(self.terms, self.states, strict=True)):
            mismatch, last = state["mismatch"] / state["size"], self.last_mismatches[i]
            self.last_mismatches[i] = mismatch
            has_fallen |= EXACT < mismatch < 0.7 * last
            if part.term.is_constraint and (rows := next(rows_of)).size:
                miss = np.abs(part.image - part.z) * np.sqrt(rows[0])
                lags = (miss > 0.25 * rows[2]) & (miss > 0.01 * miss.max())
                rows[1], rows[2] = np.where(lags, growth * rows[1], rows[1]), miss
            elif mismatch * min(mismatch / last, 1.0) ** _PATIENCE > max(goal, EXACT):
                self._set(i, growth * state["sigma"])
        self._weigh_rows()
        self.kernels.lagrangian.update_multipliers()
        self.kernels.monitor.run.counts_in_x[0] += 1
        return has_fallen

    def _set(self, i: int, sigma: float) -> None:
        term, norm = self.terms[i].term, self.kernels.norm
        is_exact = term.is_identity and not term.is_constraint
        highest = (_HIGHEST_LEVEL_ON_X if is_exact else HIGHEST_LEVEL) * self.units[i]
        if not (term.is_identity or term.is_constraint) and (size := norm(self.terms[i].image)):
            # A unit that follows the curvature is huge where F' vanishes, and xi must keep digits.
            resolved = norm(self.terms[i].y) / (EXACT * size)
            highest = min(highest, max(HIGHEST_LEVEL * self.states[i]["unit"], resolved))
        # Below the weak convexity, the prox is undefined.
        self.states[i]["sigma"] = max(min(sigma, highest), 2.0 * term.weak_convexity)

    def _weigh_rows(self) -> None:
        for part, (units, factors, _) in zip(self.kernels.constraints, self.rows, strict=True):
            np.minimum(factors, HIGHEST_LEVEL / part.state[0]["sigma"], out=factors)
            part.weights[:] = units * factors
