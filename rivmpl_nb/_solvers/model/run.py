"""What every method shares: the current point, the history, the limits and the stop rules."""

import math

import numpy as np

from ..._compile import Compiled, Interface, clock
from ..._linalg import Matrix, copy, distance
from ..result import HISTORY_ROW, Status
from .certificate import Certificate

RUNNING = 0
CONVERGED, TARGET_REACHED = Status.CONVERGED.value, Status.TARGET_REACHED.value
SMALL_CHANGE, MAX_ITER = Status.SMALL_CHANGE.value, Status.MAX_ITER.value
STALLED, NUMERICAL_FAILURE = Status.STALLED.value, Status.NUMERICAL_FAILURE.value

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
    ]
)


class Run(Compiled):
    def __init__(self, x: Matrix, tol: float, ftol: float, target: float, max_iter: int) -> None:
        self.x = x
        self.tol, self.ftol, self.target, self.max_iter = tol, ftol, target, max_iter
        self.state, self.history = np.zeros(1, _STATE), np.zeros(ROWS_PER_CHUNK, HISTORY_ROW)
        self.state["fun"], self.state["stationarity"], self.state["nit"] = math.nan, math.inf, -1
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

    def __init__(self, run: Run, certificate: Certificate) -> None:
        self.run, self.certificate = run, certificate
        self.model, self.scales = certificate.model, certificate.scales

    def start(self) -> None:
        """Evaluate the starting point and pass it to `run.accept`."""
        raise NotImplementedError

    def iterate(self) -> None:
        """Call `run.accept` at most once. Call `run.stop(CONVERGED)` only with the model linearized
        at `run.x` and its terms holding witnesses that meet `run.tol`."""
        raise NotImplementedError

    def certify(self) -> None:
        """Linearize the model at `run.x` and give its terms good witnesses."""
        raise NotImplementedError

    def advance(self) -> None:
        """Iterate to the end of the chunk."""
        if self.run.state[0]["nit"] < 0:
            self.run.begin()
            self.start()
        while self.run.continues():
            self.iterate()

    def finish(self) -> None:
        """Publish the certificate of the final point."""
        run, model = self.run, self.model
        if run.state[0]["status"] == TARGET_REACHED:  # the multipliers at hand will do
            run.state[0]["abort"] = 1
        if run.state[0]["status"] != CONVERGED:
            self.certify()
        run.publish(self.certificate.stationarity())
        run.state[0]["gradient_scale"] = self.certificate.gradient_scale
        for i in range(len(model.terms)):
            if model.is_folded[i]:
                copy(model.terms[i].image, model.terms[i].z)

    _interface = Interface("Method", [advance, finish])
