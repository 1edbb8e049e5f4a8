"""The commonest operations in a few LLVM instructions each, where Numba takes dozens.

LLVM arrives at the same machine code either way, but every instruction must first be built,
printed, parsed and folded. Each function returns a borrowed value, or None to leave it to Numba.
"""

import functools
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import callconv, cgutils, utils
from numba.experimental.jitclass.base import _mangle_attr

_ZERO, _ONE = cgutils.intp_t(0), cgutils.intp_t(1)
_ARRAY_ATTRIBUTES = {"size": "nitems", "shape": "shape"}
_OF_FLOATS = {"+": "fadd", "-": "fsub", "*": "fmul", "/": "fdiv"}  # as NumPy divides by zero
_ORDERINGS = ("<", "<=", ">", ">=", "==")


class FoldingBuilder(ir.IRBuilder):
    """Takes a member straight from where it was put, with no instruction."""

    def extract_value(self, agg: Any, idx: Any, name: str = "") -> Any:
        path, source = list(idx) if isinstance(idx, list | tuple) else [idx], agg
        while isinstance(source, ir.InsertValue):
            place = list(source.indices)
            if place == path:
                return source.value
            if place == path[: len(place)]:
                return self.extract_value(source.value, path[len(place) :], name)
            if place[0] == path[0]:
                break
            source = source.aggregate
        if isinstance(source, ir.Constant) and source.constant is None:
            kind = source.type
            for i in path:
                kind = kind.elements[i]
            return kind(None)
        return super().extract_value(agg, idx, name)


def _member(context: Any, builder: Any, kind: Any, value: Any, name: str, *index: int) -> Any:
    position = context.data_model_manager[kind].get_field_position(name)
    return builder.extract_value(value, [position, *index])


def _structure(context: Any, builder: Any, kind: Any, **members: Any) -> Any:
    """Members that are not given are zero. A list is one of a single item."""
    model = context.data_model_manager[kind]
    result = model.get_value_type()(None)
    for name, value in members.items():
        position = model.get_field_position(name)
        value, place = (value[0], [position, 0]) if isinstance(value, list) else (value, position)
        result = builder.insert_value(result, value, place)
    return result


@functools.cache
def _offsets(model: Any, target_data: Any) -> list[int]:
    offsets, end = [], 0
    for element in model.get_data_type().elements:
        size, alignment = _size_and_alignment(str(element), element, target_data)
        offsets.append(start := end + -end % alignment)
        end = start + size
    return offsets


_sizes: dict[str, tuple[int, int]] = {}


def _size_and_alignment(name: str, kind: Any, target_data: Any) -> tuple[int, int]:
    if name not in _sizes:
        _sizes[name] = kind.get_abi_size(target_data), kind.get_abi_alignment(target_data)
    return _sizes[name]


def field_address(context: Any, builder: Any, kind: Any, instance: Any, name: str) -> Any:
    """Of a field that is stored just as it is held in a register."""
    if not isinstance(kind, types.ClassInstanceType) or name not in kind.struct:
        return None
    held_as = context.get_value_type(kind.struct[name])
    if held_as != context.get_data_type(kind.struct[name]):
        return None
    model = context.data_model_manager[kind.get_data_type()]
    offset = _offsets(model, context.target_data)[model.get_field_position(_mangle_attr(name))]
    fields = builder.bitcast(_member(context, builder, kind, instance, "data"), cgutils.voidptr_t)
    address = builder.gep(fields, [cgutils.intp_t(offset)], inbounds=True)
    return builder.bitcast(address, held_as.as_pointer())


def attribute(context: Any, builder: Any, kind: Any, value: Any, name: str) -> Any:
    if type(kind) is types.Array and name in _ARRAY_ATTRIBUTES:
        return _member(context, builder, kind, value, _ARRAY_ATTRIBUTES[name])
    address = field_address(context, builder, kind, value, name)
    return None if address is None else builder.load(address)


def is_entry(context: Any, kind: Any, index: Any) -> bool:
    """Whether `entry_address` serves these types."""
    indices: Any = index if isinstance(index, types.BaseTuple) else [index]
    return (
        type(kind) is types.Array
        and (kind.layout, kind.aligned, kind.ndim) == ("C", True, len(indices))
        and kind.dtype in (types.float64, types.int64)
        and all(types.unliteral(i) == types.intp for i in indices)
        and not context.enable_boundscheck
    )


