"""What every method shares: the current point, the history, the limits and the stop rules."""

import math

import numpy as np

from ..._compile import Compiled, clock
from ..._linalg import Matrix, copy, distance
from ..result import HISTORY_ROW, Status

RUNNING = 0
CONVERGED, TARGET_REACHED = Status.CONVERGED.value, Status.TARGET_REACHED.value
SMALL_CHANGE, MAX_ITER = Status.SMALL_CHANGE.value, Status.MAX_ITER.value
STALLED, NUMERICAL_FAILURE = Status.STALLED.value, Status.NUMERICAL_FAILURE.value
HANDED_OVER = -1  # a compiled method asks the method of multipliers to go on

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
        ("is_paused", "i8"),  # code is being compiled, which takes no time of the solve
        ("paused", "f8"),  # seconds
        ("first_fun", "f8"),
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
        self.n_subproblems = self.n_inner = self.n_cg = 0  # of the compiled method
        self.counts_in_x = np.zeros(3, dtype=np.int64)  # the same of the method of multipliers

    def begin(self) -> None:
        self.started = clock() - self.state[0]["paused"]

    def aborted(self) -> bool:
        """Every loop that can be long asks this, so that Ctrl-C and max_time act at once."""
        return self.state[0]["abort"] != 0

    def continues(self) -> bool:
        state = self.state[0]
        room = state["rows"] < state["row_limit"]
        return room and state["status"] == RUNNING and not self.aborted()

    def work(self) -> float:
        """Of the compiled method, in CG steps, roughly."""
        return 4.0 * self.n_subproblems + 2.0 * self.n_inner + self.n_cg

    def is_at(self, x: Matrix) -> bool:
        return distance(x, self.x) == 0.0

    def stop(self, status: int) -> None:
        self.state[0]["status"] = status

    def accept(self, x: Matrix, fun: float, stationarity: float) -> None:
        self.move_to(x, fun, stationarity, True)

    def move_to(self, x: Matrix, fun: float, stationarity: float, is_feasible: bool) -> None:
        """Record x and apply the stop rules. The first x is the start."""
        state = self.state[0]
        if state["nit"] >= 0 and not math.isfinite(fun):  # the last good point stays
            state["status"] = NUMERICAL_FAILURE
            return
        change = abs(fun - self.fun) / max(1.0, abs(fun))
        state["step"] = distance(x, self.x) if state["nit"] >= 0 else 0.0
        state["first_fun"] = state["first_fun"] if state["nit"] >= 0 else fun
        copy(x, self.x)
        self.fun = fun
        state["nit"] += 1
        self.publish(stationarity)
        row = self.history[state["rows"]]
        row["fun"], row["stationarity"], row["step"] = fun, stationarity, state["step"]
        row["time"], row["n_subproblems"] = state["time"], state["n_subproblems"]
        row["n_inner"], row["n_cg"] = state["n_inner"], state["n_cg"]
        state["rows"] += 1
        if not math.isfinite(fun):
            state["status"] = NUMERICAL_FAILURE
        elif is_feasible and fun <= self.target:
            state["status"] = TARGET_REACHED
        elif is_feasible and change <= self.ftol:
            state["status"] = SMALL_CHANGE
        elif state["nit"] >= self.max_iter:
            state["status"] = MAX_ITER

    def publish(self, stationarity: float) -> None:
        state = self.state[0]
        state["fun"], state["stationarity"] = self.fun, stationarity
        state["time"] = clock() - self.started - state["paused"]
        state["n_subproblems"] = self.n_subproblems + self.counts_in_x[0]
        state["n_inner"] = self.n_inner + self.counts_in_x[1]
        state["n_cg"] = self.n_cg + self.counts_in_x[2]
