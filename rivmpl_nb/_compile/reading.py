"""Decides what the twin of a user's object holds, so that it means what the object does in Python.

What cannot be carried over is left out or locked against writing, with the reason. The compiler
then refuses exactly the kernels that would have been misread.
"""

from collections import Counter
from collections.abc import Iterable
from types import FunctionType
from typing import Any, NamedTuple

import numba
import numpy as np

from . import internals
from .bytecode import is_library, mentioned_names, reached
from .explain import CompileError
from .members import Members, Use, functions_in, is_special
from .values import (
    BUFFERS,
    Copies,
    arrays_in,
    is_constant,
    overlapping,
    overlaps,
    redefinition,
    storage_of,
)

_SEES_STORAGE = {"view", "itemsize", "nbytes", "strides", "flags", "ctypes", "tobytes"}
_SEARCH_DEPTH = 3  # of objects inside objects, for the arrays that a property may read
_MISSING = object()


class Revision(NamedTuple):
    """How to read an object whose most direct reading did not compile."""

    widened: tuple[str, ...] = ()  # attributes that start as integers and are given real numbers
    # Properties are evaluated once and views are copied apart, while the arrays involved are
    # locked. A stock jitclass runs its own methods.
    indirect: bool = False


class Traits(NamedTuple):
    """What the compiler must know of a user's object, besides its methods and fields."""

    check_bounds: bool
    is_plain: bool  # or else its methods already mean what Numba makes of them
    lists: dict[str, int]  # for each list that has become an array, the axes of the arrays in it
    stock_type: Any  # of a stock jitclass that runs its own methods
    unreadable: dict[str, str]  # why each of these attributes is left out
    locked: list[str]  # why some arrays cannot be written to

    def identifying(self) -> tuple[Any, ...]:
        return self.check_bounds, self.is_plain, self.lists, self.stock_type


