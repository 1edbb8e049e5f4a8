"""Makes the native twin of a Python object: a jitclass instance that shares its arrays."""

import contextlib
import functools
import json
from collections.abc import Callable, Hashable
from types import FunctionType
from typing import Any, ClassVar, NamedTuple, cast

import numpy as np
from numba import types

from . import entries
from .bytecode import is_library, mentioned_names
from .callback import Callback
from .explain import CompileError
from .fingerprint import Uncacheable, fingerprint
from .interface import UNUSED, Interface
from .kernel import JIT_ENABLED
from .layout import Field, Layout
from .members import declared, functions_in, is_special
from .packing import PAIR
from .reading import Reading, Revision, Traits
from .values import typed_value, usual_type

_PAIR_ARRAY = types.complex128[::1]  # any type of two words: it is only reinterpreted

_layouts: dict[Any, Layout] = {}
_revisions: dict[str, Revision] = {}  # the one that compiled, by the identity of the first reading


class Compiled:
    """An object whose `__init__` is ordinary Python and whose other methods run compiled.

    Attributes may be numbers, arrays, other compiled objects, or lists of compiled objects of one
    kind. An object with an `_interface` is compiled by itself and offers only those methods. One
    without is compiled into its owner, which can read and write its attributes.
    """

    _interface: ClassVar[Interface | None] = None
    _runs_in_python: ClassVar[bool] = False  # then compiled code calls its methods as they are
    _holds_foreign: ClassVar[bool] = False

    def _interrupted(self) -> str | None:
        """After an exception in compiled code: the user's method that this object was running."""
        return None


class Foreign:
    """Marks a user's object, of any class, as one whose named methods are to be compiled."""

    def __init__(self, target: Any, methods: tuple[str, ...]) -> None:
        self._target, self._methods = target, methods

    def __getattr__(self, name: str) -> Any:
        return getattr(self._target, name)


class Empty(list[Any]):
    """An empty list of compiled objects, which needs an example to have a type."""

    def __init__(self, example: Compiled) -> None:
        self.example = example


class Instance:
    """A native twin. The methods of its interface can be called from Python.

    Any other name is the source's, whose arrays the twin shares, but not its numbers.
    Arguments are not checked: matrices must be C-ordered float64 arrays of the right shape.
    """

    def __init__(self, draft: "_Draft") -> None:
        # The references among the values are borrowed from the children.
        self._source, layout, self._values, self._children = draft[:4]
        self.layout, self._kind = layout, layout.interface or layout
        self._owner = layout.construct(self._values)
        dispatch = layout.dispatch.address if layout.interface else 0
        self.reference = (dispatch, self._owner.data)

    def __getattr__(self, name: str) -> Any:
        interface = self.layout.interface
        if interface is None or name not in interface.index:
            return getattr(self._source, name)
        index, dispatch = interface.index[name], self.layout.call
        places, address = interface.methods[index].slots, self._owner.data
        # It is kept for the next call, so holding this itself would make a cycle.
        alive = self._source, self._owner, self._values, self._children

        def call(*args: Any) -> float:
            slots = list(UNUSED)
            for slot, value in zip(places, args, strict=True):
                slots[slot] = value
            try:
                return dispatch(address, index, *slots)
            except Exception as error:  # it has no traceback, so say where it comes from
                if culprit := _interrupted(alive[0], alive[-1]):
                    error.add_note(f"It came from {culprit}. NUMBA_DISABLE_JIT=1 shows the line.")
                raise

        vars(self)[name] = call
        return call

    def _interrupted(self) -> str | None:
        return _interrupted(self._source, self._children)


def _interrupted(source: Any, children: list[Any]) -> str | None:
    if isinstance(source, Compiled) and (own := source._interrupted()):
        return own
    return next(filter(None, (child._interrupted() for child in children)), None)


class _Draft(NamedTuple):
    """A twin before anything of its own is compiled."""

    source: Any
    layout: Layout
    values: tuple[Any, ...]
    children: list[Any]
    has_indirect_reading: bool


