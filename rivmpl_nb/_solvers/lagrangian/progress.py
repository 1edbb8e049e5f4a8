"""What the recent Newton steps say: whether to measure again, to soften sigma, or to give up."""

import math

from .newton import CUT, FULL, Step

_FIRST_CG_LIMIT, _MOST_CG = 100, 20_000  # the limit doubles while such steps are taken whole
# The units are measured again after so many steps, or so far a move relative to x. After steps by
# CG they last for a few, unless x has moved by half its length.
_STALE_STEPS, _STALE_MOVE, _FRESH_STEPS = 15, 0.03, 3
_TRAVELLING = 0.003  # the same for a round, and for the last move before a verification
_IDLE, _UNIMPROVED = 12, 2000  # steps without any progress, and without a better point
# After so many cut steps, which gained this many times the gap, x is still far from its kinks.
_CUTS, _FAR = 6, 3.0


class Progress:
    def __init__(self, value: float) -> None:
        self.last, self.cg_limit = Step(size=0.0), _FIRST_CG_LIMIT
        self.steps, self._round_move = 0, 0.0  # in this round
        self._age, self._move = 0, 0.0  # since the units were measured
        self._idle, self._unimproved, self._least_force = 0, 0, math.inf
        self._cuts, self._value_before_cuts = 0, value

    def record(self, step: Step) -> None:
        self.last, self.steps, self._age = step, self.steps + 1, self._age + 1
        self._move += step.move
        self._round_move += step.move
        if step.cg_steps >= self.cg_limit and step.size > FULL:
            self.cg_limit = min(2 * self.cg_limit, _MOST_CG)

    def next_round(self, has_mismatch_fallen: bool, force: float) -> None:
        self.steps, self._round_move, self._least_force = 0, 0.0, force
        self._idle *= not has_mismatch_fallen

    def are_units_fresh(self) -> bool:
        return self._age < _FRESH_STEPS

    def are_units_stale(self) -> bool:
        is_spared = self.are_units_fresh() and not self.last.is_direct
        return self._age >= _STALE_STEPS or self._move > (0.5 if is_spared else _STALE_MOVE)

    def renew_units(self) -> None:
        self._age, self._move = 0, 0.0

    def has_moved(self) -> bool:
        return self._move > _TRAVELLING

    def is_travelling(self) -> bool:
        return self._round_move > _TRAVELLING

    def has_stalled(self, is_point_better: bool, noise: float) -> bool:
        step = self.last
        is_lower = step.force < 0.7 * self._least_force and not step.is_at_floor
        self._idle = 0 if step.decrease > 2.0 * noise or is_lower else self._idle + 1
        self._unimproved = 0 if is_point_better else self._unimproved + 1
        self._least_force = min(self._least_force, step.force)
        return self._idle > _IDLE or self._unimproved > _UNIMPROVED

    def is_hemmed_in(self, value: float, fun: float) -> bool:
        """Whether kinks keep cutting the steps while the Lagrangian's value has far to fall."""
        size = self.last.size
        self._cuts = self._cuts + 1 + (size < 0.1) if size < CUT else max(self._cuts - 1, 0)
        if self._cuts < _CUTS:
            return False
        gain, self._cuts, self._value_before_cuts = self._value_before_cuts - value, 0, value
        return gain > _FAR * abs(fun - value)
