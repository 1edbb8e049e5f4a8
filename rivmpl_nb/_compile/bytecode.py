"""What a function can reach, read from its bytecode, so that no source file is needed."""

import dis
import functools
import itertools
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import numba
from numba.extending import is_jitted

_VERSIONED = ("numba", "llvmlite", "numpy", "scipy")
_STANDARD_LIBRARY = str(Path(dis.__file__).parent)
_ATTRIBUTE_STEPS = ("LOAD_ATTR", "LOAD_METHOD", "STORE_ATTR")
_IDLE_STEPS = ("COPY", "EXTENDED_ARG")


def is_library(module: str | None) -> bool:
    return (module or "").partition(".")[0] == "rivmpl_nb"


def is_versioned(module: str | None) -> bool:
    """Whether version numbers identify this module. A user's own `signal.py` has none."""
    top = (module or "").partition(".")[0]
    if top not in sys.stdlib_module_names:
        return top in _VERSIONED
    file = getattr(sys.modules.get(top), "__file__", None)
    return file is None or file.startswith(_STANDARD_LIBRARY)


def home(function: FunctionType) -> str | None:
    """The module that holds the code. `functools.wraps` makes `__module__` name another."""
    return function.__globals__.get("__name__")


def is_users(value: Any) -> bool:
    """Whether it is a plain function that neither the library nor a version vouches for."""
    return isinstance(value, FunctionType) and not (
        is_library(home(value)) or is_versioned(home(value))
    )


def nested_code(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested_code(constant)


@functools.lru_cache(maxsize=4096)
def mentioned_names(code: CodeType) -> tuple[str, ...]:
    """Every global and attribute name in the code."""
    return tuple(sorted({name for part in nested_code(code) for name in part.co_names}))


class Scan(NamedTuple):
    globals: tuple[str, ...]
    own: frozenset[str]  # the attributes of the first parameter that are read or assigned
    assigned: frozenset[str]  # the attributes, of any object, that are assigned
    hands_on: bool  # whether the first parameter is used in any other way, as in `helper(self)`
    nonlocals: frozenset[str]  # the variables of an enclosing function that are assigned


@functools.lru_cache(maxsize=4096)
def scan(code: CodeType) -> Scan:
    """Slow enough to be kept for users' code."""
    steps = [step for part in nested_code(code) for step in dis.get_instructions(part)]
    steps = [step for step in steps if step.opname not in _IDLE_STEPS]
    first = code.co_varnames[0] if code.co_argcount else None
    own, hands_on = set(), first is None
    for step, following in itertools.pairwise(steps):
        if "LOAD_FAST" in step.opname or step.opname == "LOAD_DEREF":
            # From Python 3.13 on, one step may name two variables.
            *under, top = step.argval if isinstance(step.argval, tuple) else (step.argval,)
            if top == first and following.opname in _ATTRIBUTE_STEPS:
                own.add(following.argval)
            else:
                under.append(top)
            hands_on |= first in under

    def arguments(opname: str) -> frozenset[str]:
        return frozenset(step.argval for step in steps if step.opname == opname)

    loaded = tuple(sorted(arguments("LOAD_GLOBAL")))
    nonlocals = arguments("STORE_DEREF").intersection(code.co_freevars)
    return Scan(loaded, frozenset(own), arguments("STORE_ATTR"), hands_on, nonlocals)


def used_globals(function: FunctionType) -> dict[str, Any]:
    # In a script, `self.weight` must not depend on a global `weight`; telling them apart is slow.
    code, scope = function.__code__, function.__globals__
    names = mentioned_names(code) if is_library(home(function)) else scan(code).globals
    return {name: scope[name] for name in names if name in scope}


def closed_over(function: FunctionType) -> list[Any]:
    return [cell.cell_contents for cell in function.__closure__ or ()]


def uses_object_mode(function: FunctionType) -> bool:
    """Such code looks its globals up in its module while it runs, like any Python."""
    visible = (*used_globals(function).values(), *closed_over(function))
    return "objmode" in mentioned_names(function.__code__) or any(
        value is numba.objmode for value in visible
    )


def reached(functions: Iterable[Any]) -> list[Any]:
    """These, the helpers that they may call, and every constant and global of all of them."""
    found: dict[Any, Any] = {}
    pending: list[tuple[Any, tuple[str, ...]]] = [(function, ()) for function in functions]
    while pending:
        value, names = pending.pop()
        key = (id(value), names if isinstance(value, ModuleType | tuple) else ())
        if key in found:
            continue
        found[key] = value
        inside: Iterable[Any] = ()
        if isinstance(value, tuple):
            inside = value
        elif isinstance(value, CodeType):
            inside = value.co_consts
        elif isinstance(value, ModuleType) and not is_versioned(value.__name__):
            inside = [vars(value)[name] for name in names if name in vars(value)]
        elif is_jitted(value):
            inside = [value.py_func]
        elif is_users(value):
            names = mentioned_names(value.__code__)
            defaults = (value.__defaults__, *(value.__kwdefaults__ or {}).values())
            inside = [value.__code__, *defaults, *closed_over(value), *used_globals(value).values()]
        pending += [(item, names) for item in inside]
    return list(found.values())
