"""The fields of a twin, and calls through its interface."""

import functools
from typing import Any

from numba import types

from ..bytecode import scan
from ..instructions import BYTE, DOUBLE, POINTER, WORD, load, offset, store
from ..interface import SLOT_TYPES, Interface
from ..members import functions_in
from ..packing import offsets
from .routines import Draft
from .values import ADDRESS, NONE, OWNER, Twin, Unsupported, Value, cast, read, word


@functools.cache
def _fields(layout: Any) -> dict[str, tuple[Any, int]]:
    """Their types and offsets."""
    kinds = []
    for _, kind, target in layout.fields:
        if target is not None:
            kind = kind.copy(dtype=Twin(target)) if isinstance(kind, types.Array) else Twin(target)
        kinds.append(kind)
    if not layout.is_packed:
        raise Unsupported(f"Numba lays out the fields of {layout.name}")
    places = offsets([field.passed_as for field in layout.fields])
    return {f.name: (k, at) for f, k, at in zip(layout.fields, kinds, places, strict=True)}


def field(builder: Any, twin: Value, name: str) -> tuple[Any, Any]:
    """Its type and its address."""
    target = twin.kind.target
    if isinstance(target, Interface) or name not in _fields(target):
        raise Unsupported(f"{target.name} has no field {name}")
    kind, place = _fields(target)[name]
    return kind, offset(builder, BYTE, builder.extract_value(twin.ir, 1), place)


@functools.cache
def _assigned(layout: Any) -> frozenset[str]:
    """The attributes that its methods assign."""
    functions = (f for member in layout.methods.values() for f in functions_in(member))
    return frozenset().union(*(scan(function.__code__).assigned for function in functions))


def get(builder: Any, twin: Value, name: str) -> Value:
    value = read(builder, *field(builder, twin, name))
    if not isinstance(value.kind, types.Array):
        return value
    may_change = name in _assigned(twin.kind.target)
    return value._replace(is_kept=True, address=None if may_change else value.address)


def put_array(builder: Any, twin: Value, name: str, array: Value) -> None:
    """The field keeps its first owner, whom it releases in the end."""
    kind, address = field(builder, twin, name)
    if not (array.is_kept and name in _assigned(twin.kind.target)):
        raise Unsupported(f"{name} can only be set by its own class, to a view of a field")
    owner = load(builder, POINTER, address)
    store(builder, builder.insert_value(cast(builder, array, kind).ir, owner, OWNER), address)


def call_through(draft: Draft, twin: Value, name: str, arguments: list[Value]) -> Value:
    interface, builder = twin.kind.target, draft.builder
    if name not in interface.index:
        raise Unsupported(f"{interface.name} has no method {name}")
    method = interface.methods[interface.index[name]]
    if len(arguments) != len(method.slots):
        raise Unsupported(f"{name} takes {len(method.slots)} arguments")
    slots = [word(WORD(0))] * (len(SLOT_TYPES) - 1) + [Value(types.float64, DOUBLE(0))]
    for place, argument in zip(method.slots, arguments, strict=True):
        slots[place] = cast(builder, argument, SLOT_TYPES[place])
    dispatch, instance = (builder.extract_value(twin.ir, i) for i in range(2))
    head = [Value(ADDRESS, instance), word(WORD(interface.index[name]))]
    status, result = draft.call_entry(dispatch, head + slots)
    draft.pass_on(status)
    return result if method.returns_value else NONE