def entry_address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    is_tuple, offset = isinstance(index.type, ir.Aggregate), None
    for axis, i in enumerate(cgutils.unpack_tuple(builder, index) if is_tuple else [index]):
        length = _member(context, builder, kind, array, "shape", axis)
        i = builder.select(builder.icmp_signed("<", i, _ZERO), builder.add(i, length), i)
        offset = i if offset is None else builder.add(builder.mul(offset, length), i)
    return builder.gep(_member(context, builder, kind, array, "data"), [offset])


def ravel(context: Any, builder: Any, kind: Any, array: Any, flat: Any) -> Any:
    """Of a C-ordered array."""
    names = ("meminfo", "nitems", "itemsize", "data")
    kept = {name: _member(context, builder, kind, array, name) for name in names}
    shape, strides = [kept["nitems"]], [kept["itemsize"]]
    return _structure(context, builder, flat, **kept, shape=shape, strides=strides)


def unit_range(context: Any, builder: Any, bounds: list[Any]) -> Any:
    start, stop = [_ZERO, *bounds][-2:]
    return _structure(context, builder, types.range_state64_type, start=start, stop=stop, step=_ONE)


def unit_range_iterator(context: Any, builder: Any, bounds: list[Any]) -> Any:
    start, stop = [_ZERO, *bounds][-2:]
    index, count = (
        cgutils.alloca_once_value(builder, v) for v in (start, builder.sub(stop, start))
    )
    kind = types.range_iter64_type
    return _structure(context, builder, kind, iter=index, stop=stop, step=_ONE, count=count)


def range_step(context: Any, builder: Any, iterator: Any, pair: Any) -> Any:
    """The next value of a range, and whether there is one."""
    index, count, step = (
        _member(context, builder, types.range_iter64_type, iterator, name)
        for name in ("iter", "count", "step")
    )
    value, left = builder.load(index), builder.load(count)
    is_valid = builder.icmp_signed(">", left, _ZERO)
    with builder.if_then(is_valid):
        builder.store(builder.sub(left, _ONE, flags=["nsw"]), count)
        builder.store(builder.add(value, step), index)
    return _structure(context, builder, pair, first=value, second=is_valid)


def arithmetic(builder: Any, function: Any, kind: Any) -> Any:
    """The instruction for an operator on two numbers of this type."""
    symbol = utils.OPERATORS_TO_BUILTINS.get(function)
    if symbol in _ORDERINGS and kind in (types.float64, types.int64):
        compare = builder.fcmp_ordered if kind == types.float64 else builder.icmp_signed
        return functools.partial(compare, symbol)
    if symbol in _OF_FLOATS and kind == types.float64:
        return getattr(builder, _OF_FLOATS[symbol])
    return None


class PassingErrorsOn(callconv.CPUCallConv):
    """Calls from one function that catches nothing. Its callees write their exceptions for it."""

    def __init__(self, context: Any, builder: Any) -> None:
        super().__init__(context)
        self.builder, self.code = builder, None

    def call_function(
        self, builder: Any, callee: Any, resty: Any, argtys: Any, args: Any, attrs: Any = None
    ) -> Any:
        if builder is not self.builder or attrs or resty not in (types.none, types.float64):
            return super().call_function(builder, callee, resty, argtys, args, attrs)
        result = cgutils.alloca_once(builder, self.get_return_type(resty).pointee)
        exception = self._get_excinfo_argument(builder.function)
        arguments = self._get_arg_packer(argtys).as_arguments(builder, args)
        code = self.code = builder.call(callee, [result, exception, *arguments])
        is_error = builder.and_(
            builder.icmp_signed("!=", code, callconv.RETCODE_OK),
            builder.icmp_signed("!=", code, callconv.RETCODE_NONE),
        )
        status = callconv.Status(*[None] * len(callconv.Status._fields))
        value = self.context.get_dummy_value() if resty == types.none else builder.load(result)
        return status._replace(code=code, is_error=is_error), value

    def return_status_propagate(self, builder: Any, status: Any) -> None:
        if status.code is self.code:
            builder.ret(status.code)
        else:
            super().return_status_propagate(builder, status)
