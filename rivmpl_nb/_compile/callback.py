"""Lets compiled code call an object whose methods are plain Python, through its interface."""

import functools
from typing import Any

from .calls import DISPATCH, call_python, entries_at, matrix_at
from .entries import Entry, compile_entry, load_or_compile


def _dispatch(
    address: int, method: int, a: int, b: int, c: int, d: int, e: int, entries: int, t: float
) -> float:
    matrices = matrix_at(a), matrix_at(b), matrix_at(c), matrix_at(d), matrix_at(e)
    return call_python(address, (method, *matrices, entries_at(entries), t))  # type: ignore[call-arg]


@functools.cache
def _entry() -> Entry:
    """One for every class and interface, so a new function compiles nothing."""
    build = functools.partial(compile_entry, _dispatch, DISPATCH)
    return load_or_compile("callback", build, library_only=True)


class Callback:
    """Stands where a twin would. Each call takes the GIL, and passes the solver's own arrays."""

    def __init__(self, source: Any) -> None:
        self._kind = source._interface
        methods = [(getattr(source, method.name), method.slots) for method in self._kind.methods]

        def dispatch(index: int, *slots: Any) -> float:
            method, places = methods[index]
            return float(method(*[slots[place] for place in places]) or 0.0)

        self._dispatch = dispatch  # compiled code only borrows it
        self.reference = (_entry().address, id(dispatch))

    def _interrupted(self) -> None:
        """Its exceptions have a traceback."""
