"""`time.perf_counter` for compiled code, through the C function that Python itself calls."""

import ctypes
import sys
import time
from typing import Any

from llvmlite import binding
from numba import types

from .instructions import INT32, WORD, call, load, slot
from .kernel import compiled_as
from .primitives import primitive

# Neither needs the GIL. The newer one writes its nanoseconds, and the older one returns them.
_WRITES_RESULT = sys.version_info >= (3, 13)
_SOURCE = ctypes.pythonapi["PyTime_PerfCounterRaw" if _WRITES_RESULT else "_PyTime_GetPerfCounter"]
binding.add_symbol("rivmpl_clock", ctypes.cast(_SOURCE, ctypes.c_void_p).value)


@primitive
def _nanoseconds() -> Any:
    def generate(builder: Any) -> Any:
        if not _WRITES_RESULT:
            return call(builder, "rivmpl_clock", WORD)
        call(builder, "rivmpl_clock", INT32, ticks := slot(builder, WORD))
        return load(builder, WORD, ticks)

    return types.int64(), generate


@compiled_as(lambda: 1e-9 * _nanoseconds())
def clock() -> float:
    return time.perf_counter()
