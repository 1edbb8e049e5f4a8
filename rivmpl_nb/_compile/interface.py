"""A set of methods that compiled code can call without knowing the class behind them.

Every class that implements an interface compiles to one dispatch function with the signature
`(instance, method, a, b, c, d, e, entries, scalar) -> float`, with the arrays by address. A caller
holds the addresses of that function and of the instance, so it is compiled once for all of them.
"""

import inspect
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
from numba import types

MATRIX_SLOTS = ("a", "b", "c", "d", "e")
SLOTS = (*MATRIX_SLOTS, "entries", "scalar")
MATRIX = types.float64[:, ::1]
SLOT_TYPES = (*[MATRIX] * len(MATRIX_SLOTS), types.int64[::1], types.float64)
UNUSED = (*[np.empty((0, 0))] * len(MATRIX_SLOTS), np.empty(0, dtype=np.int64), 0.0)


class Method(NamedTuple):
    name: str
    parameters: tuple[str, ...]
    slots: tuple[int, ...]  # where each parameter travels in SLOTS
    returns_value: bool


class Interface:
    """Built from annotated methods that take up to five matrices, `entries` and one float."""

    def __init__(self, name: str, functions: Iterable[Callable[..., Any]]) -> None:
        self.name = name
        self.methods = tuple(_describe(function) for function in functions)
        self.index = {method.name: i for i, method in enumerate(self.methods)}

    def __repr__(self) -> str:
        return f"{self.name}{self.methods}"

    def dispatch_source(self) -> str:
        """Source of the dispatch function, given `instance_at`, `matrix_at` and `entries_at`."""
        arguments = [
            *[f"matrix_at({slot})" for slot in MATRIX_SLOTS],
            "entries_at(entries)",
            "scalar",
        ]
        lines = [
            f"def dispatch(address, method, {', '.join(SLOTS)}):",
            "    self = instance_at((0, address))",
        ]
        for i, method in enumerate(self.methods):
            call = f"self.{method.name}({', '.join(arguments[slot] for slot in method.slots)})"
            lines.append(f"    if method == {i}:")
            lines.append(f"        return {call}" if method.returns_value else f"        {call}")
        return "\n".join([*lines, "    return 0.0"])


def _describe(function: Callable[..., Any]) -> Method:
    signature = inspect.signature(function)
    parameters = list(signature.parameters.values())[1:]
    matrices = iter(range(len(MATRIX_SLOTS)))

    def slot(parameter: inspect.Parameter) -> int:
        if parameter.name == "entries":
            return SLOTS.index("entries")
        return SLOTS.index("scalar") if parameter.annotation is float else next(matrices)

    return Method(
        function.__name__,
        tuple(parameter.name for parameter in parameters),
        tuple(map(slot, parameters)),
        signature.return_annotation is not None,
    )
