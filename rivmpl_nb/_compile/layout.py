"""The jitclass for one set of methods and field types, with its constructor and its dispatch."""

import contextlib
import functools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from numba import types
from numba.experimental import jitclass
from numba.extending import is_jitted

from . import calls, direct, entries, internals, packing, routes
from .entries import Entry, define, load_or_compile
from .explain import CompileError, Misread, explain
from .interface import SLOT_TYPES, Interface
from .kernel import OPTIONS
from .members import functions_in
from .reading import Traits
from .snapshot import Snapshot


class Field(NamedTuple):
    name: str
    passed_as: Any  # the Numba type of the value that Python hands to the constructor
    target: "Layout | Interface | None" = None  # what a reference, or an array of them, points to

    def stored_as(self) -> Any:
        if self.target is None:
            return self.passed_as
        if isinstance(self.target, Layout):
            reference = self.target.instance_type
        else:
            reference = calls.reference_type(self.target)
        is_array = isinstance(self.passed_as, types.Array)
        return types.Array(reference, 1, "C") if is_array else reference


class Layout:
    """`identity` is a fingerprint of the code and the fields.

    It holds in every process, unless `local_because` gives a reason.
    """

    def __init__(
        self,
        name: str,
        fields: tuple[Field, ...],
        interface: Interface | None,
        identity: str,
        local_because: str,
        library_only: bool,
    ) -> None:
        self.name, self.fields, self.interface = name, fields, interface
        self.identity, self.local_because, self.library_only = identity, local_because, library_only
        self.methods: dict[str, Any] = {}
        self.traits: Traits | None = None  # of a user's class

    @property
    def instance_type(self) -> Any:
        """With the same fields in the same order, an instance can pass for a stock jitclass."""
        stock_type = self.traits and self.traits.stock_type
        return stock_type or internals.instance_type(self.jitclass)

    @functools.cached_property
    def jitclass(self) -> Any:
        """Built only when something has to be compiled."""
        from . import strict  # so that the direct route needs none of Numba's stages

        lines, casts = ["def __init__(self, values):", "    pass"], {}
        for i, field in enumerate(self.fields):
            value = f"values[{i}]"
            if field.target is not None:
                casts[f"cast{i}"] = internals.reinterpret_as(field.stored_as())
                value = f"cast{i}({value})"
            lines.append(f"    self.{field.name} = {value}")
        options = {**OPTIONS, "boundscheck": bool(self.traits and self.traits.check_bounds)}
        snapshot = Snapshot(options, strict.Compiler)

        class Twin:  # from Python 3.13 on, Numba expects what only a class statement defines
            __init__ = define("\n".join(lines), **casts)

        Twin.__name__ = self.name
        for name, member in self.methods.items():
            copies = [snapshot.function(getattr(f, "py_func", f)) for f in functions_in(member)]
            is_wrapped = isinstance(member, staticmethod | property)
            setattr(Twin, name, type(member)(*copies) if is_wrapped else copies[0])
        built = jitclass(Twin, [(field.name, field.stored_as()) for field in self.fields])
        methods = internals.jitclass_methods(built)
        for dispatcher in (*methods.values(), *internals.jitclass_accessors(built)):
            dispatcher.targetoptions.update(options)
            if self.traits and dispatcher is not methods["__init__"]:
                internals.compile_with(dispatcher, strict.Compiler)
        for name, member in self.methods.items():
            if not isinstance(member, property) and is_jitted(own := functions_in(member)[0]):
                internals.replace_method(built, name, snapshot.helper(own))  # with its own options
        if self.traits and self.traits.is_plain:
            strict.plain_twins[internals.instance_type(built)] = self.traits.lists
        return built

    @functools.cached_property
    def is_packed(self) -> bool:
        kinds = [field.passed_as for field in self.fields]
        return self.library_only and routes.is_direct() and packing.can_pack(kinds)

    @functools.cached_property
    def construct(self) -> Callable[[tuple[Any, ...]], Any]:
        """(field values) -> the owner of a new instance, whose address is its `data`."""
        kinds = [field.passed_as for field in self.fields]
        if self.is_packed:
            return functools.partial(packing.Packed, packing.Packer(kinds))

        def build() -> Entry:
            source = "def construct(values):\n    return owner_of(Class(values))"
            with self._explaining(self.name):
                function = define(source, Class=self.jitclass, owner_of=internals.owner_of)
                return entries.compile_entry(
                    function, (types.Tuple(kinds),), no_cpython_wrapper=False
                )

        return self._entry("construct", build).code.entry_point

    @functools.cached_property
    def dispatch(self) -> Entry:
        """The dispatch function of the interface."""
        build = self._compile_dispatch
        if self.library_only:
            routine = functools.partial(direct.dispatch_routine, self)
            build = functools.partial(entries.by_either_route, routine, build)
        return self._entry("dispatch", build)

    @functools.cached_property
    def call(self) -> Callable[..., float]:
        """`dispatch` for Python, with arrays in place of their addresses."""
        return entries.callable_from_python(self.dispatch)

    def _compile_dispatch(self) -> Entry:
        assert self.interface is not None
        instance, methods = self.instance_type, internals.jitclass_methods(self.jitclass)
        for method in self.interface.methods:  # one by one, to name the one that fails
            arguments = [SLOT_TYPES[slot] for slot in method.slots]
            with self._explaining(f"{self.name}.{method.name}"):
                methods[method.name].compile((instance, *arguments))
        readers = {"matrix_at": calls.matrix_at, "entries_at": calls.entries_at}
        readers["instance_at"] = internals.reinterpret_as(instance)
        function = define(self.interface.dispatch_source(), **readers)
        return entries.compile_entry(function, calls.DISPATCH)

    @contextlib.contextmanager
    def _explaining(self, title: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # not all of Numba's are NumbaErrors
            if self.library_only:
                raise
            nested = [field.target for field in self.fields if isinstance(field.target, Layout)]
            traits = [layout.traits for layout in (self, *nested) if layout.traits]
            unreadable = {name: why for own in traits for name, why in own.unreadable.items()}
            locked = [why for own in traits for why in own.locked]
            refusal = CompileError(explain(title, error, unreadable, locked))
            refusal._widen = error.widen if isinstance(error, Misread) else None
            raise refusal from None

    def _entry(self, purpose: str, build: Any) -> Entry:
        content = None if self.local_because else self.identity + purpose
        return load_or_compile(content, build, self.library_only)
