"""The gate that every operator passes on its way into a problem. Released pickles name it."""

from typing import Any, cast

from rivmpl_nb._compile import is_library

from ._derived import DerivedMapping, DerivedSmooth
from ._protocol import Role, Smooth


def as_operator(name: str, value: Any, role: type[Role]) -> Role:
    """`value` if it is a built-in operator, else an adapter. `name` is the argument's name."""
    if role is Smooth and isinstance(value, DerivedMapping):
        return cast(Role, DerivedSmooth(value))
    if isinstance(value, role) and type(value) is not role:
        if is_library(type(value).__module__) or value._runs_in_python:
            return value
    from rivmpl_nb._adapt import adapt  # it needs the protocol, so this package loads first

    return adapt(name, value, role)
