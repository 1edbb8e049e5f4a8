"""Values with their Numba types, which have Numba's layout and convert by its rules."""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir
from numba import types

from .. import instructions
from ..instructions import BIT, BYTE, DOUBLE, POINTER, WORD

# The members of an array.
OWNER, PARENT, SIZE, ITEM_SIZE, DATA, SHAPE, STRIDES = range(7)


class Unsupported(Exception):
    """Numba must compile this."""


class Value(NamedTuple):
    kind: Any
    ir: Any
    address: Any = None  # where an array's members lie unchanged, so that a call need not copy them
    is_natural: bool = False  # an integer that is known not to be negative
    is_kept: bool = False  # an array in a twin's field, or a view of one: Python keeps it alive


NONE = Value(types.none, None)
ADDRESS = types.CPointer(types.uint8)
STATIC = types.Opaque("static")  # a module, function or string, with the Python object as its `ir`


class Twin(types.Type):
    """A pair of addresses: of a dispatch function, if `target` is an interface, and of fields."""

    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(target.name)

    @property
    def key(self) -> Any:
        return self.target


@functools.cache
def held_as(kind: Any) -> Any:
    """The LLVM type of a value."""
    if kind == types.boolean:
        return BIT
    if isinstance(kind, types.Integer):
        return ir.IntType(8 * np.dtype(kind.name).itemsize)
    if isinstance(kind, types.Float):
        return DOUBLE if kind == types.float64 else ir.FloatType()
    if isinstance(kind, types.Array) and kind.layout == "C":
        axes = ir.ArrayType(WORD, kind.ndim)
        return ir.LiteralStructType([POINTER, POINTER, WORD, WORD, POINTER, axes, axes])
    if isinstance(kind, types.UniTuple):
        return ir.ArrayType(held_as(kind.dtype), kind.count)
    if isinstance(kind, types.Tuple):
        return ir.LiteralStructType(map(held_as, kind.types))
    if isinstance(kind, types.Record | types.CPointer):
        return POINTER
    if isinstance(kind, Twin):
        return ir.ArrayType(POINTER, 2)
    raise Unsupported(f"a value of type {kind}")


def stored_as(kind: Any) -> Any:
    """The LLVM type of a field or of an entry."""
    if isinstance(kind, types.Record):
        return ir.ArrayType(BYTE, kind.size)
    return BYTE if kind == types.boolean else held_as(kind)


def read(builder: Any, kind: Any, address: Any, align: int | None = None) -> Value:
    if isinstance(kind, types.Record):
        return Value(kind, address)
    value = instructions.load(builder, stored_as(kind), address, align)
    if kind == types.boolean:
        value = builder.icmp_unsigned("!=", value, BYTE(0))
    return Value(kind, value, address if isinstance(kind, types.Array) else None)


def write(builder: Any, value: Value, kind: Any, address: Any, align: int | None = None) -> None:
    if not (is_number(kind) or isinstance(kind, Twin)):
        raise Unsupported(f"storing a value of type {kind}")
    number = cast(builder, value, kind).ir
    number = builder.zext(number, BYTE) if kind == types.boolean else number
    instructions.store(builder, number, address, align)


def is_number(kind: Any) -> bool:
    return isinstance(kind, types.Float | types.Integer | types.Boolean)


def is_signed(kind: Any) -> bool:
    return getattr(kind, "signed", False)


def constant(value: Any) -> Value:
    if value is None:
        return NONE
    if isinstance(value, tuple):
        items = [constant(item) for item in value]
        kind = types.Tuple([item.kind for item in items])
        return Value(kind, held_as(kind)([item.ir for item in items]))
    if not isinstance(value, int | float | np.number | np.bool_):
        return Value(STATIC, value)
    kind = _PYTHON_TYPES.get(type(value)) or numba.typeof(value)
    number = float(value) if isinstance(kind, types.Float) else int(value)
    return Value(kind, held_as(kind)(number), is_natural=isinstance(number, int) and number >= 0)


_PYTHON_TYPES: dict[type, Any] = {bool: types.boolean, float: types.float64}


def known(value: Value) -> Any:
    """Its number, if it is a constant."""
    is_known = is_number(value.kind) and isinstance(value.ir, ir.Constant)
    return value.ir.constant if is_known else None


def word(value: Any) -> Value:
    return Value(types.int64, value)


def tuple_of(builder: Any, items: Sequence[Value]) -> Value:
    kind = types.Tuple([item.kind for item in items])
    return Value(kind, instructions.aggregate(builder, held_as(kind), [item.ir for item in items]))


def items_of(builder: Any, value: Value) -> list[Value]:
    if not isinstance(value.kind, types.BaseTuple):
        raise Unsupported(f"unpacking a value of type {value.kind}")
    kinds = value.kind.types  # type: ignore[attr-defined]
    return list(map(Value, kinds, instructions.members(builder, value.ir)))


def unify(a: Any, b: Any) -> Any:
    """The type of a variable that may hold either, or None."""
    if a == b:
        return None if a is STATIC else a
    if is_number(a) and is_number(b):
        if types.boolean in (a, b):
            return b if a == types.boolean else a
        return numba.from_dtype(np.promote_types(a.name, b.name))
    if isinstance(a, types.BaseTuple) and isinstance(b, types.BaseTuple) and len(a) == len(b):  # type: ignore[arg-type]
        kinds = list(map(unify, a.types, b.types))  # type: ignore[attr-defined]
        return None if None in kinds else types.Tuple(kinds)
    return None


def cast(builder: Any, value: Value, kind: Any) -> Value:
    source = value.kind
    if source == kind:
        return value
    if isinstance(kind, types.BaseTuple) and unify(source, kind):
        pairs = zip(items_of(builder, value), kind.types, strict=True)  # type: ignore[attr-defined]
        return tuple_of(builder, [cast(builder, *pair) for pair in pairs])
    if not (is_number(source) and is_number(kind)):
        raise Unsupported(f"converting {source} to {kind}")
    target = held_as(kind)
    if kind == types.boolean:
        compare = builder.fcmp_unordered if isinstance(source, types.Float) else builder.icmp_signed
        return Value(kind, compare("!=", value.ir, value.ir.type(0)))
    if isinstance(source, types.Float) and isinstance(kind, types.Float):
        convert = builder.fpext if kind == types.float64 else builder.fptrunc
    elif isinstance(source, types.Float):
        convert = builder.fptosi if is_signed(kind) else builder.fptoui
    elif isinstance(kind, types.Float):
        convert = builder.sitofp if is_signed(source) else builder.uitofp
    elif target.width < value.ir.type.width:
        convert = builder.trunc
    else:
        convert = builder.sext if is_signed(source) else builder.zext
    return Value(kind, convert(value.ir, target))


def truth(builder: Any, value: Value) -> Any:
    return cast(builder, value, types.boolean).ir