def instantiate(source: Compiled) -> Any:
    """The twin of `source`, or `source` itself if it is to run as Python."""
    return _instantiate(source, {}) if JIT_ENABLED and not source._runs_in_python else source


class Twins:
    """Like `instantiate`, for objects whose twins must share the parts that the objects share."""

    def __init__(self) -> None:
        self._twins: dict[int, Any] = {}
        self._sources: list[Compiled] = []  # alive, since they are known by their addresses

    def __call__(self, source: Compiled) -> Any:
        if not JIT_ENABLED or source._runs_in_python:
            return source
        self._sources.append(source)
        return _instantiate(source, self._twins)


def _instantiate(source: Compiled, twins: dict[int, Any]) -> Any:
    if id(source) not in twins:
        if source._runs_in_python:
            twins[id(source)] = Callback(source)
        elif source._holds_foreign or not is_library(type(source).__module__):
            twins[id(source)] = _revise_until_it_compiles(functools.partial(_draft, source, twins))
        else:
            twins[id(source)] = Instance(_draft(source, twins, Revision()))
    return twins[id(source)]


def _revise_until_it_compiles(read: Callable[[Revision], _Draft]) -> Instance:
    """Every reading is faithful, but Numba may accept only one. That one is remembered."""
    direct, refusal = read(Revision()), None
    known = revision = _recall(direct.layout)
    while True:
        draft = direct if revision == Revision() else read(revision)
        try:
            instance = Instance(draft)
            break
        except CompileError as error:
            refusal = refusal if refusal and revision.indirect else error
            if error._widen and error._widen not in revision.widened:
                revision = revision._replace(widened=(*revision.widened, error._widen))
            elif direct.has_indirect_reading and not revision.indirect:
                revision = revision._replace(indirect=True)
            else:
                raise refusal from None
    _revisions[direct.layout.identity] = revision
    if revision != known and not direct.layout.local_because:
        entries.remember(direct.layout.identity, json.dumps(revision).encode())
    if draft.layout.local_because:
        entries.warn_uncached(draft.layout.local_because)
    return instance


def _recall(layout: Layout) -> Revision:
    if layout.identity in _revisions:
        return _revisions[layout.identity]
    widened, indirect = json.loads(entries.recall(layout.identity) or "[[], false]")
    return Revision(tuple(widened), indirect)


def _draft(source: Compiled | Foreign, twins: dict[int, Any], revision: Revision) -> _Draft:
    reading = None
    if isinstance(source, Foreign):
        target, interface = source._target, None
        reading = Reading(target, source._methods, revision)
    else:
        target, interface = source, source._interface
        if not is_library(type(source).__module__):
            reading = Reading(target, interface.index if interface else (), revision)
    if reading:
        methods, attributes = reading.methods, reading.values
    else:
        methods, names = _library_members(cast(Hashable, type(target)))
        attributes = vars(source)
        if interface:
            attributes = {name: getattr(target, name) for name in names if hasattr(target, name)}

    fields, values, children = list[tuple[str, Any, Any]](), list[Any](), []
    has_indirect_reading = bool(reading and reading.has_indirect_reading)
    for name, value in attributes.items():
        if not reading and (usual := usual_type(value)) is not None:  # a solve has hundreds
            fields.append((name, usual, None))
            values.append(value)
        elif reading and name in reading.declared_types:
            fields.append((name, reading.declared_types[name], None))
            values.append(value)
        elif reading and _holds_compiled(value) and not _used_by_library(name, methods):
            reading.leave_out(name)  # its kernels would trust the shapes that a user passes
        elif isinstance(value, (Compiled, Foreign)):
            if isinstance(value, Foreign):
                child = Instance(inner := _draft(value, twins, revision))
                has_indirect_reading |= inner.has_indirect_reading
            else:
                child = _instantiate(value, twins)
            children.append(child)
            fields.append((name, PAIR, child._kind))
            values.append(child.reference)
        elif isinstance(value, Interface):  # a reference that is never followed
            fields.append((name, PAIR, value))
            values.append((0, 0))
        elif isinstance(value, Empty) or _is_list_of_compiled(value):
            children += (group := [_instantiate(item, twins) for item in value or [value.example]])
            (kind,) = {child._kind for child in group}
            fields.append((name, _PAIR_ARRAY, kind))
            pairs = np.array([child.reference for child in group[: len(value)]], dtype=np.uintp)
            values.append(pairs.view(np.complex128).ravel())
        elif (typed := typed_value(value if reading else _in_one_layout(value))) is not None:
            fields.append((name, typed[0], None))
            values.append(typed[1])
        elif reading:
            reading.leave_out(name)

    traits = reading.traits() if reading else None
    layout = _layout(type(target), methods, fields, interface, traits)
    return _Draft(source, layout, tuple(values), children, has_indirect_reading)


