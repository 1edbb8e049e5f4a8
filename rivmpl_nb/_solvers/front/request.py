"""A solve's checked arguments, and one run of a method under them."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..._linalg import Matrix
from ..._problem import Problem
from ...operators._scores import sharing_scores
from ..model.parts import Parts
from ..model.run import Run
from ..options import Options
from ..result import Iterate, OperatorError, Result, Status
from .assembly import Form, assemble
from .driver import Driver, Progress
from .methods import solver_for

_PUBLISHED_BY_THE_RUN = (
    *("fun", "stationarity", "gap", "distance", "gradient_scale"),
    *("time", "n_subproblems", "n_inner", "n_cg"),
)


@dataclass(frozen=True)
class Request:
    method: str
    options: Options
    mappings: list[Form]  # from `choose_mappings`
    tol: float
    ftol: float
    max_iter: int
    max_time: float
    target: float
    callback: Callable[[Iterate], Any] | None
    progress: Progress | None
    n_threads: int | None = None
    pauses: Callable[[Parts], bool] | None = None  # asked now and then; it stops like a callback
    estimates: tuple[float, float] | None = None  # a gap and a distance that need no verification
    stretch: Callable[[Matrix, Matrix], float] | None = None  # the length of a move from x

    @property
    def is_default(self) -> bool:
        return self.method == "rivmpl" and self.options == Options()

    def run(self, problem: Problem, x: Matrix, warm: Result | None) -> Result:
        """It overwrites x."""
        run = Run(x, self.tol, self.ftol, self.target, min(self.max_iter, 2**62))
        with sharing_scores():
            parts = replace(assemble(problem, self.mappings, run, warm), estimates=self.estimates)
            method = solver_for(self.method, parts, self.options)
        driver = Driver(method, run, self.max_time, self.callback, self.progress)
        driver.pauses = partial(self.pauses, parts) if self.pauses else None
        result = self._result(driver.drive(self.n_threads), driver, parts)
        if driver.error is not None:
            summary = f"an operator raised {driver.error!r} in iteration {result.nit + 1}"
            error = OperatorError(". ".join([summary, *getattr(driver.error, "__notes__", ())]))
            error.result = result
            raise error from driver.error
        return result

    def _result(self, status: Status, driver: Driver, parts: Parts) -> Result:
        state, certificate = driver.state, parts.certificate
        sizes = np.concatenate([certificate.term_scales, *(s.size for s in parts.streams)])
        scales = (sizes / state["strictness"]).tolist()
        if status is Status.OPERATOR_ERROR or math.isnan(state["stationarity"]):
            state["stationarity"] = math.inf
            for term in certificate.model.terms:
                term.z[:] = term.xi[:] = math.nan
        if self.stretch and self.estimates is None and state["distance"] > 0.0:
            x = driver.run.x
            length = self.stretch(x, driver.method.estimate.move) / np.linalg.norm(x)
            state["distance"] = max(state["distance"], length)
        return Result(
            x=driver.run.x.copy(),  # the witnesses keep the original
            status=status,
            nit=max(int(state["nit"]), 0),
            method=self.method,
            history=driver.history(),
            term_scales=tuple(1.0 if place is None else scales[place] for place in parts.places),
            _witnesses=tuple(parts.witnesses),
            **{name: state[name].item() for name in _PUBLISHED_BY_THE_RUN},
        )
