from rivmpl_nb._linalg import Matrix, copy, fill

from .. import _patterns
from .._protocol import Pattern, Shape
from .._windows import window
from ._linear import LinearMapping


class Part(LinearMapping):
    """Consecutive entries of x, as a matrix: one variable of a `Product`, or a slice."""

    def __init__(self, index: int, start: int, shape: Shape, whole: Shape) -> None:
        self.index, self.start, (self.rows, self.columns), self.whole = index, start, shape, whole
        self.end = start + self.rows * self.columns
        self._symbol = f"X{index}"

    def check_shape(self, shape: Shape) -> None:
        if shape != self.whole:
            raise ValueError(
                f"{self!r} is a part of an x of shape {self.whole}, but got shape {shape}"
            )

    def output_shape(self, shape: Shape) -> Shape:
        return self.rows, self.columns

    def jacobian_sparsity(self, shape: Shape) -> Pattern:
        return _patterns.shifted_diagonals(self.rows * self.columns, [self.start], shape)

    def of(self, x: Matrix) -> Matrix:
        return window(x, self.start, self.rows, self.columns)

    def apply(self, x: Matrix, out: Matrix) -> None:
        copy(self.of(x), out)

    def jvp(self, x: Matrix, v: Matrix, out: Matrix) -> None:
        self.apply(v, out)

    def vjp(self, x: Matrix, w: Matrix, out: Matrix) -> None:
        fill(0.0, out)
        copy(w, self.of(out))

    def __repr__(self) -> str:
        return vars(self).get("_written_as", self._symbol)
