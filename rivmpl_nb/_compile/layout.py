"""The jitclass for one set of methods and field types, with its two cached entry points."""

import functools
import re
from types import FunctionType
from typing import Any, NamedTuple

from numba import types
from numba.core.errors import NumbaError
from numba.experimental import jitclass

from . import internals
from .entries import load_or_compile
from .interface import Interface
from .internals import Entry
from .kernel import OPTIONS
from .snapshot import Snapshot


class CompileError(TypeError):
    """Numba cannot compile a method of an operator."""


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
    """`content` is a fingerprint of all the other arguments, or None if they have none."""

    def __init__(
        self,
        name: str,
        methods: dict[str, Any],
        fields: tuple[Field, ...],
        interface: Interface | None,
        check_bounds: bool,
        content: str | None,
        library_only: bool,
    ) -> None:
        self.name, self.methods, self.fields, self.interface = name, methods, fields, interface
        self.options = {**OPTIONS, "boundscheck": check_bounds}
        self.content, self.library_only = content, library_only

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
                except NumbaError as error:
                    if self.library_only:
                        raise
                    raise CompileError(_explain(self.name, method.name, error)) from None
            source = self.interface.dispatch_source()
            function = _define(source, instance_at=internals.reinterpret_as(instance))
            return internals.compile_entry(function, internals.DISPATCH, nogil=True)

        return self._entry("dispatch", build)

    def _entry(self, purpose: str, build: Any) -> Entry:
        return load_or_compile(self.content and self.content + purpose, build, self.library_only)


def _define(source: str, **scope: Any) -> FunctionType:
    defined: dict[str, FunctionType] = {}
    exec(source, {"__name__": __name__, **scope}, defined)
    return defined.popitem()[1]


def _explain(name: str, method: str, error: NumbaError) -> str:
    """The cause and its line, out of Numba's pages of nested failures."""
    text = re.sub(r"\x1b\[[0-9;]*m", "", str(error))
    lines = [line.strip() for line in text.splitlines()]
    noise = ("Failed in", "- Resolution failure", "- Resolution failure for", "During:")
    causes = [line for line in lines if line and not line.startswith(noise)]
    cause = " ".join(causes[:2] if causes[0].endswith(":") else causes[:1])
    cause = re.sub(r"instance\.jitclass\.(\w+)#\w+<.*>", r"\1", cause)[:300]
    place = re.search(r'File "([^"]+)", line (\d+)', text)
    where = f" ({place[1]}, line {place[2]})" if place else ""
    return (
        f"{name}.{method} cannot be compiled by Numba: {cause}{where}. Use only numbers, NumPy "
        "arrays and the functions that Numba supports, in the method and in the attributes that "
        "it reads, or set NUMBA_DISABLE_JIT=1 to run it as plain Python."
    )
