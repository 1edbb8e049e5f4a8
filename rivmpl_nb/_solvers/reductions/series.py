"""Several runs that make one solve: its limits, its callback and its history span them all."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..._linalg import Matrix
from ..._problem import Problem
from ..front.request import Request
from ..result import Iterate, OperatorError, Result, Status

# The statuses of a run that end the whole solve.
LIMITS = (Status.MAX_TIME, Status.CALLBACK, Status.INTERRUPTED, Status.NUMERICAL_FAILURE)
_TOTALS = ("time", "n_subproblems", "n_inner", "n_cg")


class Series:
    def __init__(self, request: Request, runner: Callable[..., Result] | None = None) -> None:
        self.request, self.runner = request, runner or Request.run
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
        """`changes` are to the request, and `shown_as` maps to the x of the whole solve."""
        whole, request = self.request, replace(self.request, **changes)
        request = replace(
            request,
            max_iter=min(request.max_iter, whole.max_iter - self.nit),
            max_time=max(whole.max_time - self.totals["time"], 0.0),
            callback=None if whole.callback is None else partial(self._call_back, shown_as),
        )
        if stretch := whole.stretch:
            request = replace(request, stretch=lambda *moved: stretch(*map(shown_as, moved)))
        try:
            result = self.runner(request, problem, x.copy(), warm)
        except OperatorError as error:
            self._record(error.result)
            error.result = self.whole(error.result, error.result.status, error.result.fun)
            raise
        self._record(result)
        return result

    def restate(self, problem: Problem, x: Matrix, warm: Result, small: Result) -> Result:
        """Witnesses of the whole problem at the end of a smaller one, whose verdict holds."""
        estimates = (small.gap, small.distance)
        result = self.run(problem, x, warm, max_iter=0, estimates=estimates, progress=None)
        # Its rounding must not change what a callback saw, or what met the target.
        is_same = math.isclose(result.fun, small.fun, rel_tol=1e-13)
        return replace(result, x=x, fun=small.fun) if is_same else result

    def is_over(self, small: Result, restated: Result, is_paused: bool = False) -> bool:
        """A run that `is_paused` has the status of one that the callback stopped."""
        is_spent = self.nit >= self.request.max_iter or restated.fun <= self.request.target
        is_pause = is_paused and small.status is Status.CALLBACK
        return is_spent or (small.status in LIMITS and not is_pause)

    def cut_short(self, small: Result, restated: Result) -> Result:
        is_limit = small.status in (*LIMITS, Status.TARGET_REACHED)
        if restated.success:
            restated = _unconfirmed(restated, self.request.tol)
        return self.whole(restated, small.status if is_limit else Status.MAX_ITER, restated.fun)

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


def _unconfirmed(result: Result, tol: float) -> Result:
    """Its scales shrink until the residual shows that it has not been verified."""
    factor = 3.0 * tol / result.stationarity if result.stationarity else math.inf
    scales = tuple(scale / factor for scale in result.term_scales)
    result = replace(result, gradient_scale=result.gradient_scale / factor, term_scales=scales)
    return replace(result, stationarity=3.0 * tol, gap=math.nan, distance=math.nan)
