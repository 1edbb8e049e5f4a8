"""A loop's task, and the routine that launches it, on the direct route."""

from typing import Any

from llvmlite import ir
from numba import types

from .._compile.direct import arrays
from .._compile.direct.routines import Draft, Placement, Routine
from .._compile.direct.statements import translate
from .._compile.direct.values import Value, cast, constant, stored_as, word
from .._compile.instructions import (
    DOUBLE,
    POINTER,
    WORD,
    aggregate,
    load,
    members,
    offset,
    slot,
    spill,
)
from . import tasks
from .schedule import launch


def loop_routine(body: Any, is_entrywise: bool, kinds: tuple[Any, ...]) -> Routine:
    draft = Draft(body.__qualname__, kinds, Placement.OBJECT)
    builder, given = draft.builder, draft.arguments
    if is_entrywise:
        whole = [value for value in given if isinstance(value.kind, types.Array)]
        count = work = tasks.least(
            builder, [arrays.attribute(builder, a, "size").ir for a in whole]
        )
        values = [arrays.opened(builder, v).data if v in whole else v.ir for v in given]
    else:
        count, work = (cast(builder, value, types.int64).ir for value in given[:2])
        values = [value.ir for value in given[2:]]
    packed = aggregate(builder, ir.LiteralStructType(value.type for value in values), values)
    inner = tasks.body_types(kinds, is_entrywise)
    returns = translate(body, inner).returns
    task = draft.pointer_to(_task(body, is_entrywise, inner, packed.type))
    sums = slot(builder, DOUBLE, max(n_sums := tasks.count_sums(returns), 1))
    addresses = [builder.ptrtoint(place, WORD) for place in (task, spill(builder, packed), sums)]
    words = [*addresses[:2], count, work, addresses[2], WORD(n_sums)]
    draft.call(translate(launch, tasks.LAUNCH), list(map(word, words)))
    totals = [load(builder, DOUBLE, offset(builder, DOUBLE, sums, i)) for i in range(n_sums)]
    draft.give_back(
        arrays.closed(builder, returns, totals[0] if returns == types.float64 else totals)
    )
    return draft.finish()


def _task(body: Any, is_entrywise: bool, kinds: tuple[Any, ...], layout: Any) -> Routine:
    draft = Draft(f"{body.__qualname__}.task", tasks.TASK, Placement.APART)
    builder, (packed, *bounds, sums) = draft.builder, [value.ir for value in draft.arguments]
    first, last = tasks.begin(builder, *bounds)
    values = members(builder, load(builder, layout, builder.inttoptr(packed, POINTER)))
    arguments = list(map(Value, kinds, values if is_entrywise else [first, last, *values]))
    for i, kind in enumerate(kinds):
        if is_entrywise and isinstance(kind, types.Array):
            data = offset(builder, stored_as(kind.dtype), values[i], first)
            arguments[i] = arrays.view(builder, kind.dtype, data, [builder.sub(last, first)], None)
    result = draft.call(translate(body, kinds), arguments)
    if result.kind != types.none:
        totals = [result.ir] if result.kind == types.float64 else members(builder, result.ir)
        tasks.store_sums(builder, totals, sums)
    draft.give_back(constant(0.0))
    return draft.finish()
