"""Several runs that make one solve: its limits, its callback and its history span them all."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._linalg import Matrix
from .._problem import Problem
from .request import Request
from .result import Iterate, OperatorError, Result, Status

# The statuses of a run that end the whole solve.
LIMITS = (Status.MAX_TIME, Status.CALLBACK, Status.INTERRUPTED, Status.NUMERICAL_FAILURE)
_TOTALS = ("time", "n_subproblems", "n_inner", "n_cg")


class Series:
    def __init__(self, request: Request) -> None:
        self.request = request
        self.histories: list[np.ndarray] = []
        self.nit, self.totals = 0, dict.fromkeys(_TOTALS, 0.0)

    def run(
        self,
        problem: Problem,
        x: Matrix,
        warm: Result | None,
        shown_as: Callable[[Matrix], Matrix] = np.asarray,
        **changes: Any,
    ) -> Result:
        """`changes` are to the request, and `shown_as` gives the callback its x."""
        whole, request = self.request, replace(self.request, **changes)
        request = replace(
            request,
            max_iter=min(request.max_iter, whole.max_iter - self.nit),
            max_time=max(whole.max_time - self.totals["time"], 0.0),
            callback=None if whole.callback is None else partial(self._call_back, shown_as),
        )
        try:
            result = request.run(problem, x.copy(), warm)
        except OperatorError as error:
            self._record(error.result)
            error.result = self.whole(error.result, error.result.status, error.result.fun)
            raise
        self._record(result)
        return result

    def _call_back(self, shown_as: Callable[[Matrix], Matrix], at: Iterate) -> object:
        assert self.request.callback is not None
        nit, time = self.nit + at.nit, self.totals["time"] + at.time
        return self.request.callback(replace(at, x=shown_as(at.x), nit=nit, time=time))

    def _record(self, result: Result) -> None:
        rows = result.history.copy()
        for name in _TOTALS:
            rows[name] = rows[name] + self.totals[name]
            self.totals[name] = rows[name][-1].item()
        self.histories.append(rows[1:] if self.histories else rows)  # a run starts at the last row
        self.nit += result.nit

    def whole(self, last: Result, status: Status, fun: float) -> Result:
        history = np.concatenate(self.histories).view(np.recarray)
        for name, value in {"fun": fun, "stationarity": last.stationarity, **self.totals}.items():
            history[-1][name] = value
        totals = {name: history[-1][name].item() for name in _TOTALS}
        return replace(last, status=status, fun=fun, nit=self.nit, history=history, **totals)