def _is_list_of_compiled(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and isinstance(value[0], Compiled)


def _holds_compiled(value: Any) -> bool:
    return isinstance(value, Compiled) or _is_list_of_compiled(value)


def _used_by_library(name: str, methods: dict[str, Any]) -> bool:
    functions = (function for member in methods.values() for function in functions_in(member))
    return any(is_library(f.__module__) and name in mentioned_names(f.__code__) for f in functions)


def _in_one_layout(value: Any) -> Any:
    """So that no data set compiles anything new."""
    if isinstance(value, list) or (isinstance(value, np.ndarray) and not value.flags.carray):
        with contextlib.suppress(ValueError):
            return np.array(value, order="C")
    return value


@functools.lru_cache(maxsize=512)
def _library_members(cls: type[Compiled]) -> tuple[dict[str, Any], tuple[str, ...]]:
    """The methods that its interface may call, and the other names that those mention."""
    functions = {
        name: member
        for name, member in declared(cls).items()
        if isinstance(member, FunctionType | staticmethod)
        if not is_special(name) and name != "_interrupted"
    }
    pending = list(cls._interface.index if cls._interface else functions)
    names = set(pending)
    while pending:
        if (member := functions.get(pending.pop())) is not None:
            fresh = set(mentioned_names(functions_in(member)[0].__code__)) - names
            names |= fresh
            pending += fresh
    methods = {name: functions[name] for name in sorted(names & functions.keys())}
    return methods, tuple(sorted(names - functions.keys()))


def _layout(
    cls: type,
    methods: dict[str, Any],
    members: list[tuple[str, Any, Any]],
    interface: Interface | None,
    traits: Traits | None,
) -> Layout:
    # Numba's types are unique, and slow to hash.
    key = (cls, *[(name, id(passed_as), id(target)) for name, passed_as, target in members])
    if not traits and (known := _layouts.get(key)):  # a user's globals can change between solves
        return known
    fields = tuple(Field(*member) for member in members)
    nested = [field.target for field in fields if isinstance(field.target, Layout)]
    described = [
        (name, passed_as, kind.identity if isinstance(kind, Layout) else repr(kind))
        for name, passed_as, kind in fields
    ]
    local_because = max((layout.local_because for layout in nested), default="")
    parts = (cls.__name__, methods, described, repr(interface), traits and traits.identifying())
    try:
        identity = fingerprint(*parts)
    except Uncacheable as reason:
        if not traits:
            raise
        identity, local_because = reason.local, f"{cls.__name__}: {reason}"
    library_only = not traits and all(layout.library_only for layout in nested)
    layout = Layout(cls.__name__, fields, interface, identity, local_because, library_only)
    layout = _layouts.setdefault(identity, layout)
    # An earlier class with this fingerprint may have changed since.
    layout.methods, layout.fields, layout.traits = methods, fields, traits
    if not traits:
        _layouts[key] = _layouts[cls, fields] = layout  # the second keeps the key's objects alive
    return layout
