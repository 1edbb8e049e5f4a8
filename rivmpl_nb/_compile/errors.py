"""Python's pending exception, set and cleared by compiled code that does not hold the GIL."""

import contextlib
import ctypes
import hashlib
from collections.abc import Iterator
from typing import Any

from llvmlite import binding, ir
from numba import types

from .instructions import BYTE, INT32, VOID, call, symbol_address
from .primitives import primitive

PYTHON_HAS_RAISED = INT32(-1)  # the status with which Numba leaves the pending exception alone
RAISED = (NotImplementedError, RuntimeError, ValueError)

for _name in ("PyGILState_Ensure", "PyGILState_Release", "PyErr_SetString", "PyErr_Clear"):
    _function = ctypes.cast(ctypes.pythonapi[_name], ctypes.c_void_p)
    binding.add_symbol(f"rivmpl_{_name}", _function.value)
for _error in RAISED:
    binding.add_symbol(f"rivmpl_{_error.__name__}", id(_error))


@contextlib.contextmanager
def _holding_the_gil(builder: Any) -> Iterator[None]:
    state = call(builder, "rivmpl_PyGILState_Ensure", INT32)
    yield
    call(builder, "rivmpl_PyGILState_Release", VOID, state)


def set_error(builder: Any, error: type, message: str) -> None:
    text = bytearray(message.encode() + b"\0")
    name = f"message.{hashlib.sha256(text).hexdigest()[:24]}"
    if (stored := builder.module.globals.get(name)) is None:
        stored = ir.GlobalVariable(builder.module, kind := ir.ArrayType(BYTE, len(text)), name)
        stored.linkage, stored.global_constant, stored.initializer = "private", True, kind(text)
    with _holding_the_gil(builder):
        raised = symbol_address(builder, f"rivmpl_{error.__name__}")
        call(builder, "rivmpl_PyErr_SetString", VOID, raised, stored)


@primitive
def clear_error() -> Any:
    def generate(builder: Any) -> None:
        with _holding_the_gil(builder):
            call(builder, "rivmpl_PyErr_Clear", VOID)

    return types.none(), generate
