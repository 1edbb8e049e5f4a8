"""The threads of one run. They start when its passes have proved large, and end with it."""

import ctypes
import os
import signal
import threading
import weakref
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from typing import Self

import numpy as np

from . import native, schedule
from .limits import default_threads

_new_lock = native.python_api("PyThread_allocate_lock", ctypes.c_void_p)
_acquire = native.python_api("PyThread_acquire_lock", ctypes.c_int, ctypes.c_void_p, ctypes.c_int)
_free_lock = native.python_api("PyThread_free_lock", None, ctypes.c_void_p)

_running: dict[int, "Team"] = {}  # by the address of the board
_guard = threading.RLock()


@contextmanager
def _ctrl_c_deferred() -> Iterator[None]:
    handler, caught = signal.getsignal(signal.SIGINT), []
    if not callable(handler) or threading.current_thread() is not threading.main_thread():
        yield
        return
    signal.signal(signal.SIGINT, lambda *arguments: caught.append(arguments))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if caught:
            handler(*caught[0])


class Team:
    """Without `n_threads`, it shares the cores with the other solves that are running."""

    def __init__(self, n_threads: int | None) -> None:
        self.n_threads, self.cores = n_threads, 1
        self.is_wanted: Future[None] = Future()  # done once the passes have proved large
        self.has_started = False
        self.helpers: list[threading.Thread] = []
        self.board = np.zeros(schedule.BOARD_WORDS, np.int64)
        self.address = self.board.ctypes.data

    def __enter__(self) -> Self:
        with _guard:
            _running[self.address] = self
            _share_cores()
        return self

    def lead(self) -> None:
        """From now on, the team shares the passes of this thread, which must keep it alive."""
        native.set_local(self.address)

    def __exit__(self, *_: object) -> None:
        try:
            if self.helpers:
                schedule.server()(self.address, 0)
        finally:
            with _guard:
                _running.pop(self.address, None)
                _share_cores()
        for helper in self.helpers:
            helper.join()

    @_ctrl_c_deferred()  # or a helper could start, and be missing from those that `__exit__` ends
    def start(self) -> None:
        """On the user's thread, for which OpenMP and some BLAS keep their limits."""
        self.has_started = True
        self.cores = min(self.n_threads or default_threads(), schedule.MAX_BLOCKS)
        serve = schedule.server()  # it takes LLVM's lock, which a helper could hold across a fork
        for rank in range(1, self.cores):
            if not (lock := _new_lock()):
                break
            weakref.finalize(self, _free_lock, lock).atexit = False  # its threads hold the team
            _acquire(lock, 0)  # a helper sleeps by waiting for it
            self.board[schedule.LOCKS + rank] = lock
            helper = threading.Thread(target=self._help, args=(serve, rank), daemon=True)
            helper.name = f"rivmpl-helper-{rank}"
            try:
                helper.start()
            except RuntimeError:  # the system has no more threads to give
                break
            self.helpers.append(helper)
        with _guard:
            _share_cores()

    def _help(self, serve: Callable[[int, int], None], rank: int) -> None:
        serve(self.address, rank)


def _share_cores() -> None:
    teams = list(_running.values())
    claimed = sum(team.n_threads or 0 for team in teams)
    sharing = sum(team.n_threads is None for team in teams)
    for team in teams:
        size = team.n_threads or max((team.cores - claimed) // sharing, 1)
        team.board[schedule.SIZE] = min(size, len(team.helpers) + 1)


@ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64)
def _ask_for_helpers(address: int) -> int:
    if team := _running.get(address):
        team.is_wanted.set_result(None)
    return 0


def _forget_other_threads() -> None:
    global _guard
    _guard = threading.RLock()
    _running.clear()


native.link("ask_for_helpers", _ask_for_helpers)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_other_threads)
