from rivmpl_nb._linalg import Indices, Matrix, fill

from .._protocol import Smooth


class Zero(Smooth):
    """f(X) = 0, which is what `Problem` uses when it is given no smooth term."""

    is_zero = True

    def on_rows(self, rows: Indices) -> "Zero":
        return self

    def on_spans(self) -> "Zero":
        return self

    def value(self, x: Matrix) -> float:
        return 0.0

    def gradient(self, x: Matrix, out: Matrix) -> None:
        fill(0.0, out)
