"""Whether L-BFGS should take over again from a Newton method that kinks keep cutting short.

Each of Newton's steps then passes about one kink, at the price of hundreds of L-BFGS steps. But on
an ill-conditioned problem L-BFGS gets nowhere, so it stays only while it gains about as fast.
"""

import math

from ..._compile import Compiled
from ..cost import Cost
from .descent import CUT_STEP
from .function import Lagrangian

# Newton's turn, in Hessian products: so many dense factorizations, or this much if there are none,
# and at least so many moments.
_FACTORIZATIONS, _WITHOUT_FACTOR, _MOMENTS = 2.0, 2000.0, 20.0
_LAP = 0.25  # of Newton's turn
_HANDICAP = 0.3  # on Newton's rate: it came first, when more was to be gained
_PATIENCE = 3.0  # the factor on Newton's turn after L-BFGS has lost its first lap


class Contest(Compiled):
    def __init__(self, lagrangian: Lagrangian, cost: Cost) -> None:
        turn = _FACTORIZATIONS * cost.factoring if cost.factoring < math.inf else _WITHOUT_FACTOR
        self.lagrangian, self.turn = lagrangian, max(turn, _MOMENTS * cost.moment)
        self.began = self.gain = 0.0  # the work before this turn or lap, and the decrease in it
        self.rate_to_match, self.laps = 0.0, 0

    def begin(self) -> None:
        self.began, self.gain = self.lagrangian.work, 0.0

    def call_off(self) -> None:
        self.rate_to_match = 0.0

    def is_on(self) -> bool:
        return self.rate_to_match > 0.0

    def challenges(self, t: float, decrease: float, noise: float) -> bool:
        """After a Newton step of this size."""
        self.gain += decrease
        work = self.lagrangian.work - self.began
        if t >= CUT_STEP or work < self.turn:
            return False
        self.rate_to_match, self.laps = max(_HANDICAP * self.gain, noise) / work, 0
        self.begin()
        return self.is_on()

    def is_lost(self, decrease: float) -> bool:
        """After a step of L-BFGS."""
        self.gain += decrease
        work = self.lagrangian.work - self.began
        if not self.is_on() or work < _LAP * self.turn:
            return False
        if self.gain < self.rate_to_match * work:
            self.turn *= _PATIENCE if self.laps == 0 else 1.0
            return True
        self.laps += 1
        self.begin()
        return False
