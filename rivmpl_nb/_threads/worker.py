"""The thread that runs a solve's compiled code.

A `ThreadPoolExecutor` takes no work once the main thread has ended, while other threads go on.
"""

import queue
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Self


class Worker:
    def __init__(self, name: str, initializer: Callable[[], None]) -> None:
        self.calls = queue.SimpleQueue[tuple[Callable[[], None], Future[None]] | None]()
        self.thread = threading.Thread(target=self._serve, args=(initializer,), name=name)
        self.thread.daemon = True  # a Ctrl-C while it starts must not keep the process alive

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.calls.put(None)
        if self.thread.is_alive():
            self.thread.join()

    def submit(self, function: Callable[[], None]) -> Future[None]:
        if self.thread.ident is None:
            self.thread.start()
        self.calls.put((function, outcome := Future[None]()))
        return outcome

    def _serve(self, initializer: Callable[[], None]) -> None:
        initializer()
        for function, outcome in iter(self.calls.get, None):
            try:
                function()
            except BaseException as error:
                outcome.set_exception(error)
            else:
                outcome.set_result(None)
