"""Private copies of users' functions, so that what is compiled is what was fingerprinted.

An `njit` helper keeps the globals that it saw when it was first compiled, and one with `cache=True`
misses edits in other files. Either would feed stale code to a fresh cache entry.
"""

import inspect
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba import njit
from numba.extending import is_jitted

from . import internals
from .bytecode import is_users, is_versioned, mentioned_names, scan, used_globals, uses_object_mode
from .explain import Misread
from .fingerprint import custom_overloads
from .values import redefinition


class Snapshot:
    """Copies functions with the helpers that they call. Plain helpers become `njit` functions."""

    def __init__(self, options: dict[str, Any], pipeline: type) -> None:
        self.options, self.pipeline = options, pipeline
        self.copies: dict[Any, Any] = {}
        self.overloaded = [target for target, _ in custom_overloads()]

    def function(self, original: FunctionType) -> FunctionType:
        if not is_users(original):
            return original
        copy = self._blank_copy(original)
        self._fill(copy, original)
        return copy

    def helper(self, value: Any) -> Any:
        """A dispatcher, for a function that is plain or already has one."""
        source: Any = value.py_func if is_jitted(value) else value
        if is_jitted(value) and not internals.has_usual_pipeline(value):
            return value
        if value not in self.copies:
            copy, options, signatures = self._blank_copy(source), self.options, None
            if is_jitted(value):
                options = {**value.targetoptions, "locals": value.locals}
                options.pop("nopython", None)
                if options.get("boundscheck") is None:
                    options["boundscheck"] = self.options["boundscheck"]
                signatures = internals.fixed_signatures(value)
            options = {**options, "pipeline_class": self.pipeline}
            self.copies[value] = njit(**options)(copy)  # before filling: it may be recursive
            self._fill(copy, source)
            if signatures:
                self.copies[value] = njit(signatures, **options)(copy)
        return self.copies[value]

    def _fill(self, copy: FunctionType, original: FunctionType) -> None:
        if assigned := scan(original.__code__).nonlocals:
            raise Misread(
                f"{original.__name__} assigns to the nonlocal variable {min(assigned)}, which "
                "compiled code would forget between calls. Store it on self."
            )
        if copy is original:
            return
        names = mentioned_names(original.__code__)
        for name, value in used_globals(original).items():
            copy.__globals__[name] = self._value(value, names)
        for new, old in zip(copy.__closure__ or (), original.__closure__ or (), strict=True):
            new.cell_contents = self._value(old.cell_contents, names)

    def _value(self, value: Any, names: tuple[str, ...]) -> Any:
        if reason := redefinition(value):
            raise Misread(f"it uses {reason}. Convert it first.")
        if isinstance(value, ModuleType) and not is_versioned(value.__name__):
            return self._module(value, names)
        if isinstance(value, tuple):
            return tuple.__new__(type(value), [self._value(item, names) for item in value])
        if isinstance(value, np.ndarray):
            # Numba reads a large one at run time, and drops what is written to a default.
            self.copies.setdefault(id(value), np.array(value, order="A")).flags.writeable = False
            return self.copies[id(value)]
        source = value.py_func if is_jitted(value) else value
        is_helper = is_users(source) and not any(value is f for f in self.overloaded)
        return self.helper(value) if is_helper else value

    def _module(self, module: ModuleType, names: tuple[str, ...]) -> ModuleType:
        if (module, names) not in self.copies:
            copy = self.copies[module, names] = ModuleType(module.__name__)
            for name in vars(module).keys() & set(names):
                setattr(copy, name, self._value(getattr(module, name), names))
        return self.copies[module, names]

    def _blank_copy(self, function: FunctionType) -> FunctionType:
        """With its defaults, which `njit` reads at once, but no globals yet."""
        if uses_object_mode(function):  # it needs its own module, and is never cached
            return function
        # The name is that of a module that every process can import when it loads the cached code.
        scope, names = {"__name__": __name__}, mentioned_names(function.__code__)
        cells = tuple(CellType() for _ in function.__closure__ or ())
        code, defaults = _without_keyword_only(function)
        return FunctionType(code, scope, None, self._value(defaults, names) or None, cells)


def _without_keyword_only(function: FunctionType) -> tuple[CodeType, tuple[Any, ...]]:
    """The code and its defaults. Numba would give such parameters the last positional arguments."""
    code, defaults = function.__code__, function.__defaults__ or ()
    if not code.co_kwonlyargcount:
        return code, defaults
    count, given = code.co_argcount + code.co_kwonlyargcount, function.__kwdefaults__ or {}
    for name in code.co_varnames[code.co_argcount : count]:
        if code.co_flags & inspect.CO_VARARGS or (defaults and name not in given):
            raise Misread(f"{function.__name__} has the keyword-only parameter {name}. Drop the *.")
        defaults += (given[name],) if name in given else ()
    return code.replace(co_argcount=count, co_kwonlyargcount=0), defaults
