"""What every method is built from."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ..._compile import Twins
from ..._problem import Problem
from ..witness import Witness
from .bounds import Bounds
from .certificate import Certificate
from .cost import Cost
from .differences import DifferenceSteps
from .monitor import Monitor
from .quasi_newton import QuasiNewton
from .run import Run


@dataclass(frozen=True)
class Parts:
    problem: Problem
    run: Run
    certificate: Certificate
    monitor: Monitor
    twins: Twins
    bounds: Bounds
    steps: DifferenceSteps
    pairs: QuasiNewton
    cost: Cost
    is_cold: bool  # the start is no earlier result
    # For each stated term: a witness that shares the model's arrays, and its place among the
    # model's terms followed by the streamed ones.
    witnesses: list[Witness]
    places: list[int | None]
    streams: list[Any]
    estimates: tuple[float, float] | None = None  # a gap and a distance that need no verification

    @cached_property
    def is_convex(self) -> bool:
        """Finding out walks through every formula."""
        return self.problem._is_convex

    def shared(self) -> tuple[Run, Certificate]:
        return self.run, self.certificate
