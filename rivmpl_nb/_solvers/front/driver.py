"""Runs a method in chunks, and attends to the user meanwhile: limits, callback, progress, Ctrl-C.

Python handles signals only between bytecodes, so compiled code runs on a worker thread, without the
GIL, while the caller's thread waits. To stop it, that thread sets a flag which long loops read.
It also starts the helpers of the worker, if that asks for them.
"""

import math
import time
from collections.abc import Callable
from concurrent import futures
from typing import Any, Self

import numpy as np

from ..._compile import JIT_ENABLED
from ..._threads import Team, Worker
from ..model.run import ROWS_PER_CHUNK, RUNNING, Run
from ..result import HISTORY_ROW, Iterate, Status

_POLL_SECONDS = 0.1
_PAUSE_EVERY = 32  # iterations, at most
_WAITING = "loading or compiling kernels"


class Progress:
    """A bar that counts the iterations of all the runs of one solve."""

    def __init__(self, tol: float) -> None:
        # Text in notebooks too: a widget needs ipywidgets, and is saved in its first state.
        from tqdm import tqdm

        self.bar = tqdm(desc="rivmpl", miniters=0, bar_format=f"{{desc}}: {_WAITING}")
        self.tol, self.earlier = tol, 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.bar.close()

    def show(self, state: Any, is_last: bool = False) -> None:
        if state["nit"] < 0:  # the start has not been evaluated yet
            return
        if self.bar.bar_format:  # from now on it counts, and its rate leaves out the wait
            self.bar.bar_format = None
            self.bar.unpause()
        status = f"objective {state['fun']:.8g}"
        if state["is_paused"]:
            status += f", {_WAITING}"
        elif math.isfinite(state["stationarity"]):
            status += f", stationarity {state['stationarity']:.1e} of {self.tol:.0e}"
        self.bar.set_postfix_str(status, refresh=False)
        self.bar.update(self.earlier + state["nit"] - self.bar.n)
        self.earlier = self.bar.n if is_last else self.earlier


class Driver:
    def __init__(
        self,
        method: Any,
        run: Run,
        max_time: float,
        callback: Callable[[Iterate], Any] | None,
        progress: Progress | None,
    ) -> None:
        self.method, self.run, self.state, self.callback = method, run, run.state[0], callback
        self.progress, self.chunks_left = progress, method.chunks()
        self.pauses: Callable[[], bool] | None = None
        self.next_pause = 1  # the iteration after which it is asked
        self.deadline = time.perf_counter() + max_time
        self.chunks: list[np.ndarray] = []
        self.stopped_by: Status | None = None
        self.error: Exception | None = None  # raised by an operator

    def drive(self, n_threads: int | None = None) -> Status:
        """Iterate until a stop rule holds, then certify the final point."""
        with (
            Team(n_threads) as self.team,
            Worker("rivmpl", self.team.lead) as self.worker,
        ):
            try:
                self._iterate()
                if self.error is None:
                    self._call(self.method.finish)
            finally:
                self.state["abort"] = 1
                if self.progress:
                    self.progress.show(self.state, is_last=True)
        self.chunks_left.close()
        if self.error is not None:
            return Status.OPERATOR_ERROR
        if self.state["status"] == Status.UNBOUNDED.value:
            return Status.UNBOUNDED
        if self.state["stationarity"] <= self.run.tol and math.isfinite(self.state["fun"]):
            return Status.CONVERGED
        if self.state["status"] == RUNNING:
            assert self.stopped_by is not None
            return self.stopped_by
        # The method may have met tol with an operator that then failed in the final certificate.
        status = Status(self.state["status"])
        return Status.NUMERICAL_FAILURE if status is Status.CONVERGED else status

    def history(self) -> np.recarray:
        """The rows so far. The last one gets the final certificate and totals."""
        rows = np.concatenate([*self.chunks, self.run.history[: self.state["rows"]]])
        rows = rows if len(rows) else np.zeros(1, HISTORY_ROW)
        for name in HISTORY_ROW.names or ():
            rows[-1][name] = self.state[name]
        return rows.view(np.recarray)

    def _iterate(self) -> None:
        state, stepwise = self.state, self.callback is not None or not JIT_ENABLED
        try:
            while state["status"] == RUNNING and self.stopped_by is None and self.error is None:
                if state["rows"] == ROWS_PER_CHUNK:
                    self.chunks.append(self.run.history.copy())
                    state["rows"] = 0
                state["row_limit"] = state["rows"] + 1 if stepwise else ROWS_PER_CHUNK
                before = max(state["nit"], 0)
                if self.pauses:
                    due = state["rows"] + self.next_pause - state["nit"]
                    state["row_limit"] = min(state["row_limit"], due)
                self._call(self.chunks_left.__next__)
                moved = state["nit"] > before
                if moved and self.callback is not None and self.callback(self._snapshot()):
                    self.stopped_by = self.stopped_by or Status.CALLBACK
                self._pause_if_due()
        except KeyboardInterrupt:
            self._abort(Status.INTERRUPTED)

    def _pause_if_due(self) -> None:
        is_running = self.state["status"] == RUNNING and not (self.stopped_by or self.error)
        if self.pauses and is_running and self.state["nit"] >= self.next_pause:
            self.next_pause += min(self.next_pause, _PAUSE_EVERY)
            self.stopped_by = Status.CALLBACK if self.pauses() else None

    def _call(self, function: Callable[[], None]) -> None:
        self._attend()  # or a deadline that has already passed would race with the worker
        try:
            if JIT_ENABLED:
                self._wait(self.worker.submit(function))
            else:  # on this thread, where a debugger can follow
                with np.errstate(all="ignore"):
                    function()
        except Exception as error:
            self.error = error
        self._attend()

    def _wait(self, call: futures.Future[None]) -> None:
        while not call.done():
            try:
                self._attend()
                remaining = math.inf if self.stopped_by else self._time_left()
                events = [call] if self.team.has_started else [call, self.team.is_wanted]
                timeout = max(min(remaining, _POLL_SECONDS), 0.0)
                futures.wait(events, timeout, futures.FIRST_COMPLETED)
            except KeyboardInterrupt:
                self._abort(Status.INTERRUPTED)
        call.result()

    def _time_left(self) -> float:
        if self.state["is_paused"]:
            return math.inf
        return self.deadline + self.state["paused"] - time.perf_counter()

    def _attend(self) -> None:
        if self._time_left() <= 0.0:
            self._abort(Status.MAX_TIME)
        if self.progress:
            self.progress.show(self.state)
        if not self.team.has_started and self.team.is_wanted.done():
            self.team.start()

    def _abort(self, reason: Status) -> None:
        self.state["abort"] = 1
        self.stopped_by = reason if reason is Status.INTERRUPTED else self.stopped_by or reason

    def _snapshot(self) -> Iterate:
        names = ("fun", "nit", "stationarity", "time")
        return Iterate(self.run.x.copy(), *(self.state[name].item() for name in names))
