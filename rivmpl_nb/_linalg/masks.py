"""LLVM code for vectors of numbers, of which only the first lanes may exist in memory."""

from typing import Any

from llvmlite import ir

from .._compile.instructions import DOUBLE, INT32, VOID, declared, load, pointing_to, store


def _call(builder: Any, name: str, returns: Any, *values: Any) -> Any:
    prototype = ir.FunctionType(returns, [value.type for value in values])
    return builder.call(declared(builder.module, name, prototype), values)


def spread(builder: Any, scalar: Any, lanes: int) -> Any:
    vector = ir.VectorType(scalar.type, lanes)
    first = builder.insert_element(vector(ir.Undefined), scalar, INT32(0))
    return builder.shuffle_vector(first, first, ir.VectorType(INT32, lanes)(None))


def first_lanes(builder: Any, count: Any, lanes: int) -> Any:
    places = ir.VectorType(count.type, lanes)(list(map(count.type, range(lanes))))
    return builder.icmp_signed("<", places, spread(builder, count, lanes))


def add_product(builder: Any, left: Any, right: Any, slot: Any) -> None:
    product = builder.fmul(left, right, flags=["contract"])
    store(builder, builder.fadd(load(builder, left.type, slot), product, flags=["contract"]), slot)


def load_masked(builder: Any, pointer: Any, mask: Any) -> Any:
    """The other lanes are zero."""
    vector = ir.VectorType(DOUBLE, mask.type.count)
    place, name = pointing_to(builder, pointer, vector), f"v{vector.count}f64.p0"
    arguments = place, INT32(8), mask, vector(None)
    return _call(builder, f"llvm.masked.load.{name}", vector, *arguments)


def store_masked(builder: Any, value: Any, pointer: Any, mask: Any) -> None:
    place, name = pointing_to(builder, pointer, value.type), f"v{value.type.count}f64.p0"
    arguments = value, place, INT32(8), mask
    _call(builder, f"llvm.masked.store.{name}", VOID, *arguments)
