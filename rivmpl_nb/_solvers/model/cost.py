"""What things cost, in Hessian products. Strategies are chosen by it, never by the clock."""

import math

# Nanoseconds on a slow core. Only their ratios matter, and only to within a factor of about three.
_CALLS, _PER_ENTRY_OF_X, _PER_ENTRY_OF_F = 3000.0, 10.0, 4.0
_PER_MULTIPLY, _PER_STREAMED_ENTRY = 0.15, 0.7
_PER_ENTRY_IN_PYTHON = 100.0  # of x, where f is a function whose data is hidden
_PYTHON_STEP = 2e5  # what a Newton step spends outside compiled code
_NEGLIGIBLE = 5e6  # what nobody notices in a solve


class Cost:
    def __init__(
        self, shape: tuple[int, int], image_entries: int, data_entries: int, in_python: bool
    ) -> None:
        per_entry = _PER_ENTRY_IN_PYTHON if in_python else _PER_ENTRY_OF_X
        self.product = _CALLS + per_entry * math.prod(shape) + _PER_ENTRY_OF_F * image_entries
        self.product += 2 * _PER_MULTIPLY * max(shape[1], 2) * data_entries
        self.step, self.negligible = _PYTHON_STEP / self.product, _NEGLIGIBLE / self.product

    def solving(self, entries: float, columns: int = 1) -> float:
        """With a factor of this many entries."""
        return 2 * (_PER_STREAMED_ENTRY + _PER_MULTIPLY * (columns - 1)) * entries / self.product

    def factoring(self, entries: float, flops: float) -> float:
        return 4 * self.solving(entries) + 0.5 * _PER_MULTIPLY * flops / self.product