class Reading:
    """`methods` and `values` are the twin's. The values are copies, which kernels may change."""

    def __init__(self, target: Any, roots: Iterable[str], revision: Revision) -> None:
        self.target, self.members = target, Members(target)
        self.roots, self.revision = tuple(roots), revision
        self.use = self.members.use_by(self.roots)
        self.methods: dict[str, Any] = {}
        self.values: dict[str, Any] = {}
        self.declared_types: dict[str, Any] = {}
        self.has_indirect_reading = False
        self._is_stock = internals.is_jitclass_instance(target)
        self._unreadable: dict[str, str] = {}
        self._lists: dict[str, int] = {}
        self._locks: list[tuple[list[Any], str]] = []  # what must not change, and why
        self._locked: list[str] = []
        if self._is_stock:
            self._read_stock()
        else:
            self._read_plain()
            self._copy_values()

    def leave_out(self, name: str) -> None:
        kind = type(self.values[name]).__name__
        reason = f"is a {kind}, which compiled code cannot use. Store numbers and arrays instead"
        self._unreadable.setdefault(name, reason)

    def traits(self) -> Traits:
        for name in sorted(self.use.looked_up & self._unreadable.keys()):
            raise CompileError(
                f"{type(self.target).__name__} cannot be compiled: getattr or hasattr would not "
                f"find self.{name}, since it {self._unreadable[name]}."
            )
        return Traits(
            bool(getattr(self.target, "check_bounds", True)),
            not self._is_stock,
            self._lists,
            numba.typeof(self.target) if self._is_stock and self.revision.indirect else None,
            self._unreadable,
            self._locked,
        )

    def _read_stock(self) -> None:
        """Its fields keep their declared types and their order."""
        self.has_indirect_reading = True
        self.methods = {} if self.revision.indirect else self.members.compiled(self.use)
        for name, kind in internals.jitclass_fields(self.target).items():
            if self.revision.indirect or name in self.use.names:
                self.values[name], self.declared_types[name] = getattr(self.target, name), kind
        copies = Copies.exactly(self.values.values())
        self.values = {name: copies.of(value) for name, value in self.values.items()}

    def _read_plain(self) -> None:
        fixed = self._evaluate_computed()
        if fixed:
            self.use = self.members.use_by(self.roots, skipping=fixed)
        self.methods = self.members.compiled(self.use, skipping=fixed)
        for name in sorted(self.use.names - self.methods.keys()):
            value = fixed[name] if name in fixed else getattr(self.target, name, _MISSING)
            if value is not _MISSING and (reason := self._obstacle(name, value)):
                self._unreadable[name] = reason
            elif value is not _MISSING:
                self.values[name] = value

    def _obstacle(self, name: str, value: Any) -> str | None:
        if is_special(name):
            return "exists in Python alone"
        if name in self.use.assigned:
            member, declared = self.members.declared.get(name), self.members.declared
            if "__setattr__" in declared or "__getattribute__" in declared:
                return "is assigned, while the class defines __setattr__ or __getattribute__"
            if self.members.getter(name) and hasattr(type(member), "__set__"):
                return f"is assigned through a descriptor, {type(member).__name__}"
        return (reason := redefinition(value)) and f"is or holds {reason}. Convert it first"

    def _evaluate_computed(self) -> dict[str, Any]:
        """The properties and the like that are evaluated once, since no kernel changes them."""
        fixed = {}
        for name in sorted(self.use.names):
            if not (getter := self.members.getter(name)):
                continue
            needs = self.members.use([getter], through_computed=True)
            others = self.members.use_by(self.roots, skipping=[name])
            clash = (needs.names & others.assigned) | (needs.assigned & others.names)
            if self.members.code(name):
                if clash or name in others.assigned:
                    continue
                if not (self.revision.indirect or self._is_settled(name, needs)):
                    self.has_indirect_reading = True
                    continue
            fixed[name] = self._evaluate(name, needs, clash - {name})
        return fixed

    def _sources(self, needs: Use) -> tuple[Any, ...]:
        stored = (n for n in needs.names if not (self.members.code(n) or self.members.getter(n)))
        return tuple(getattr(self.target, name, None) for name in stored)

    def _is_settled(self, name: str, needs: Use) -> bool:
        """Whether it is a constant that is computed from constants."""
        if needs.assigned or not is_constant(self._sources(needs)):
            return False
        try:
            value, again = getattr(self.target, name), getattr(self.target, name)
        except Exception:  # perhaps no kernel gets as far as reading it
            return False
        return is_constant(value) and repr(value) == repr(again)

    def _evaluate(self, name: str, needs: Use, clash: set[str]) -> Any:
        try:
            if (value := getattr(self.target, name, _MISSING)) is _MISSING:
                return value
            again = getattr(self.target, name)
        except Exception as error:
            self._unreadable[name] = f"raised {error!r:.100}"
            return _MISSING
        if clash or (is_constant(value) and repr(value) != repr(again)):
            cause = f"self.{min(clash)}, which a kernel changes" if clash else "when it is read"
            self._unreadable[name] = f"can only be computed in Python, and depends on {cause}"
            return _MISSING
        own, sources = storage_of(value), storage_of(self._sources(needs), _SEARCH_DEPTH)
        if own and all(_any_overlap([part], sources) for part in own):
            return value  # it is only another name for them
        fresh = [] if again is value else own  # Python would give a new one each time
        self._locks.append((sources + fresh, f"self.{name} is computed only once, in Python"))
        return value

    def _copy_values(self) -> None:
        visible = reached(f for member in self.methods.values() for f in functions_in(member))
        names, groups = _names_in(visible), overlapping(arrays_in(tuple(self.values.values())))
        views = [array for group in groups for array in group]
        # Numba finds out only at run time that it cannot reshape an array in Fortran's order.
        apart = self.revision.indirect or ("reshape" in names and any(a.flags.fnc for a in views))
        copies = Copies(() if apart else groups, exact=bool(_SEES_STORAGE.intersection(names)))
        self.has_indirect_reading |= bool(views)
        self._lock_what_is_copied_apart(views, apart, visible)
        converted: dict[int, Any] = {}
        for name, original in self.values.items():
            if (value := converted.get(id(original))) is None:
                value = _stacked(original) if _is_list(original) else original
                if name in self.revision.widened and "isinstance" not in names:
                    value = _as_real(value)
                if isinstance(original, list):
                    converted[id(original)] = value
            if isinstance(original, list) and isinstance(value, np.ndarray):
                self._lists[name] = value.ndim - _depth(original)
            self.values[name] = value if isinstance(value, list) else copies.of(value)
            self._lock(name, storage_of(original))

    def _lock_what_is_copied_apart(self, views: list[Any], apart: bool, visible: list[Any]) -> None:
        constants = [value for value in visible if isinstance(value, np.ndarray)]
        self._locks.append((constants, "it is also a global, which compiled code holds fixed"))
        if apart:
            self._locks.append((views, "it shares memory with another attribute"))
        buffers = [np.asarray(v) for v in self.values.values() if isinstance(v, BUFFERS)]
        for name, value in self.values.items() if buffers else ():
            if _any_overlap(arrays_in(value), buffers):
                self._unreadable[name] = "shares memory with a buffer that is not a NumPy array"
                self.values[name] = _MISSING
        distinct = tuple({id(value): value for value in self.values.values()}.values())
        if stacked := [p for v in distinct if _is_list(v) for p in storage_of(v)[1:]]:
            counts = Counter(map(id, [*storage_of(distinct), *views]))
            shared = [part for part in stacked if counts[id(part)] > 1]
            self._locks.append((shared, "a list, which becomes one array, shares its storage"))

    def _lock(self, name: str, storage: list[Any]) -> None:
        reason = next((why for held, why in self._locks if _any_overlap(storage, held)), None)
        if reason is None:
            return
        if any(not isinstance(part, np.ndarray) for part in storage_of(self.values[name])):
            self._unreadable[name] = f"could be changed by a kernel, but {reason}"
            self.values[name] = _MISSING  # which has no Numba type
        for array in arrays_in(self.values[name]):
            array.flags.writeable = False
        self._locked.append(f"a kernel must not write to self.{name}, since {reason}")


def _any_overlap(these: list[Any], those: list[Any]) -> bool:
    return any(overlaps(a, b) for a in these for b in those)


def _names_in(visible: list[Any]) -> tuple[str, ...]:
    functions = [value for value in visible if isinstance(value, FunctionType)]
    return tuple(sorted({name for f in functions for name in mentioned_names(f.__code__)}))


def _is_list(value: Any) -> bool:
    return isinstance(value, list) and not is_library(type(value).__module__)


def _stacked(items: list[Any]) -> Any:
    """As one array, or as it is if it holds anything but numbers, or only strings."""
    try:
        array = np.array(items)
    except (ValueError, TypeError):
        return items
    is_text = array.dtype.kind == "U" and array.tolist() == items
    return array if array.dtype.kind in "biufc" or is_text else items


def _depth(items: Any) -> int:
    return 1 + _depth(items[0] if items else None) if isinstance(items, list | tuple) else 0


def _as_real(value: Any) -> Any:
    if isinstance(value, tuple):
        return tuple.__new__(type(value), [_as_real(item) for item in value])
    is_whole = (
        isinstance(value, int | np.generic | np.ndarray) and np.asarray(value).dtype.kind in "biu"
    )
    return 1.0 * value if is_whole else value
