from rivmpl_nb._linalg import Matrix, copy, fill

from .._protocol import Mapping, Shape
from .._windows import window


class Part(Mapping):
    """The variable of one factor of a `Product`: consecutive entries of x, as a matrix."""

    def __init__(self, index: int, start: int, shape: Shape, whole: Shape) -> None:
        self.index, self.start, (self.rows, self.columns), self.whole = index, start, shape, whole
        self._symbol = f"X{index}"

    def check_shape(self, shape: Shape) -> None:
        if shape != self.whole:
            raise ValueError(
                f"{self!r} is a part of a product manifold of shape {self.whole}, "
                f"but got shape {shape}"
            )

    def output_shape(self, shape: Shape) -> Shape:
        return self.rows, self.columns

    def apply(self, x: Matrix, out: Matrix) -> None:
        copy(window(x, self.start, self.rows, self.columns), out)

    def jvp(self, x: Matrix, v: Matrix, out: Matrix) -> None:
        self.apply(v, out)

    def vjp(self, x: Matrix, w: Matrix, out: Matrix) -> None:
        fill(0.0, out)
        copy(w, window(out, self.start, self.rows, self.columns))

    def __repr__(self) -> str:
        return self._symbol
