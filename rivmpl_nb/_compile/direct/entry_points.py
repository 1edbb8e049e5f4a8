"""The routines that other entries call, with the convention of `calls.py`."""

from typing import Any

from numba import types

from ..instructions import DOUBLE, POINTER, WORD, aggregate
from ..interface import SLOT_TYPES
from .routines import Draft, Placement, Routine
from .statements import translate
from .values import ADDRESS, Twin, Value, cast, held_as, read

ZERO = Value(types.float64, DOUBLE(0))


def dispatch_routine(layout: Any) -> Routine:
    slots = [ADDRESS if isinstance(kind, types.Array) else kind for kind in SLOT_TYPES]
    draft = Draft(layout.name, [ADDRESS, types.int64, *slots], Placement.OBJECT)
    builder, (fields, number, *given), kind = draft.builder, draft.arguments, Twin(layout)
    twin = Value(kind, aggregate(builder, held_as(kind), [POINTER(None), fields.ir]))
    switch = builder.switch(number.ir, unknown := builder.append_basic_block())
    builder.position_at_end(unknown)
    draft.give_back(ZERO)
    for i, method in enumerate(layout.interface.methods):
        builder.position_at_end(case := builder.append_basic_block())
        switch.add_case(WORD(i), case)
        arguments = [
            read(builder, SLOT_TYPES[k], given[k].ir) if slots[k] == ADDRESS else given[k]
            for k in method.slots
        ]
        function = layout.methods[method.name]
        if isinstance(function, staticmethod):
            function = function.__func__
        else:
            arguments.insert(0, twin)
        result = draft.call(translate(function, tuple(a.kind for a in arguments)), arguments)
        has_result = method.returns_value and result.kind != types.none  # it may only raise
        draft.give_back(cast(builder, result, types.float64) if has_result else ZERO)
    return draft.finish()


def shared_routine(function: Any, kinds: tuple[Any, ...]) -> Routine:
    draft = Draft(function.__name__, kinds, Placement.OBJECT)
    draft.call(translate(function, kinds), draft.arguments)
    draft.give_back(ZERO)
    return draft.finish()
