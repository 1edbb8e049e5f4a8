"""`time.perf_counter` for compiled code, through the C function that Python itself calls."""

import ctypes
import sys
import time
from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .kernel import compiled_as

# Neither needs the GIL. The newer one writes its nanoseconds, and the older one returns them.
_WRITES_RESULT = sys.version_info >= (3, 13)
_SOURCE = ctypes.pythonapi["PyTime_PerfCounterRaw" if _WRITES_RESULT else "_PyTime_GetPerfCounter"]
binding.add_symbol("rivmpl_clock", ctypes.cast(_SOURCE, ctypes.c_void_p).value)


@intrinsic
def _nanoseconds(_: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        ticks = ir.IntType(64)
        arguments = [cgutils.alloca_once(builder, ticks)] if _WRITES_RESULT else []
        prototype = ir.FunctionType(
            ir.IntType(32) if _WRITES_RESULT else ticks, [argument.type for argument in arguments]
        )
        function = cgutils.get_or_insert_function(builder.module, prototype, "rivmpl_clock")
        returned = builder.call(function, arguments)
        return builder.load(arguments[0]) if _WRITES_RESULT else returned

    return types.int64(), generate


@compiled_as(lambda: 1e-9 * _nanoseconds())  # type: ignore[call-arg]
def clock() -> float:
    return time.perf_counter()
