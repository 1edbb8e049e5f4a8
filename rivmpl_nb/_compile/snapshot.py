"""Private copies of users' functions, so that what is compiled is what was fingerprinted.

An `njit` helper keeps the globals that it saw when it was first compiled, and one with `cache=True`
misses edits in other files. Either would feed stale code to a fresh cache entry.
"""

from types import CellType, FunctionType, ModuleType
from typing import Any

from numba import njit
from numba.extending import is_jitted

from . import internals
from .fingerprint import custom_overloads, is_library, is_versioned, mentioned_names, used_globals


class Snapshot:
    """Copies functions with the helpers that they call. Plain helpers become `njit` functions."""

    def __init__(self, options: dict[str, Any]) -> None:
        self.options = options
        self.copies: dict[Any, Any] = {}
        self.overloaded = [target for target, _ in custom_overloads()]

    def function(self, original: FunctionType) -> FunctionType:
        if is_library(original.__module__):
            return original
        copy = _blank_copy(original)
        self._fill(copy, original)
        return copy

    def _fill(self, copy: FunctionType, original: FunctionType) -> None:
        names = mentioned_names(original.__code__)
        for name, value in used_globals(original).items():
            copy.__globals__[name] = self._value(value, names)
        for new, old in zip(copy.__closure__ or (), original.__closure__ or (), strict=True):
            new.cell_contents = self._value(old.cell_contents, names)

    def _value(self, value: Any, names: tuple[str, ...]) -> Any:
        if isinstance(value, ModuleType) and not is_versioned(value.__name__):
            return self._module(value, names)
        source = value.py_func if is_jitted(value) else value
        if not isinstance(source, FunctionType) or any(value is f for f in self.overloaded):
            return value
        if is_library(source.__module__) or is_versioned(source.__globals__.get("__name__")):
            return value
        if value not in self.copies:
            copy, options, signatures = _blank_copy(source), self.options, None
            if is_jitted(value):
                options = {**value.targetoptions, "locals": value.locals}
                options.pop("nopython", None)
                if options.get("boundscheck") is None:
                    options["boundscheck"] = self.options["boundscheck"]
                signatures = internals.fixed_signatures(value)
            self.copies[value] = njit(**options)(copy)  # before filling: it may be recursive
            self._fill(copy, source)
            if signatures:
                self.copies[value] = njit(signatures, **options)(copy)
        return self.copies[value]

    def _module(self, module: ModuleType, names: tuple[str, ...]) -> ModuleType:
        if (module, names) not in self.copies:
            copy = self.copies[module, names] = ModuleType(module.__name__)
            for name in vars(module).keys() & set(names):
                setattr(copy, name, self._value(getattr(module, name), names))
        return self.copies[module, names]


def _blank_copy(function: FunctionType) -> FunctionType:
    # The name is that of a module that every process can import when it loads the cached code.
    scope = {"__name__": __name__}
    cells = tuple(CellType() for _ in function.__closure__ or ())
    copy = FunctionType(function.__code__, scope, None, function.__defaults__, cells)
    copy.__kwdefaults__ = function.__kwdefaults__
    return copy
