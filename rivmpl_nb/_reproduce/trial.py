"""One solve of one instance, and the numbers that are kept of it."""

import time
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from threadpoolctl import threadpool_limits

from .._solvers.options import Options
from .._solvers.result import Result, Status
from .._solvers.solve import solve
from .instances import Instance, Settings

Outcome = dict[str, Any]

PAPER_METHODS = ("rivmpl-paper", "radmm", "rialm")
_TRACE_POINTS = 150


@dataclass(frozen=True)
class Trial:
    """`changes` replace published settings. `trace` keeps a sample of the history, and with
    "distance" also that of each iterate from the last one."""

    instance: Instance
    method: str
    seed: int
    changes: tuple[tuple[str, Any], ...] = ()
    trace: Literal["history", "distance"] | None = None

    @property
    def settings(self) -> Settings:
        return self.instance.settings(self.method) | dict(self.changes)

    @property
    def key(self) -> str:
        settings = (f"{name}={value}" for name, value in sorted(self.settings.items()))
        words = [repr(self.instance), self.method, *settings, f"seed={self.seed}", self.trace]
        return " ".join(filter(None, words))

    def run(self, max_time: float | None) -> Outcome:
        problem, x0, measure = self.instance.draw(np.random.default_rng(self.seed))
        settings = self.settings
        max_iter = settings.pop("max_iter", None)
        # The paper's methods stop by its rule alone, and the others at their certificate.
        tol = 0.0 if self.method in PAPER_METHODS else 1e-6
        arguments: dict[str, Any] = dict(method=self.method, tol=tol, options=Options(**settings))
        iterates: list[np.ndarray] = []
        keep = (lambda state: iterates.append(state.x)) if self.trace == "distance" else None
        with threadpool_limits(1):
            _finished(solve(problem, x0, max_iter=0, **arguments))  # compiles, off the clock
            started = time.process_time()
            result = solve(
                problem, x0, max_iter=max_iter, max_time=max_time, callback=keep, **arguments
            )
            seconds = time.process_time() - started
            outcome = _counts(_finished(result)) | measure(result.x)
        outcome |= {"objective": result.fun, "time": seconds, "status": result.status.name}
        if result.status is Status.MAX_TIME:
            outcome["max_time"] = max_time
        if self.trace:
            outcome["trace"] = _trace(result, seconds, [x0, *iterates] if keep else [])
        return outcome


def _finished(result: Result) -> Result:
    if result.status is Status.INTERRUPTED:
        raise KeyboardInterrupt
    return result


def _counts(result: Result) -> Outcome:
    if result.method == "radmm":
        return {"iterations": result.nit}
    if result.method == "rialm":  # the paper also counts the subproblems that needed no step
        outer = result.n_subproblems
        return {"iterations": outer, "inner": result.n_inner / max(outer, 1)}
    steps, last = max(result.nit, 1), result.history[-1]
    return {
        "iterations": result.nit,
        "nsub": int(last.n_subproblems) / steps,
        "inner": int(last.n_inner) / steps,
    }


def _trace(result: Result, seconds: float, iterates: list[np.ndarray]) -> dict[str, list[float]]:
    history = result.history
    # Evenly spaced on a linear and on a logarithmic axis.
    spaced = (space(1, len(history), _TRACE_POINTS) for space in (np.linspace, np.geomspace))
    rows = np.unique(np.concatenate(list(spaced)).round().astype(int)) - 1
    trace = {
        "iteration": rows,
        "objective": history.fun[rows],
        "inner": history.n_inner[rows],
        "time": history.time[rows] * seconds / (result.time or 1.0),
    }
    if iterates:
        trace["distance"] = np.array([np.linalg.norm(iterates[row] - result.x) for row in rows])
    return {name: values.tolist() for name, values in trace.items()}
