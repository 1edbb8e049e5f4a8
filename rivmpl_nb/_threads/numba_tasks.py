"""A loop's task, and its call, on the ordinary route."""

from typing import Any

from llvmlite import ir
from numba import types

from .._compile.instructions import (
    DOUBLE,
    POINTER,
    WORD,
    aggregate,
    load,
    members,
    offset,
    plain,
    slot,
    spill,
)
from .._compile.primitives import Array, closed
from . import tasks
from .schedule import launch


def _resolve(typing: Any, function: Any, kinds: tuple[Any, ...]) -> tuple[Any, Any]:
    """The function's type, and the signature of a call."""
    callee = typing.resolve_value_type(function)
    return callee, callee.get_call_type(typing, kinds, {})


def signature_of(body: Any, is_entrywise: bool, typing: Any, *kinds: Any) -> Any:
    inner = tasks.body_types(kinds, is_entrywise)
    tasks.count_sums(returns := _resolve(typing, body, inner)[1].return_type)
    return returns(*(kinds if is_entrywise else inner))


def call(
    body: Any, is_entrywise: bool, context: Any, builder: Any, signature: Any, args: Any
) -> Any:
    values, sizes, returns = list(args), list[Any](), signature.return_type
    for i, kind in enumerate(signature.args):
        if is_entrywise and isinstance(kind, types.Array):
            array = context.make_array(kind)(context, builder, values[i])
            values[i], sizes = plain(builder, array.data), [*sizes, array.nitems]
    count, work, *values = [tasks.least(builder, sizes)] * 2 + values if is_entrywise else values
    packed = aggregate(builder, ir.LiteralStructType(value.type for value in values), values)
    inner = _resolve(context.typing_context, body, tasks.body_types(signature.args, is_entrywise))
    name = f"{body.__module__}.{body.__qualname__}{inner[1].args}"
    task = builder.module.globals.get(name) or _task(
        context, builder.module, name, inner, is_entrywise, packed.type
    )
    sums = slot(builder, DOUBLE, max(n_sums := tasks.count_sums(returns), 1))
    addresses = [builder.ptrtoint(place, WORD) for place in (task, spill(builder, packed), sums)]
    launcher = context.get_function(*_resolve(context.typing_context, launch, tasks.LAUNCH))
    launcher(builder, [*addresses[:2], count, work, addresses[2], WORD(n_sums)])
    totals = [load(builder, DOUBLE, offset(builder, DOUBLE, sums, i)) for i in range(n_sums)]
    return closed(context, builder, returns, totals[0] if returns == types.float64 else totals)


def _task(context: Any, module: Any, name: str, body: Any, is_entrywise: bool, layout: Any) -> Any:
    convention, signature = context.call_conv, body[1]
    task = ir.Function(module, convention.get_function_type(types.float64, tasks.TASK), name)
    task.linkage = "linkonce_odr"  # an entry keeps one copy
    task.attributes.add("noinline")
    builder = ir.IRBuilder(task.append_basic_block())
    packed, *bounds, sums = convention.get_arguments(task)
    first, last = tasks.begin(builder, *bounds)
    values = members(builder, load(builder, layout, builder.inttoptr(packed, POINTER)))
    values = values if is_entrywise else [first, last, *values]
    for i, kind in enumerate(signature.args):
        if isinstance(kind, types.Array) and is_entrywise:
            data = offset(builder, context.get_data_type(kind.dtype), values[i], first)
            values[i] = closed(context, builder, kind, Array(data, [builder.sub(last, first)]))
        elif isinstance(kind, types.Array):
            array = context.make_array(kind)(context, builder, values[i])
            array.meminfo = array.meminfo.type(None)  # borrowed: threads would fight over its count
            values[i] = array._getvalue()
    result, returns = context.get_function(*body)(builder, values), signature.return_type
    if returns != types.none:
        totals = [result] if returns == types.float64 else members(builder, result)
        tasks.store_sums(builder, totals, sums)
    convention.return_value(builder, DOUBLE(0))
    return task
