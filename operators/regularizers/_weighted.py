from rivmpl_nb import _validate

from .._protocol import Regularizer


class Weighted(Regularizer):
    """A regularizer that is a multiple of a fixed function."""

    def __init__(self, weight: float = 1.0) -> None:
        self.weight = _validate.nonnegative("weight", weight)

    @property
    def is_zero(self) -> bool:
        return self.weight == 0.0
