"""What a user's subclass may inherit. A derivative fits only the code it was written for."""

from collections.abc import Container
from typing import Any

from rivmpl_nb._compile import is_library

# Redefining these leaves the mathematics as it is.
_HARMLESS = {"check_shape", "infeasibility", "random_point"}


def _namespaces(value: Any) -> list[tuple[Any, bool]]:
    """In the order of Python's look-up, each with whether it is the library's."""
    classes = [(vars(kind), is_library(kind.__module__)) for kind in type(value).__mro__[:-1]]
    return [(getattr(value, "__dict__", {}), False), *classes]


def is_unchanged_builtin(value: Any) -> bool:
    """Whether it derives from the library, and redefines no method of that nor a flag."""
    spaces = _namespaces(value)
    own = {name for space, built_in in spaces[1:] if not built_in for name in space}
    inherited = {name: v for space, built_in in spaces if built_in for name, v in space.items()}
    methods = {name for name, v in inherited.items() if callable(v) and not name.startswith("__")}
    flags = {name for name, v in inherited.items() if isinstance(v, bool)}
    redefined = own & (methods | flags) | methods & spaces[0][0].keys()
    return bool(methods) and redefined <= _HARMLESS


def is_own_and_current(value: Any, name: str, kernels: Container[str]) -> bool:
    """Whether the user wrote this member, and no subclass has since redefined one of `kernels`."""
    for space, built_in in _namespaces(value):
        if name in space:
            return not built_in
        if not built_in and any(other in kernels for other in space):
            return False
    return False
