"""Direct calls to SciPy's BLAS and LAPACK. Linked by name, so callers can be cached."""

from typing import Any

import scipy
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic

NO, THIN_VECTORS, TRANSPOSE, UPPER, VECTORS = b"NSTUV"

# SciPy's Cython interface takes 32-bit integers, unless it is 1.18 or later and built for 64.
_BLAS_BUILD = scipy.show_config(mode="dicts")["Build Dependencies"]["blas"]
INTEGER = types.int64 if _BLAS_BUILD.get("cython blas ilp64") else types.int32


def routine(library: str, name: str) -> Any:
    """`routine(...)((arguments))` returns LAPACK's `info`, or 0 for BLAS.

    Arrays go by their data, and scalars by reference. An option letter is passed as its code,
    which is also its first byte on the little-endian machines that Numba supports.
    """
    symbol = f"rivmpl_{name}"
    binding.add_symbol(symbol, get_cython_function_address(f"scipy.linalg.cython_{library}", name))

    @intrinsic
    def call(_: Any, arguments: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            pointers = []
            items = cgutils.unpack_tuple(builder, values[0])
            for kind, value in zip(signature.args[0], items, strict=True):
                if isinstance(kind, types.Array):
                    pointers.append(context.make_array(kind)(context, builder, value).data)
                    continue
                if isinstance(kind, types.Integer):
                    value = context.cast(builder, value, kind, INTEGER)
                pointers.append(cgutils.alloca_once_value(builder, value))
            info = cgutils.alloca_once_value(builder, context.get_constant(INTEGER, 0))
            if library == "lapack":
                pointers.append(info)
            prototype = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] * len(pointers))
            function = cgutils.get_or_insert_function(builder.module, prototype, symbol)
            builder.call(function, [builder.bitcast(p, cgutils.voidptr_t) for p in pointers])
            return builder.load(info)

        return INTEGER(arguments), generate

    return call
