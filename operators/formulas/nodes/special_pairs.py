"""Rarer functions of two variable entries. Each is a class, so that only its users compile it."""

import math

import numpy as np

from rivmpl_nb._linalg import Matrix

from .binary import Binary
from .entrywise import passed_on, weighted
from .pairs import EntrywisePair


class _SpecialPair(Binary):
    def __init__(self, starts: tuple[int, int], size: int) -> None:
        EntrywisePair.__init__(self, starts, size)

    def bends_in_a(self) -> bool:
        return True

    def scalar(self, a: float, b: float) -> float:
        raise NotImplementedError

    def slopes(self, a: float, b: float) -> tuple[float, float]:
        raise NotImplementedError

    def second_slopes(self, a: float, b: float) -> tuple[float, float, float]:
        """By a twice, by both, and by b twice."""
        raise NotImplementedError

    def apply(self, x: Matrix, out: Matrix) -> None:
        (a, b), target = self.factors(x), out.ravel()
        for i in range(target.size):
            target[i] = self.scalar(a[i], b[i])

    def linearize(self, x: Matrix, out: Matrix) -> None:
        self.apply(x, out)
        a, b = self.factors(x)
        for i in range(out.size):
            self.by_a[i], self.by_b[i] = self.slopes(a[i], b[i])

    def hold_weights(self, x: Matrix, w: Matrix) -> None:
        (a, b), weights = self.factors(x), w.ravel()
        for i in range(weights.size):
            aa, ab, bb = self.second_slopes(a[i], b[i])
            self.by_aa[i] = weighted(weights[i], aa)
            self.by_ab[i] = weighted(weights[i], ab)
            self.by_bb[i] = weighted(weights[i], bb)


class Angle(_SpecialPair):
    """arctan2(a, b)"""

    def scalar(self, a: float, b: float) -> float:
        return math.atan2(a, b)

    def slopes(self, a: float, b: float) -> tuple[float, float]:
        radius = np.hypot(a, b)
        return b / radius / radius, -a / radius / radius

    def second_slopes(self, a: float, b: float) -> tuple[float, float, float]:
        by_a, by_b = self.slopes(a, b)
        return 2.0 * by_a * by_b, (by_b - by_a) * (by_b + by_a), -2.0 * by_a * by_b


class TimesLogarithm(_SpecialPair):
    """a log(b), which is 0 where a is."""

    def bends_in_a(self) -> bool:
        return False

    def scalar(self, a: float, b: float) -> float:
        return b if math.isnan(b) else passed_on(np.log(b), a)

    def slopes(self, a: float, b: float) -> tuple[float, float]:
        return np.log(b), passed_on(1.0 / b, a)

    def second_slopes(self, a: float, b: float) -> tuple[float, float, float]:
        return 0.0, 1.0 / b, passed_on(-1.0 / b, a / b if a != 0.0 else 0.0)


SPECIAL_PAIRS = {"arctan2": Angle, "xlogy": TimesLogarithm}
