"""The jitclass for one set of methods and field types, with its two cached entry points."""

import functools
from types import FunctionType
from typing import Any, NamedTuple

from numba import types
from numba.experimental import jitclass

from . import internals
from .entries import load_or_compile
from .explain import CompileError, explain
from .interface import Interface
from .internals import Entry
from .kernel import OPTIONS
from .snapshot import Snapshot


class Field(NamedTuple):
    name: str
    passed_as: Any  # the Numba type of the value that Python hands to the constructor
    target: "Layout | Interface | None" = None  # what a reference, or an array of them, points to

    def stored_as(self) -> Any:
        if self.target is None:
            return self.passed_as
        if isinstance(self.target, Layout):
            reference = internals.instance_type(self.target.jitclass)
        else:
            reference = internals.reference_type(self.target)
        is_array = isinstance(self.passed_as, types.Array)
        return types.Array(reference, 1, "C") if is_array else reference


class Layout:
    """`identity` is a fingerprint of the code and the fields. If `persistent`, in every process."""

    def __init__(
        self,
        name: str,
        fields: tuple[Field, ...],
        interface: Interface | None,
        check_bounds: bool,
        identity: str,
        persistent: bool,
        library_only: bool,
    ) -> None:
        self.name, self.fields, self.interface = name, fields, interface
        self.options = {**OPTIONS, "boundscheck": check_bounds}
        self.identity, self.persistent, self.library_only = identity, persistent, library_only
        self.methods: dict[str, Any] = {}
        self.unreadable: dict[str, str] = {}  # the class of each attribute that has no Numba type

    @functools.cached_property
    def jitclass(self) -> Any:
        """Built only when something has to be compiled."""
        lines, casts = ["def __init__(self, values):", "    pass"], {}
        for i, field in enumerate(self.fields):
            value = f"values[{i}]"
            if field.target is not None:
                casts[f"cast{i}"] = internals.reinterpret_as(field.stored_as())
                value = f"cast{i}({value})"
            lines.append(f"    self.{field.name} = {value}")
        snapshot = Snapshot(self.options)
        body: dict[str, Any] = {"__init__": _define("\n".join(lines), **casts)}
        for name, method in self.methods.items():
            if isinstance(method, staticmethod):
                body[name] = staticmethod(snapshot.function(method.__func__))  # type: ignore[arg-type]
            else:
                body[name] = snapshot.function(method)
        spec = [(field.name, field.stored_as()) for field in self.fields]
        built = jitclass(type(self.name, (), body), spec)
        for dispatcher in internals.jitclass_methods(built).values():
            dispatcher.targetoptions.update(self.options)
            if self.library_only:
                internals.leave_to_entry(dispatcher)
        return built

    @functools.cached_property
    def construct(self) -> Entry:
        """(field values) -> the memory block of a new instance."""

        def build() -> Entry:
            source = "def construct(values):\n    return owner_of(Class(values))"
            function = _define(source, Class=self.jitclass, owner_of=internals.owner_of)
            values = types.Tuple([field.passed_as for field in self.fields])
            return internals.compile_entry(function, (values,), nogil=False)

        return self._entry("construct", build)

    @functools.cached_property
    def dispatch(self) -> Entry:
        """The dispatch function of the interface."""

        def build() -> Entry:
            assert self.interface is not None
            instance = internals.instance_type(self.jitclass)
            methods = internals.jitclass_methods(self.jitclass)
            for method in self.interface.methods:  # one by one, to name the one that fails
                arguments = [internals.SLOT_TYPES[slot] for slot in method.slots]
                try:
                    methods[method.name].compile((instance, *arguments))
                except Exception as error:  # not all of Numba's are NumbaErrors
                    if self.library_only:
                        raise
                    message = explain(f"{self.name}.{method.name}", error, self._all_unreadable())
                    raise CompileError(message) from None
            source = self.interface.dispatch_source()
            function = _define(source, instance_at=internals.reinterpret_as(instance))
            return internals.compile_entry(function, internals.DISPATCH, nogil=True)

        return self._entry("dispatch", build)

    def _all_unreadable(self) -> dict[str, str]:
        nested = [field.target for field in self.fields if isinstance(field.target, Layout)]
        return {k: v for layout in (self, *nested) for k, v in layout.unreadable.items()}

    def _entry(self, purpose: str, build: Any) -> Entry:
        content = self.identity + purpose if self.persistent else None
        return load_or_compile(content, build, self.library_only)


def _define(source: str, **scope: Any) -> FunctionType:
    defined: dict[str, FunctionType] = {}
    exec(source, {"__name__": __name__, **scope}, defined)
    return defined.popitem()[1]
