"""A hash of everything that the compiler can see from a function, so cached code is never stale.

It reads bytecode and the values of globals, so it needs no source file and ignores comments.
"""

import dis
import enum
import functools
import hashlib
import sys
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba import types
from numba.extending import is_jitted

from . import internals

_VERSIONED = ("numba", "llvmlite", "numpy", "scipy")
_STANDARD_LIBRARY = str(Path(enum.__file__).parent)
_PLAIN = (str, bytes, int, float, complex, slice, range, np.generic, np.dtype, enum.Enum)


class Uncacheable(Exception):
    """The compiler can see something whose content cannot be hashed.

    `local` is a fingerprint with identities in place of such contents, valid in this process only.
    """

    def __init__(self, reason: str, local: str) -> None:
        super().__init__(reason)
        self.local = local


_opaque: dict[int, Any] = {}  # kept alive, so that no other object gets one of their identities


def is_library(module: str | None) -> bool:
    return (module or "").partition(".")[0] == "rivmpl_nb"


def is_versioned(module: str | None) -> bool:
    """Whether version numbers identify this module. A user's own `signal.py` has none."""
    top = (module or "").partition(".")[0]
    if top not in sys.stdlib_module_names:
        return top in _VERSIONED
    file = getattr(sys.modules.get(top), "__file__", None)
    return file is None or file.startswith(_STANDARD_LIBRARY)


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


@functools.lru_cache(maxsize=4096)
def mentioned_names(code: CodeType) -> tuple[str, ...]:
    """Every global and attribute name in the code."""
    return tuple(sorted({name for part in _nested(code) for name in part.co_names}))


@functools.lru_cache(maxsize=4096)
def _loaded_globals(code: CodeType) -> tuple[str, ...]:
    steps = (step for part in _nested(code) for step in dis.get_instructions(part))
    return tuple(sorted({step.argval for step in steps if step.opname == "LOAD_GLOBAL"}))


def used_globals(function: FunctionType) -> dict[str, Any]:
    # In a script, `self.weight` must not depend on a global `weight`; telling them apart is slow.
    scan = mentioned_names if is_library(function.__module__) else _loaded_globals
    scope = function.__globals__
    return {name: scope[name] for name in scan(function.__code__) if name in scope}


def custom_overloads() -> list[tuple[Any, Any]]:
    """The `@overload` definitions of users and third parties."""
    return [
        (target, definition)
        for target, definition in internals.overloads()
        if not is_versioned(definition.__module__) and not is_library(definition.__module__)
    ]


def fingerprint(*values: object) -> str:
    hasher = _Hasher()
    hasher.add(values)
    return hasher.result()


@functools.cache
def _library_fingerprint(function: FunctionType) -> str:
    hasher = _Hasher()
    hasher.add_function(getattr(function, "implementation", function))
    return hasher.result()


class _Hasher:
    def __init__(self) -> None:
        self.digest = hashlib.sha256()
        self.seen: dict[object, int] = {}
        self.names: tuple[str, ...] = ()  # what the current function may read from a module
        self.obstacle = ""

    def result(self) -> str:
        digest = self.digest.hexdigest()[:32]
        if self.obstacle:
            raise Uncacheable(self.obstacle, digest)
        return digest

    def identity(self, value: Any, obstacle: str) -> int:
        self.obstacle, _opaque[id(value)] = obstacle, value
        return id(value)

    @functools.cached_property
    def overloaded(self) -> list[Any]:
        return [target for target, _ in custom_overloads()]

    def add(self, value: Any) -> None:
        if value is None or value is ... or isinstance(value, _PLAIN):
            self.digest.update(repr(value).encode() + b",")
        elif isinstance(value, tuple | list):
            self.digest.update(f"({len(value)}{getattr(value, '_fields', '')}".encode())
            for item in value:
                self.add(item)
        else:
            self.add(self.parts(value))

    def parts(self, value: Any) -> Any:
        """Simpler values that determine `value`."""
        if isinstance(value, CodeType):
            layout = (value.co_argcount, value.co_varnames, value.co_exceptiontable)
            return value.co_code, value.co_consts, value.co_names, layout
        if isinstance(value, dict):
            return list(value.items())
        if isinstance(value, set | frozenset):
            return sorted(value, key=repr)
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            content = hashlib.sha256(value.tobytes()).digest()
            return value.dtype, value.shape, value.strides, content
        if isinstance(value, types.Type) and "#" not in value.name and "0x" not in value.name:
            return value.name
        if isinstance(value, ModuleType):
            return self.module_parts(value)
        if is_jitted(value):
            signatures = str(internals.fixed_signatures(value))
            return value.py_func, value.targetoptions, value.locals, signatures
        if isinstance(value, enum.EnumMeta):
            return list(value.__members__.values())
        if isinstance(value, type) and issubclass(value, tuple):
            return value.__name__, getattr(value, "_fields", ()), vars(value).get("_field_defaults")
        if is_library(getattr(getattr(value, "_defn", None), "__module__", None)):  # an intrinsic
            return value._defn
        return self.callable_parts(value)

    def callable_parts(self, value: Any) -> Any:
        module = getattr(value, "__module__", None)
        if isinstance(value, FunctionType) and is_library(module):
            return _library_fingerprint(value)
        if any(value is target for target in self.overloaded):
            return self.identity(value, f"{value.__name__} has an @overload")
        if isinstance(value, FunctionType) and not is_versioned(value.__globals__.get("__name__")):
            if value not in self.seen:
                self.seen[value] = len(self.seen)
                self.add_function(value)
            return self.seen[value]
        named = hasattr(value, "__qualname__") and not hasattr(value, "_defn")
        if isinstance(value, np.ufunc) or (named and is_versioned(module)):
            return module, value.__name__
        return self.identity(value, f"it uses {value!r:.80}, which cannot be hashed")

    def module_parts(self, module: ModuleType) -> Any:
        if (module, self.names) in self.seen:
            return module.__name__
        self.seen[module, self.names] = 0
        members = {name: vars(module)[name] for name in self.names if name in vars(module)}
        if not is_versioned(module.__name__):
            return members
        return module.__name__, [
            member
            for member in members.values()
            if isinstance(member, ModuleType) or any(member is other for other in self.overloaded)
        ]

    def add_function(self, function: FunctionType) -> None:
        outer, self.names = self.names, mentioned_names(function.__code__)
        if is_library(function.__module__):
            self.overloaded = []
        for target in self.overloaded:
            if isinstance(target, str) and target in self.names:
                self.obstacle = f"the attribute {target} has an @overload"
        cells = [cell.cell_contents for cell in function.__closure__ or ()]
        defaults = function.__defaults__, function.__kwdefaults__
        self.add((function.__code__, defaults, cells, used_globals(function)))
        self.names = outer
