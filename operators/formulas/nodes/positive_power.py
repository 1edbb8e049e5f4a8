from rivmpl_nb._linalg import Matrix

from .entrywise import Function, passed_on


class PositivePower(Function):
    """max(t, 0)^p, for one exponent p of at least 2, or one for each entry."""

    def __init__(self, exponents: Matrix) -> None:
        self.parameters = exponents

    def exponent(self, i: int) -> float:
        return self.parameters[i if self.parameters.size > 1 else 0]

    def lowered(self, t: float, i: int) -> float:
        """t^(p - 2) where t is positive, else 0"""
        if t <= 0.0:
            return 0.0
        return 1.0 if self.exponent(i) == 2.0 else t ** (self.exponent(i) - 2.0)

    def apply(self, x: Matrix, out: Matrix) -> None:
        t, values = x.ravel(), out.ravel()
        for i in range(t.size):
            values[i] = passed_on(t[i] * t[i], self.lowered(t[i], i))

    def linearize(self, x: Matrix, out: Matrix) -> None:
        self.apply(x, out)
        t, slopes = x.ravel(), self.slopes.ravel()
        for i in range(t.size):
            slopes[i] = passed_on(self.exponent(i) * t[i], self.lowered(t[i], i))

    def hold_weights(self, x: Matrix, w: Matrix) -> None:
        t, weights, bends = x.ravel(), w.ravel(), self.bends.ravel()
        for i in range(t.size):
            p = self.exponent(i)
            bends[i] = passed_on(p * (p - 1.0) * self.lowered(t[i], i), weights[i])
