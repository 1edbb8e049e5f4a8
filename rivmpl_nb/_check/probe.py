"""Calls an operator's compiled kernels under guard, and records the identities that fail."""

import contextlib
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._compile import instantiate
from .._linalg import EPS, Matrix
from ..operators._protocol import Shape
from .plain import PlainPython

ALGEBRAIC = 1e-8  # the relative error allowed where both sides are exact up to rounding
DIFFERENCED = 1e-6  # and where one side is a finite difference
_STEPS = (1e-5, 1e-3, 1e-4, 1e-6, 1e-7, 1e-8, 1e-9)  # the likeliest to settle the matter first
_LARGEST_DOUBT = 1e-2
_CHANGED = (
    "gives another result when it is compiled than in plain Python. Look for an integer beyond 64 "
    "bits, a sum whose order matters, random numbers, or an njit helper with outdated globals"
)


class _BrokenKernel(Exception):
    """A kernel's results cannot be used, so no further identity can be tested."""


def size(a: Any) -> float:
    return float(np.linalg.norm(a))


class Probe:
    def __init__(self, operator: Any, shape: Shape, rng: np.random.Generator) -> None:
        self.operator, self.shape, self.rng = operator, shape, rng
        self.prepared = operator.prepared(shape)
        self.twin = instantiate(self.prepared)
        self._plain = PlainPython(operator, shape)
        self._failures: dict[str, float] = {}

    def run(self, identities: Callable[["Probe", Matrix], Any], points: list[Matrix]) -> list[Any]:
        """What `identities` returns at each point, or nothing if a kernel is broken."""
        try:
            return [identities(self, point) for point in points]
        except _BrokenKernel as broken:
            self.fail(str(broken))
            return []

    def fail(self, claim: str) -> None:
        self._failures[claim] = 0.0

    @property
    def has_failures(self) -> bool:
        """Then second derivatives have nothing sound to be compared with."""
        return bool(self._failures)

    def failures(self) -> list[str]:
        """If compiling changed a result, then the other failures say nothing about the maths."""
        changed = {f"{name} {_CHANGED}": e for name, e in self._plain.differences().items()}
        return [
            f"{type(self.operator).__name__}.{claim}"
            + (f" (relative error {error:.2g})" if error else "")
            for claim, error in (changed or self._failures).items()
        ]

    def random(self, shape: tuple[int, ...], length: float = 1.0) -> Matrix:
        """A random direction. A length of zero stands for 1."""
        direction = self.rng.standard_normal(shape)
        return direction * ((length or 1.0) / size(direction))

    def call(self, method: str, *inputs: Any) -> float:
        """For a kernel with no `out`."""
        return self.call_into(method, inputs, ())

    def fill(self, method: str, *inputs: Any, shape: Shape | None = None) -> Matrix:
        """For a kernel whose result is `out`."""
        out = np.full(shape or self.shape, math.nan)
        self.call_into(method, inputs, (out,))
        if not np.isfinite(out).all():
            raise _BrokenKernel(
                f"{method} gave NaN or infinity, or did not set every entry of out. Assign to "
                "out[:], without reading what it held"
            )
        return out

    def call_into(self, method: str, inputs: tuple[Any, ...], outputs: tuple[Matrix, ...]) -> float:
        copies = [a.copy() if isinstance(a, np.ndarray) else float(a) for a in inputs]
        try:
            value = getattr(self.twin, method)(*copies, *outputs) or 0.0
        except Exception as error:
            raise _BrokenKernel(
                f"{method} raised {error!r} for an input of shape {self.shape}"
            ) from error
        if not all(map(np.array_equal, inputs, copies)):
            raise _BrokenKernel(f"{method} changed one of its inputs. It may write to out alone")
        self._plain.repeat(method, inputs, value, outputs)
        if math.isnan(value) or (method == "value" and math.isinf(value)):
            raise _BrokenKernel(f"{method} returned {value}. It must be finite")
        return value

    def compare_only(self, method: str, inputs: tuple[Any, ...], shape: Shape) -> None:
        """A call for the comparison with plain Python, at a point where a kernel may fail."""
        with contextlib.suppress(_BrokenKernel):
            self.call_into(method, inputs, (np.full(shape, math.nan),))

    def require(self, claim: str, error: float, scale: float, tolerance: float = ALGEBRAIC) -> None:
        """`claim` continues the class's name, and says what is wrong if `error` is too large."""
        if not error <= tolerance * scale:
            relative = error / scale if scale else math.inf
            self._failures[claim] = max(relative, self._failures.get(claim, 0.0))

    def equal(self, claim: str, left: Any, right: Any, scale: float = 0.0) -> None:
        self.require(claim, size(left - right), max(size(left), size(right), scale))

    def adjoint(self, claim: str, v: Matrix, av: Matrix, w: Matrix, aw: Matrix) -> None:
        """<A v, w> = <v, A^* w>"""
        typical = max(size(av) * size(w) / w.size**0.5, size(v) * size(aw) / v.size**0.5)
        self.equal(claim, np.vdot(av, w), np.vdot(v, aw), typical)

    def derivative(
        self, claim: str, curve: Callable[[float], Any], claimed: Any, scale: float = 0.0
    ) -> None:
        """`claimed` is the derivative of `curve` at 0. The curve's natural range is |t| < 1."""
        middle, trials = curve(0.0), []
        for step in _STEPS:
            forward, backward = (curve(step) - middle) / step, (middle - curve(-step)) / step
            error = size(0.5 * (forward + backward) - claimed)
            if error <= DIFFERENCED * max(scale, size(claimed)):
                return
            # The two sides disagree by about what curvature, a kink or rounding has spoilt.
            rounding = 8.0 * EPS * size(middle) / step
            trials.append((size(forward - backward) + rounding, rounding, error))
            if step == max(_STEPS):
                scale = max(scale, size(forward), size(backward))
        doubt, rounding, error = min(trials)
        scale = max(scale, size(claimed))
        allowed = rounding + min(doubt, _LARGEST_DOUBT * scale)
        self.require(claim, error - allowed, scale, DIFFERENCED)
