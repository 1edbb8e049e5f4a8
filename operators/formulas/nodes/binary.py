"""Functions of two variable entries, which lose range or digits if they are written by others."""

import math

import numpy as np

from rivmpl_nb._compile import kernel
from rivmpl_nb._linalg import Matrix, fill

from ..._protocol import Pattern, Shape
from .. import patterns
from ._logistic import log_add_exp
from .entrywise import passed_on, weighted
from .pairs import EntrywisePair

BINARY_FUNCTIONS = ("divide", "power", "logaddexp")
DIVIDE, POWER, LOGADDEXP = range(3)


@kernel
def _slopes(code: int, a: float, b: float, value: float) -> tuple[float, float]:
    if code == POWER:
        return passed_on(np.power(a, b - 1.0), b), passed_on(np.log(a), value)
    return 1.0 / (1.0 + np.exp(b - a)), 1.0 / (1.0 + np.exp(a - b))


@kernel
def _second_slopes(code: int, a: float, b: float, da: float, db: float) -> tuple[float, ...]:
    """By a twice, by both, and by b twice."""
    if code == DIVIDE:
        return 0.0, -da * da, -2.0 * db * da
    if code == POWER:
        logarithm = np.log(a)
        mixed = passed_on(1.0 + b * logarithm, np.power(a, b - 1.0))
        return passed_on(np.power(a, b - 2.0), b * (b - 1.0)), mixed, passed_on(logarithm, db)
    return da * db, -da * db, da * db


class Binary(EntrywisePair):
    """One of BINARY_FUNCTIONS."""

    def __init__(self, starts: tuple[int, int], size: int, name: str) -> None:
        super().__init__(starts, size)
        self.code = BINARY_FUNCTIONS.index(name)

    def working_entries(self, shape: Shape) -> int:
        return 5 * self.rows

    def allocate(self, shape: Shape) -> None:
        self.by_a, self.by_b, self.by_aa, self.by_ab, self.by_bb = np.empty((5, self.rows))

    def bends_in_a(self) -> bool:
        return self.code != DIVIDE

    def hessian_sparsity(self, shape: Shape) -> Pattern:
        (a, b), size = self.partners(), math.prod(shape)
        pairs = [(a, b), (b, a), (b, b), *[(a, a)] * self.bends_in_a()]
        rows, columns = np.stack(pairs, axis=1)
        return patterns.from_pairs(rows, columns, (size, size))

    def apply(self, x: Matrix, out: Matrix) -> None:
        (a, b), target = self.factors(x), out.ravel()
        if self.code == DIVIDE:
            for i in range(target.size):
                target[i] = a[i] / b[i]
            return
        for i in range(target.size):
            target[i] = np.power(a[i], b[i]) if self.code == POWER else log_add_exp(a[i], b[i])

    def linearize(self, x: Matrix, out: Matrix) -> None:
        self.apply(x, out)
        (a, b), values, by_a, by_b = self.factors(x), out.ravel(), self.by_a, self.by_b
        if self.code == DIVIDE:
            for i in range(values.size):
                by_a[i] = 1.0 / b[i]
                by_b[i] = -values[i] * by_a[i]
            return
        for i in range(values.size):
            by_a[i], by_b[i] = _slopes(self.code, a[i], b[i], values[i])

    def jvp(self, x: Matrix, v: Matrix, out: Matrix) -> None:
        (da, db), target, by_a, by_b = self.factors(v), out.ravel(), self.by_a, self.by_b
        for i in range(target.size):
            target[i] = weighted(by_a[i], da[i]) + weighted(by_b[i], db[i])

    def add_adjoint(self, x: Matrix, w: Matrix, out: Matrix) -> None:
        self.add_weighted(self.by_a, self.by_b, w, out)

    def hold_weights(self, x: Matrix, w: Matrix) -> None:
        (a, b), weights = self.factors(x), w.ravel()
        for i in range(weights.size):
            aa, ab, bb = _second_slopes(self.code, a[i], b[i], self.by_a[i], self.by_b[i])
            self.by_aa[i] = weighted(weights[i], aa)
            self.by_ab[i] = weighted(weights[i], ab)
            self.by_bb[i] = weighted(weights[i], bb)

    def hvp(self, x: Matrix, w: Matrix, v: Matrix, out: Matrix) -> None:
        (da, db), (left, right) = self.factors(v), self.factors(out)
        aa, ab, bb = self.by_aa, self.by_ab, self.by_bb
        fill(0.0, out)
        for i in range(aa.size):
            left[i] += weighted(aa[i], da[i]) + weighted(ab[i], db[i])
        for i in range(aa.size):
            right[i] += weighted(ab[i], da[i]) + weighted(bb[i], db[i])
