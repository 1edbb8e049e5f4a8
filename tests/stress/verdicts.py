"""What the families with a known verdict share: their seeded draws, and their judge."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

import rivmpl_nb as rv
from rivmpl_nb import operators as op

CLAIMS = rv.Status.CONVERGED, rv.Status.INFEASIBLE, rv.Status.UNBOUNDED
X = op.Identity()


class Watch:
    """Bounds on x, and a count of the calls that an operator got outside them."""

    def __init__(self, lower: np.ndarray, upper: np.ndarray) -> None:
        self.lower, self.upper, self.calls_outside = lower, upper, 0

    def term(self) -> tuple[op.Box, op.Identity]:
        return op.Box(self.lower, self.upper), X

    def is_outside(self, x: np.ndarray) -> bool:
        return bool(np.any((x.ravel() < self.lower) | (x.ravel() > self.upper)))

    def smooth(
        self, value: Callable, gradient: Callable, hvp: Callable | None = None
    ) -> op.PythonSmooth:
        """The functions take vectors."""

        def watched(function: Callable) -> Callable:
            def call(x: np.ndarray, *direction: np.ndarray) -> Any:
                self.calls_outside += self.is_outside(x)
                with np.errstate(all="ignore"):
                    return function(x.ravel(), *map(np.ravel, direction))

            return call

        return op.PythonSmooth(watched(value), watched(gradient), hvp=hvp and watched(hvp))


class Case(NamedTuple):
    description: str
    problem: rv.Problem
    x0: np.ndarray | None
    errors: Callable[[np.ndarray], dict[str, float]]  # each is at most 1 at a right x
    status: rv.Status = rv.Status.CONVERGED  # the true one
    watch: Watch | None = None


def lies(case: Case, result: rv.Result) -> list[str]:
    """What is false in a result. To stop at a limit is a failure, but no lie."""
    found = []
    if result.status in CLAIMS and result.status != case.status:
        found.append(f"the truth is {case.status.name}")
    elif result.success:
        errors = case.errors(result.x).items()
        found += [f"{name} is {size:.2g} times too far" for name, size in errors if not size <= 1]
    if case.watch and case.watch.calls_outside:
        found.append(f"{case.watch.calls_outside} calls outside the bounds")
    if case.watch and case.watch.is_outside(result.x):
        found.append("x is outside the bounds")
    return found


class Draws:
    """Random choices, which are noted for the description of the case."""

    def __init__(self, family: int, seed: int) -> None:
        self.rng = np.random.default_rng([family, seed])
        self.words: list[str] = []

    def pick(self, choices: str) -> str:
        self.words.append(str(self.rng.choice(choices.split())))
        return self.words[-1]

    def number(self, name: str, choices: Sequence[int]) -> int:
        value = int(self.rng.choice(choices))
        self.words.append(f"{name}={value}")
        return value

    def units(self, decades: float, *shape: int) -> np.ndarray:
        return 10.0 ** self.rng.uniform(-decades, decades, shape)

    def orthonormal(self, rows: int, columns: int) -> np.ndarray:
        return np.linalg.qr(self.rng.standard_normal((rows, columns)))[0]

    def describe(self) -> str:
        return " ".join(self.words)
