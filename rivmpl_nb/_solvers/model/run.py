"""What every method shares: the current point, the history, the limits and the stop rules."""

import math

import numpy as np

from ..._compile import Compiled, Interface, clock
from ..._linalg import Matrix, copy, distance
from ..result import HISTORY_ROW, Status
from .certificate import Certificate
from .finisher import CONFIRMED, Finisher

RUNNING = 0
CONVERGED, TARGET_REACHED = Status.CONVERGED.value, Status.TARGET_REACHED.value
SMALL_CHANGE, MAX_ITER = Status.SMALL_CHANGE.value, Status.MAX_ITER.value
STALLED, NUMERICAL_FAILURE = Status.STALLED.value, Status.NUMERICAL_FAILURE.value
PRECISION_LIMIT = Status.PRECISION_LIMIT.value

ROWS_PER_CHUNK = 512

# Python reads and writes this record, also from another thread while compiled code runs.
_STATE = np.dtype(
    [
        *HISTORY_ROW.descr,
        ("nit", "i8"),
        ("status", "i8"),
        ("rows", "i8"),  # history rows written in this chunk
        ("row_limit", "i8"),  # where the chunk ends
        ("abort", "i8"),  # set by Python to end the chunk at once
        ("gradient_scale", "f8"),
        ("strictness", "f8"),  # by which the published scales are divided
        ("gap", "f8"),
        ("distance", "f8"),
    ]
)


class Run(Compiled):
    def __init__(self, x: Matrix, tol: float, ftol: float, target: float, max_iter: int) -> None:
        self.x = x
        self.tol, self.ftol, self.target, self.max_iter = tol, ftol, target, max_iter
        self.state, self.history = np.zeros(1, _STATE), np.zeros(ROWS_PER_CHUNK, HISTORY_ROW)
        self.state["fun"], self.state["stationarity"], self.state["nit"] = math.nan, math.inf, -1
        self.state["strictness"], self.state["gap"], self.state["distance"] = (
            1.0,
            math.nan,
            math.nan,
        )
        self.fun, self.started = math.nan, 0.0
        self.n_subproblems = self.n_inner = self.n_cg = 0

    def begin(self) -> None:
        self.started = clock()

    def aborted(self) -> bool:
        """Every loop that can be long asks this, so that Ctrl-C and max_time act at once."""
        return self.state[0]["abort"] != 0

    def continues(self) -> bool:
        state = self.state[0]
        room = state["rows"] < state["row_limit"]
        return room and state["status"] == RUNNING and not self.aborted()

    def work(self) -> float:
        """Of the subproblems and their Newton steps, in CG steps, roughly."""
        return 4.0 * self.n_subproblems + 2.0 * self.n_inner

    def is_at(self, x: Matrix) -> bool:
        return distance(x, self.x) == 0.0

    def stop(self, status: int) -> None:
        self.state[0]["status"] = status

    def accept(self, x: Matrix, fun: float, stationarity: float) -> None:
        """Move to x, record it and apply the stop rules. The first x is the start."""
        state = self.state[0]
        if state["nit"] >= 0 and not math.isfinite(fun):  # the last good point stays
            state["status"] = NUMERICAL_FAILURE
            return
        change = abs(fun - self.fun) / max(1.0, abs(fun))
        state["step"] = distance(x, self.x) if state["nit"] >= 0 else 0.0
        copy(x, self.x)
        self.fun = fun
        state["nit"] += 1
        self.publish(stationarity)
        row = self.history[state["rows"]]
        row["fun"], row["stationarity"], row["step"] = fun, stationarity, state["step"]
        row["time"], row["n_subproblems"] = state["time"], self.n_subproblems
        row["n_inner"], row["n_cg"] = self.n_inner, self.n_cg
        state["rows"] += 1
        if not math.isfinite(fun):
            state["status"] = NUMERICAL_FAILURE
        elif fun <= self.target:
            state["status"] = TARGET_REACHED
        elif change <= self.ftol:
            state["status"] = SMALL_CHANGE
        elif state["nit"] >= self.max_iter:
            state["status"] = MAX_ITER

    def publish(self, stationarity: float) -> None:
        state = self.state[0]
        state["fun"], state["stationarity"] = self.fun, stationarity
        state["time"], state["n_subproblems"] = clock() - self.started, self.n_subproblems
        state["n_inner"], state["n_cg"] = self.n_inner, self.n_cg


class Method(Compiled):
    """An outer loop. Subclasses give `start`, `iterate` and `certify`."""

    def __init__(self, run: Run, certificate: Certificate, finisher: Finisher) -> None:
        self.run, self.certificate, self.finisher = run, certificate, finisher
        self.model, self.scales = certificate.model, certificate.scales

    def start(self) -> None:
        """Evaluate the starting point and pass it to `run.accept`."""
        raise NotImplementedError

    def iterate(self) -> None:
        """Call `run.accept` at most once. Call `run.stop(CONVERGED)` only with the model linearized
        at `run.x` and its terms holding witnesses that meet `run.tol`, after `is_confirmed`."""
        raise NotImplementedError

    def certify(self) -> None:
        """Linearize the model at `run.x` and give its terms good witnesses."""
        raise NotImplementedError

    def is_confirmed(self) -> bool:
        """Put the model's point, whose residuals meet tol, on trial. That is none of its steps."""
        run, certificate = self.run, self.certificate
        counts = run.n_subproblems, run.n_inner, run.n_cg
        is_confirmed = self.finisher.judge() == CONFIRMED
        run.n_subproblems, run.n_inner, run.n_cg = counts
        if not is_confirmed:
            certificate.tighten(run.tol)
        return is_confirmed

    def advance(self) -> None:
        """Iterate to the end of the chunk."""
        if self.run.state[0]["nit"] < 0:
            self.run.begin()
            self.start()
        while self.run.continues():
            self.iterate()

    def finish(self) -> None:
        """Publish the certificate of the final point."""
        run, certificate, state = self.run, self.certificate, self.run.state[0]
        if state["status"] == TARGET_REACHED:  # the multipliers at hand will do
            state["abort"] = 1
        if state["status"] != CONVERGED:
            self.certify()
        stationarity, state["strictness"] = certificate.residuals(), 1.0
        if not stationarity <= run.tol:
            state["gap"] = state["distance"] = math.nan
        else:
            if state["status"] != CONVERGED and not self.is_confirmed():
                stationarity, state["strictness"] = (
                    certificate.tighten(run.tol),
                    certificate.strictness,
                )
            state["gap"], state["distance"] = certificate.gap, certificate.distance
        run.publish(stationarity)
        state["gradient_scale"] = certificate.gradient_scale / state["strictness"]

    _interface = Interface("Method", [advance, finish])
