"""Makes the native twin of a Python object: a jitclass instance that shares its arrays."""

import functools
from collections.abc import Hashable
from types import FunctionType
from typing import Any, ClassVar, cast

import numba
import numpy as np
from numba import types
from numba.core.errors import NumbaError
from numba.extending import is_jitted

from . import internals
from .entries import warn_uncached
from .fingerprint import Uncacheable, fingerprint, is_library, mentioned_names
from .interface import UNUSED, Interface
from .kernel import JIT_ENABLED
from .layout import Field, Layout

_PAIR = types.UniTuple(types.intp, 2)
_PAIR_ARRAY = types.complex128[::1]  # any type of two words: it is only reinterpreted
_SCALARS = {bool: types.boolean, int: types.int64, float: types.float64}

_WIDEST = {"f": np.float64, "i": np.int64}

_layouts: dict[Any, Layout] = {}


class Compiled:
    """An object whose `__init__` is ordinary Python and whose other methods run compiled.

    Attributes may be numbers, arrays, other compiled objects, or lists of compiled objects of one
    kind. An object with an `_interface` is compiled by itself and offers only those methods. One
    without is compiled into its owner, which can read and write its attributes.
    """

    _interface: ClassVar[Interface | None] = None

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

    Arguments are not checked: matrices must be C-ordered float64 arrays of the right shape.
    """

    def __init__(
        self, source: Any, layout: Layout, values: tuple[Any, ...], children: list["Instance"]
    ) -> None:
        self._source, self.layout = source, layout
        self._children = children  # the references in `values` are borrowed from them
        self._owner = layout.construct.call(values)
        dispatch = layout.dispatch.address if layout.interface else 0
        self.reference = (dispatch, self._owner.data)

    def __getattr__(self, name: str) -> Any:
        interface = self.layout.interface
        if interface is None or name not in interface.index:
            raise AttributeError(name)
        index = interface.index[name]

        def call(*args: Any) -> float:
            slots = list(UNUSED)
            for slot, value in zip(interface.methods[index].slots, args, strict=True):
                slots[slot] = value
            try:
                return self.layout.dispatch.call(self._owner.data, index, *slots)
            except Exception as error:  # it has no traceback, so say where it comes from
                if culprit := self._interrupted():
                    error.add_note(f"It came from {culprit}. NUMBA_DISABLE_JIT=1 shows the line.")
                raise

        return call

    def _interrupted(self) -> str | None:
        if isinstance(self._source, Compiled) and (own := self._source._interrupted()):
            return own
        return next(filter(None, (child._interrupted() for child in self._children)), None)


def instantiate(source: Compiled) -> Any:
    """The twin of `source`, or `source` itself under NUMBA_DISABLE_JIT."""
    return _instantiate(source, {}) if JIT_ENABLED else source


def _instantiate(source: Compiled | Foreign, twins: dict[int, Instance]) -> Instance:
    if id(source) in twins:
        return twins[id(source)]
    target, interface = (
        (source._target, None) if isinstance(source, Foreign) else (source, source._interface)
    )
    foreign = not is_library(type(target).__module__) or isinstance(source, Foreign)
    if foreign:
        roots = tuple(interface.index) if interface else source._methods  # type: ignore[union-attr]
        methods, names = _reachable(_functions_of(target), roots)
    else:
        methods, names = _library_members(cast(Hashable, type(target)))
        if interface is None:
            names = tuple(vars(source))

    fields, values, children, unreadable = [], list[Any](), [], {}
    for name in names:
        value: Any = getattr(target, name, NotImplemented)
        if foreign and _holds_compiled(value) and not _used_by_library(name, methods):
            unreadable[name] = value  # its kernels would trust the shapes that a user passes
        elif isinstance(value, Compiled | Foreign):
            children.append(child := _instantiate(value, twins))
            fields.append(Field(name, _PAIR, child.layout.interface or child.layout))
            values.append(child.reference)
        elif isinstance(value, Interface):  # a reference that is never followed
            fields.append(Field(name, _PAIR, value))
            values.append((0, 0))
        elif isinstance(value, Empty) or _is_list_of_compiled(value):
            children += (group := [_instantiate(item, twins) for item in value or [value.example]])
            (kind,) = {child.layout.interface or child.layout for child in group}
            fields.append(Field(name, _PAIR_ARRAY, kind))
            pairs = np.array([child.reference for child in group[: len(value)]], dtype=np.uintp)
            values.append(pairs.view(np.complex128).ravel())
        elif (typed := _typed(value, private=foreign)) is not None:
            fields.append(Field(name, typed[0]))
            values.append(typed[1])
        elif foreign and value is not NotImplemented:
            unreadable[name] = value

    layout = _layout(target, methods, tuple(fields), interface, foreign)
    layout.unreadable = {name: type(value).__name__ for name, value in unreadable.items()}
    twins[id(source)] = Instance(source, layout, tuple(values), children)
    return twins[id(source)]


def _is_list_of_compiled(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and isinstance(value[0], Compiled)


def _holds_compiled(value: Any) -> bool:
    return isinstance(value, Compiled) or _is_list_of_compiled(value)


def _used_by_library(name: str, methods: dict[str, Any]) -> bool:
    functions = map(_plain, methods.values())
    return any(is_library(f.__module__) and name in mentioned_names(f.__code__) for f in functions)


def _typed(value: Any, private: bool) -> tuple[Any, Any] | None:
    """The Numba type and value of an attribute, or None if it is for Python alone."""
    if type(value) in _SCALARS:
        return _SCALARS[type(value)], value
    if isinstance(value, np.floating):
        return types.float64, float(value)
    if isinstance(value, np.signedinteger):
        return types.int64, int(value)
    if isinstance(value, list):
        try:
            value = np.array(value)
        except ValueError:
            return None
    if isinstance(value, np.ndarray):
        if value.dtype.hasobject:
            return None
        # One layout for every array means that no data set compiles anything new. A user's code
        # may write to its arrays, so it gets copies.
        dtype = _WIDEST.get(value.dtype.kind, value.dtype) if private else value.dtype
        if private or not value.flags.carray:
            value = np.array(value, dtype=dtype, order="C")
        return _array_type(value.dtype, value.ndim), value
    if value is NotImplemented or callable(value):
        return None
    try:
        return numba.typeof(value), value
    except (ValueError, NumbaError):
        return None


@functools.cache
def _array_type(dtype: np.dtype, dimensions: int) -> Any:
    return types.Array(numba.from_dtype(dtype), dimensions, "C")


def _functions_of(target: Any) -> dict[str, Any]:
    if internals.is_jitclass_instance(target):
        dispatchers = internals.jitclass_methods(target).items()
        static = internals.static_method_names(target)
        return {k: staticmethod(d.py_func) if k in static else d.py_func for k, d in dispatchers}
    members: dict[str, Any] = {}
    for base in reversed((target if isinstance(target, type) else type(target)).__mro__):
        members.update(vars(base))
    if not isinstance(target, type):  # a function that is stored on the object takes no self
        stored = getattr(target, "__dict__", {}).items()
        members.update({k: staticmethod(v) if callable(v) else v for k, v in stored})
    functions = {}
    for name, member in members.items():
        function = _plain(member).py_func if is_jitted(_plain(member)) else _plain(member)
        if isinstance(function, FunctionType):
            functions[name] = (
                staticmethod(function) if isinstance(member, staticmethod) else function
            )
    return functions


def _reachable(
    functions: dict[str, Any], roots: tuple[str, ...]
) -> tuple[dict[str, Any], tuple[str, ...]]:
    """The methods that `roots` may call, and the other names that those mention."""
    pending, names = list(roots), set(roots)
    while pending:
        if (function := functions.get(pending.pop())) is not None:
            fresh = set(mentioned_names(_plain(function).__code__)) - names
            names |= fresh
            pending += fresh
    methods = {name: functions[name] for name in sorted(names & functions.keys())}
    return methods, tuple(sorted(names - functions.keys()))


def _plain(method: Any) -> Any:
    return method.__func__ if isinstance(method, staticmethod) else method


@functools.lru_cache(maxsize=512)
def _library_members(cls: type[Compiled]) -> tuple[dict[str, Any], tuple[str, ...]]:
    functions = _functions_of(cls)
    del functions["_interrupted"]
    functions.pop("__init__", None)
    return _reachable(functions, tuple(cls._interface.index if cls._interface else functions))


def _layout(
    target: Any,
    methods: dict[str, Any],
    fields: tuple[Field, ...],
    interface: Interface | None,
    foreign: bool,
) -> Layout:
    cls = type(target)
    check_bounds = foreign and bool(getattr(target, "check_bounds", True))
    key = (cls, fields, check_bounds)
    if key in _layouts and not foreign:  # a user's globals can change between two solves
        return _layouts[key]
    nested = [field.target for field in fields if isinstance(field.target, Layout)]
    described = [
        (name, passed_as, kind.identity if isinstance(kind, Layout) else repr(kind))
        for name, passed_as, kind in fields
    ]
    code = {name: _plain(method) for name, method in methods.items()}
    persistent = all(layout.persistent for layout in nested)
    try:
        identity = fingerprint(cls.__name__, code, described, repr(interface), check_bounds)
    except Uncacheable as reason:
        if not foreign:
            raise
        warn_uncached(f"{cls.__name__}: {reason}")
        identity, persistent = reason.local, False
    library_only = not foreign and all(layout.library_only for layout in nested)
    layout = Layout(
        cls.__name__, fields, interface, check_bounds, identity, persistent, library_only
    )
    layout = _layouts.setdefault(identity, layout)
    layout.methods = methods  # an earlier class with this fingerprint may have changed since
    return layout if foreign else _layouts.setdefault(key, layout)
