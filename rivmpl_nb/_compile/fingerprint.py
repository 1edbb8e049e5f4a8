"""A hash of everything that the compiler can see from a function, so cached code is never stale.

It reads bytecode and the values of globals, so it needs no source file and ignores comments.
"""

import enum
import functools
import hashlib
import sys
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import is_jitted

from . import internals
from .bytecode import (
    closed_over,
    home,
    is_library,
    is_users,
    is_versioned,
    mentioned_names,
    used_globals,
    uses_object_mode,
)

_PLAIN = {str, bytes, bool, int, float, complex, slice, range, type(None), type(...)}
_NUMBERS = (types.Number, types.Boolean)


class Uncacheable(Exception):
    """The compiler can see something whose content cannot be hashed.

    `local` is a fingerprint with identities in place of such contents, valid in this process only.
    """

    def __init__(self, reason: str, local: str) -> None:
        super().__init__(reason)
        self.local = local


_opaque: dict[int, Any] = {}  # kept alive, so that no other object gets one of their identities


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


def _is_exported(value: Any, module: str | None) -> bool:
    """Whether it is a part of the module, and not something that the module made for the user."""
    return getattr(sys.modules.get(module or ""), getattr(value, "__name__", ""), None) is value


def _generates_code(value: Any) -> bool:
    """Whether it is a part of this package, all of whose source is in every key."""
    module = getattr(value, "__module__", None) if callable(value) else None
    return (module or "").startswith(__package__) and _is_exported(value, module)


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
        if type(value) in _PLAIN:
            self.digest.update(repr(value).encode() + b",")
        elif type(value) in (tuple, list):
            self.digest.update(f"({len(value)}".encode())
            for item in value:
                self.add(item)
        else:
            self.digest.update(type(value).__name__.encode())
            self.add(self.parts(value))

    def parts(self, value: Any) -> Any:
        """Simpler values that determine `value`. What is not known here has only its identity."""
        if isinstance(value, CodeType):
            arguments = (value.co_argcount, value.co_kwonlyargcount, value.co_flags)
            names = repr((value.co_names, value.co_varnames, value.co_freevars, arguments))
            return value.co_code, value.co_consts, value.co_exceptiontable, names
        if _generates_code(value):
            return value.__module__, value.__name__
        if isinstance(value, ir.Type | ir.Constant):
            return str(value)
        if isinstance(value, FunctionType) and is_library(home(value)):
            return _library_fingerprint(value)
        if isinstance(value, dict):
            return list(value.items())
        if isinstance(value, types.Type):
            return self.type_parts(value)
        if isinstance(value, enum.Enum):
            return type(value), value.name
        if isinstance(value, tuple):
            return type(value), [*tuple.__iter__(value)]
        if isinstance(value, set | frozenset):
            return sorted(value, key=repr)
        if isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
            content = hashlib.sha256(np.asarray(value).tobytes()).digest()
            return value.dtype, value.shape, value.flags.fnc, content
        if isinstance(value, np.dtype):
            return repr(value)
        if isinstance(value, ModuleType):
            return self.module_parts(value)
        if isinstance(value, staticmethod):
            return value.__func__
        if isinstance(value, property):
            return value.fget, value.fset
        if is_jitted(value) and internals.has_usual_pipeline(value):
            signatures = [(s.return_type, s.args) for s in internals.fixed_signatures(value) or ()]
            return value.py_func, value.targetoptions, value.locals, signatures
        if isinstance(value, enum.EnumMeta):
            return [(name, getattr(value, name).value) for name in value.__members__]
        if isinstance(value, type) and issubclass(value, tuple) and hasattr(value, "_fields"):
            return value.__name__, value._fields, value.__new__.__defaults__
        return self.callable_parts(value)

    def type_parts(self, kind: Any) -> Any:
        """The name of a type can hide what matters, such as the order of a namedtuple's fields."""
        if isinstance(getattr(kind, "dtype", kind), _NUMBERS) and type(kind) is types.Array:
            return kind.name
        is_local = isinstance(kind, types.Dispatcher | types.DeferredType) or "#" in kind.name
        if is_local or not is_versioned(type(kind).__module__):
            return self.identity(kind, f"it uses a {kind.name:.80}, which cannot be hashed")
        return kind.key

    def callable_parts(self, value: Any) -> Any:
        if any(value is target for target in self.overloaded):
            return self.identity(value, f"{getattr(value, '__name__', value)} has an @overload")
        if is_users(value):
            if value not in self.seen:
                self.seen[value] = len(self.seen)
                self.add_function(value)
            return self.seen[value]
        module = getattr(value, "__module__", None)
        for place in ("numpy", "scipy.special") if isinstance(value, np.ufunc) else (module,):
            if is_versioned(place) and _is_exported(value, place):
                return place, value.__name__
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
            if isinstance(member, ModuleType | float | int | np.ndarray)  # anyone can assign these
            or is_jitted(member)
            or any(member is other for other in self.overloaded)
        ]

    def add_function(self, function: FunctionType) -> None:
        outer, self.names = self.names, mentioned_names(function.__code__)
        if is_library(home(function)):
            self.overloaded = []
        elif uses_object_mode(function):
            self.add(self.identity(function, f"{function.__name__} uses objmode"))
        for target in self.overloaded:
            if isinstance(target, str) and target in self.names:
                self.obstacle = f"the attribute {target} has an @overload"
        defaults = function.__defaults__, function.__kwdefaults__
        self.add((function.__code__, defaults, closed_over(function), used_globals(function)))
        self.names = outer
