"""Stiffness for the entries of an l1 norm that are free, but that a step may drive into their kink.

Newton's method does not see a kink until it is in it, so the first one cuts the step short for all
entries. A ridge would slow them all. At a caution of 1 an entry gets the curvature of the parabola
that majorizes its term, as in reweighted least squares, which is large only near the kink.
"""

import numpy as np

from ..._compile import Compiled
from ..._linalg import Matrix, fill

_SHARED = 0.1  # of the descent's caution: what every free entry gets
_KEPT = 0.25  # of an entry's own, from step to step
_MOST_GROWTH = 100.0  # of it in one step


class Caution(Compiled):
    """It shares the arrays of a `Split`. Without a weight it is never on."""

    def __init__(self, weight: float, image: Matrix, y: Matrix, grades: Matrix) -> None:
        self.weight, self.image, self.y, self.grades = weight, image, y, grades
        self.common, self.own = 0.0, np.empty(image.shape if weight else (0, 0))

    def is_on(self) -> bool:
        return self.common > 0.0

    def set_common(self, common: float) -> None:
        if common > 0.0 and not self.is_on():
            fill(0.0, self.own)
        self.common = common if self.weight > 0.0 else 0.0

    def write_stiffness(self, sigma: float, out: Matrix) -> None:
        image, y, own, stiffness = self.image.ravel(), self.y.ravel(), self.own.ravel(), out.ravel()
        grades, least, weight = self.grades.ravel(), _SHARED * self.common, self.weight
        for i in range(own.size):
            full = sigma * grades[i] if grades.size else sigma
            force = abs(y[i] + full * image[i])
            stiffness[i] = full if force < weight else full * max(own[i], least) * weight / force

    def foresee(self, sigma: float, change: Matrix) -> None:
        """An entry's caution grows by the factor by which this change of F overshoots its kink."""
        image, y, own, moves = self.image.ravel(), self.y.ravel(), self.own.ravel(), change.ravel()
        grades, common, weight = self.grades.ravel(), self.common, self.weight
        for i in range(own.size):
            full = sigma * grades[i] if grades.size else sigma
            force = y[i] + full * image[i]
            room = force - min(max(force, -weight), weight)
            overshoot = min(-full * moves[i] / room, _MOST_GROWTH) if room else 0.0
            own[i] = min(max(_KEPT * own[i], max(own[i], common) * overshoot), 1.0)
