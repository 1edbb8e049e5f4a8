"""Repeats the calls of a user's compiled kernels in plain Python, and compares the results."""

import math
from typing import Any

import numpy as np

from .._adapt import adapters_in
from .._compile import JIT_ENABLED
from .._linalg import Matrix
from ..operators._protocol import Shape

_AGREEMENT = 1e-6  # compiled code reorders sums, and widens float32 data
_MOST_ENTRIES, _FEWEST_CALLS = 2_000_000, 12  # Python's loops are slow


class PlainPython:
    """Kernels may keep state, so it makes every call from the first until it stops for good."""

    def __init__(self, operator: Any, shape: Shape) -> None:
        self.calls = self.entries = 0
        self.errors: dict[str, float] = {}
        self.sizes: dict[str, float] = {}  # one result alone may be nothing but rounding
        self.operator = None
        if JIT_ENABLED and adapters_in(operator):
            prepared = operator.prepared(shape)
            if all([adapter.detach() for adapter in adapters_in(prepared) if adapter.is_prepared]):
                self.operator = prepared

    def repeat(
        self, method: str, inputs: tuple[Any, ...], value: float, outputs: tuple[Matrix, ...]
    ) -> None:
        """`value` and `outputs` are what the compiled kernel gave."""
        if self.operator is None:
            return
        copies = [a.copy() if isinstance(a, np.ndarray) else float(a) for a in inputs]
        own = [np.full(out.shape, math.nan) for out in outputs]
        try:
            own_value = getattr(self.operator, method)(*copies, *own) or 0.0
        except Exception:  # it has no meaning in Python, as when it hands self to an njit helper
            self.operator = None
            return
        self._compare(method, value, own_value)
        if method != "smooth_gradient" or value > 0.0:  # or else out is not set
            for out, own_out in zip(outputs, own, strict=True):
                self._compare(f"{method} out", out, own_out)
        self.calls, self.entries = self.calls + 1, self.entries + sum(map(np.size, [*copies, *own]))
        if self.calls >= _FEWEST_CALLS and self.entries > _MOST_ENTRIES:
            self.operator = None

    def _compare(self, result: str, compiled: Any, plain: Any) -> None:
        compiled, plain = np.ravel(compiled), np.ravel(plain)
        finite = np.isfinite(plain)
        error = np.linalg.norm((compiled - plain)[finite])
        if not np.array_equal(finite, np.isfinite(compiled)):
            error = np.float64(math.inf)
        self.errors[result] = max(self.errors.get(result, 0.0), float(error))
        self.sizes[result] = max(self.sizes.get(result, 0.0), float(np.linalg.norm(plain[finite])))

    def differences(self) -> dict[str, float]:
        """The relative error of each method that compiling has changed."""
        return {
            result.split()[0]: error / self.sizes[result] if self.sizes[result] else math.inf
            for result, error in self.errors.items()
            if error > _AGREEMENT * self.sizes[result]
        }
