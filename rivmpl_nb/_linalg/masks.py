"""LLVM code for vectors of numbers, of which only the first lanes may exist in memory."""

from typing import Any

from llvmlite import ir
from numba.core import cgutils


def _call(builder: Any, name: str, returns: Any, *values: Any) -> Any:
    prototype = ir.FunctionType(returns, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, prototype, name), values)


def spread(builder: Any, scalar: Any, lanes: int) -> Any:
    vector = ir.VectorType(scalar.type, lanes)
    first = builder.insert_element(vector(ir.Undefined), scalar, cgutils.int32_t(0))
    return builder.shuffle_vector(first, first, ir.VectorType(cgutils.int32_t, lanes)(None))


def first_lanes(builder: Any, count: Any, lanes: int) -> Any:
    places = ir.VectorType(count.type, lanes)(list(map(count.type, range(lanes))))
    return builder.icmp_signed("<", places, spread(builder, count, lanes))


def add_product(builder: Any, left: Any, right: Any, slot: Any) -> None:
    product = builder.fmul(left, right, flags=["contract"])
    builder.store(builder.fadd(builder.load(slot), product, flags=["contract"]), slot)


def load_masked(builder: Any, pointer: Any, mask: Any) -> Any:
    """The other lanes are zero."""
    vector = ir.VectorType(ir.DoubleType(), mask.type.count)
    place, name = builder.bitcast(pointer, vector.as_pointer()), f"v{vector.count}f64.p0"
    arguments = place, cgutils.int32_t(8), mask, vector(None)
    return _call(builder, f"llvm.masked.load.{name}", vector, *arguments)


def store_masked(builder: Any, value: Any, pointer: Any, mask: Any) -> None:
    place, name = builder.bitcast(pointer, value.type.as_pointer()), f"v{value.type.count}f64.p0"
    arguments = value, place, cgutils.int32_t(8), mask
    _call(builder, f"llvm.masked.store.{name}", ir.VoidType(), *arguments)
