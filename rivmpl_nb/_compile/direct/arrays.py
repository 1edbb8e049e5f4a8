"""Entries, attributes and views of C-ordered arrays. As in Numba, no index is checked."""

import functools
from typing import Any, NamedTuple

import numba
from numba import types

from ..instructions import POINTER, WORD, aggregate, members, offset
from ..primitives import Array
from .values import (
    DATA,
    OWNER,
    PARENT,
    SHAPE,
    SIZE,
    STRIDES,
    Twin,
    Unsupported,
    Value,
    cast,
    held_as,
    is_signed,
    items_of,
    read,
    stored_as,
    tuple_of,
)

_ZERO = WORD(0)


class Slice(NamedTuple):
    start: Value | None
    stop: Value | None


def _item_size(kind: Any) -> int:
    if isinstance(kind, types.Record):
        return kind.size
    return 16 if isinstance(kind, Twin) else getattr(kind, "bitwidth", 8) // 8


def length(builder: Any, array: Value, axis: int = 0) -> Any:
    return builder.extract_value(array.ir, [SHAPE, axis])


def attribute(builder: Any, array: Value, name: str) -> Value:
    kind = array.kind
    if name == "size":
        return Value(types.int64, builder.extract_value(array.ir, SIZE))
    if name in ("shape", "strides"):
        axes = builder.extract_value(array.ir, SHAPE if name == "shape" else STRIDES)
        return Value(types.UniTuple(types.int64, kind.ndim), axes)
    if name == "ctypes.data":
        return Value(types.uint64, builder.ptrtoint(builder.extract_value(array.ir, DATA), WORD))
    raise Unsupported(f"the attribute {name} of an array")


def view(builder: Any, dtype: Any, data: Any, shape: list[Any], base: Value | None) -> Value:
    """It names the owner of `base`, for code of Numba's that keeps it."""
    kind, strides = types.Array(dtype, len(shape), "C"), [WORD(_item_size(dtype))]
    for extent in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], extent))
    owners = [builder.extract_value(base.ir, i) if base else POINTER(None) for i in (OWNER, PARENT)]
    axes = [aggregate(builder, held_as(kind).elements[SHAPE], part) for part in (shape, strides)]
    size = functools.reduce(builder.mul, shape)
    array = aggregate(builder, held_as(kind), [*owners, size, strides[-1], data, *axes])
    return Value(kind, array, is_kept=bool(base and base.is_kept))


def reshaped(builder: Any, array: Value, shape: list[Any], dtype: Any = None) -> Value:
    data = builder.extract_value(array.ir, DATA)
    return view(builder, dtype or array.kind.dtype, data, shape, array)


def reinterpreted(builder: Any, array: Value, scalar_type: Any) -> Value:
    dtype = numba.from_dtype(scalar_type)
    if _item_size(dtype) != _item_size(array.kind.dtype):
        raise Unsupported("a view with entries of another size")
    shape = members(builder, builder.extract_value(array.ir, SHAPE))
    return reshaped(builder, array, shape, dtype)


def position(builder: Any, index: Value | Slice, extent: Any) -> Any:
    """A negative index counts from the end."""
    if isinstance(index, Slice) or not isinstance(index.kind, types.Integer):
        raise Unsupported("an index other than integers and one last slice")
    place = cast(builder, index, types.int64).ir
    if extent is None or index.is_natural or not is_signed(index.kind):
        return place
    is_negative = builder.icmp_signed("<", place, _ZERO)
    return builder.select(is_negative, builder.add(place, extent), place)


def _bounds(builder: Any, part: Slice, extent: Any) -> tuple[Any, Any]:
    """The first index of a slice, and their number."""

    def clipped(place: Any, least: Any) -> Any:
        place = builder.select(builder.icmp_signed("<", place, least), least, place)
        return builder.select(builder.icmp_signed(">", place, extent), extent, place)

    start = clipped(position(builder, part.start, extent), _ZERO) if part.start else _ZERO
    stop = clipped(position(builder, part.stop, extent), start) if part.stop else extent
    return start, builder.sub(stop, start)


def locate(builder: Any, array: Value, indices: list[Any]) -> tuple[Any, list[Any]]:
    """The address of what the indices select, and its shape."""
    kind = array.kind
    if isinstance(kind, types.CPointer) and len(indices) == 1:
        place = position(builder, indices[0], None)
        return offset(builder, stored_as(kind.dtype), array.ir, place), []
    if not isinstance(kind, types.Array) or len(indices) > kind.ndim:
        raise Unsupported(f"{len(indices)} indices into a value of type {kind}")
    shape, flat = list[Any](), None
    for axis in range(kind.ndim):
        extent = length(builder, array, axis)
        if axis >= len(indices):
            place, shape = _ZERO, [*shape, extent]
        elif axis == len(indices) - 1 and isinstance(indices[axis], Slice):
            place, *shape = _bounds(builder, indices[axis], extent)
        else:
            place = position(builder, indices[axis], extent)
        flat = place if flat is None else builder.add(builder.mul(flat, extent), place)
    data = builder.extract_value(array.ir, DATA)
    return offset(builder, stored_as(kind.dtype), data, flat), shape


def item(builder: Any, array: Value, indices: list[Any]) -> Value:
    address, shape = locate(builder, array, indices)
    dtype = array.kind.dtype
    return view(builder, dtype, address, shape, array) if shape else read(builder, dtype, address)


def opened(builder: Any, value: Value) -> Any:
    """As a primitive takes it."""
    if isinstance(value.kind, types.Array):
        shape = members(builder, builder.extract_value(value.ir, SHAPE))
        return Array(builder.extract_value(value.ir, DATA), shape)
    if isinstance(value.kind, types.BaseTuple):
        return [opened(builder, part) for part in items_of(builder, value)]
    return value.ir


def closed(builder: Any, kind: Any, result: Any) -> Value:
    """The reverse of `opened`."""
    if isinstance(kind, types.Array):
        return view(builder, kind.dtype, result.data, result.shape, None)
    if isinstance(kind, types.BaseTuple):
        pairs = zip(kind.types, result, strict=True)  # type: ignore[attr-defined]
        return tuple_of(builder, [closed(builder, *pair) for pair in pairs])
    return Value(kind, result)
