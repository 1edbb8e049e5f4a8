"""Lets compiled code call an object whose methods are plain Python, through its interface."""

import functools
from typing import Any

from . import internals
from .entries import load_or_compile
from .fingerprint import fingerprint
from .internals import Entry, call_python


def _dispatch(
    address: int, method: int, a: Any, b: Any, c: Any, d: Any, e: Any, entries: Any, t: float
) -> float:
    return call_python(address, (method, a, b, c, d, e, entries, t))  # type: ignore[call-arg]


@functools.cache
def _entry() -> Entry:
    """One for every class and interface, so a new function compiles nothing."""
    build = functools.partial(internals.compile_entry, _dispatch, internals.DISPATCH, nogil=True)
    return load_or_compile(fingerprint(_dispatch), build, library_only=True)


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
