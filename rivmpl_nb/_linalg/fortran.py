"""Direct calls to SciPy's BLAS and LAPACK. Linked by name, so callers can be cached."""

from typing import Any

import scipy
from llvmlite import binding, ir
from numba import types
from numba.extending import get_cython_function_address

from .._compile.instructions import VOID, call, load, spill
from .._compile.primitives import primitive

NO, THIN_VECTORS, TRANSPOSE, UPPER, VECTORS = b"NSTUV"

# SciPy's Cython interface takes 32-bit integers, unless it is 1.18 or later and built for 64.
_BLAS_BUILD = scipy.show_config(mode="dicts")["Build Dependencies"]["blas"]
INTEGER: Any = types.int64 if _BLAS_BUILD.get("cython blas ilp64") else types.int32


def routine(library: str, name: str) -> Any:
    """`routine(...)((arguments))` returns LAPACK's `info`, or 0 for BLAS.

    Arrays go by their data, and scalars by reference. An option letter is passed as its code,
    which is also its first byte on the little-endian machines that Numba supports.
    """
    symbol = f"rivmpl_{name}"
    binding.add_symbol(symbol, get_cython_function_address(f"scipy.linalg.cython_{library}", name))

    @primitive
    def function(arguments: Any) -> Any:
        kinds = [types.int64 if isinstance(kind, types.Integer) else kind for kind in arguments]

        def generate(builder: Any, values: list[Any]) -> Any:
            integer, pointers = ir.IntType(INTEGER.bitwidth), []
            for kind, value in zip(kinds, values, strict=True):
                value = builder.trunc(value, integer) if kind == types.int64 else value
                pointers.append(
                    value.data if isinstance(kind, types.Array) else spill(builder, value)
                )
            info = spill(builder, integer(0))
            call(builder, symbol, VOID, *pointers, *[info] * (library == "lapack"))
            return load(builder, integer, info)

        return INTEGER(types.Tuple(kinds)), generate

    return function
