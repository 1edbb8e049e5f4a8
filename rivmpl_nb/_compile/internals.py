"""What relies on Numba's private interfaces, for entries and for reading a `jitclass`.

tests/compile/ guards them.
"""

import functools
import itertools
import pickle
import secrets
from collections.abc import Callable
from typing import Any, NamedTuple

from numba import extending, njit, types
from numba.core import cgutils, serialize
from numba.core.bytecode import FunctionIdentity
from numba.core.codegen import JITCodeLibrary, RuntimeLinker
from numba.core.compiler import Compiler, CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys
from numba.core.typed_passes import _reload_parfors
from numba.core.typing import templates

from . import parts
from .interface import Interface, Method

compiler_lock = global_compiler_lock

MATRIX = types.float64[:, ::1]
SLOT_TYPES = (*[MATRIX] * 5, types.int64[::1], types.float64)
DISPATCH = types.float64(types.int64, types.int64, *SLOT_TYPES)

_THREAD_POOL_SYMBOLS = {"numba_parallel_for", "get_num_threads", "set_num_threads", "get_thread_id"}


class Entry(NamedTuple):
    """A compiled function. `call` does not check types, so arguments must match exactly."""

    call: Callable[..., Any]
    address: int
    result: Any  # owns the machine code


def _entry(result: Any) -> Entry:
    address = result.library.get_pointer_to_function(result.fndesc.llvm_func_name)
    return Entry(result.entry_point, address, result)


def use_fresh_symbols() -> bool:
    """Numba numbers symbols from 1, so code cached by two processes would link to each other's.

    Returns whether Numba follows the new numbering.
    """
    first = secrets.randbits(60)
    FunctionIdentity._unique_ids = itertools.count(first)
    return getattr(FunctionIdentity.from_function(_entry), "unique_id", 0) >= first


# Also now: what the user compiles before our first entry may be linked into it.
use_fresh_symbols()


class _SelfContainedLibrary(JITCodeLibrary):
    """Calls its own copies of its helpers.

    Otherwise the linker takes whichever copy the process met first. Copies are optimized
    separately and round differently, so results would depend on what was in the cache.
    """

    def finalize(self) -> None:
        module, libraries = self._final_module, self._linking_libraries
        defined = (f for f in self.get_defined_functions() if f.linkage.name == "external")
        exported = {function.name for function in defined}
        for library in libraries if hasattr(self, "_reload_init") else ():  # from 0.63 on
            self._reload_init.update(library._reload_init)
        parts.link(module, libraries)
        for function in self.get_defined_functions():
            # LLVM may drop an internal function's parameters, and Numba's pruning reads these.
            if function.name not in exported and not function.name.startswith("NRT_"):
                function.linkage = "internal"
        self._linking_libraries: list[Any] = []
        super().finalize()

    def _finalize_final_module(self) -> None:
        for function in self.get_defined_functions():
            if function.linkage.name == "linkonce_odr":
                function.linkage = "internal"
        super()._finalize_final_module()


class _EntryCompiler(Compiler):
    def compile_extra(self, func: Any) -> Any:
        library = _SelfContainedLibrary(self.state.targetctx.codegen(), func.__qualname__)
        library.enable_object_caching()
        self.state.library = library
        return super().compile_extra(func)


def compile_entry(function: Callable[..., Any], signature: Any, **options: Any) -> Entry:
    options.update(no_cfunc_wrapper=True, pipeline_class=_EntryCompiler)
    (result,) = njit(signature, **options)(function).overloads.values()
    for environment in result._find_referenced_environments():  # of the parts, as on loading
        result.library.codegen.set_env(environment.env_name, environment)
    return _entry(result)


def tie_to_process(entry: Entry) -> str | None:
    """Why the machine code holds addresses that are valid in this process only, if it does."""
    library = entry.result.library
    if library.has_dynamic_globals or entry.result.lifted:
        return "an operator uses a large global array; store it on `self` instead"
    variables = library._final_module.global_variables
    if any(variable.name.startswith(RuntimeLinker.PREFIX) for variable in variables):
        return "an operator uses helpers that call each other recursively"
    return None


def dump_entry(entry: Entry) -> bytes:
    result = entry.result
    # Before 0.63, Numba forgets that a helper needs its thread pool, and loading the code aborts.
    if any(f.name in _THREAD_POOL_SYMBOLS for f in result.library._final_module.functions):
        result = result._replace(reload_init=[*(result.reload_init or ()), _reload_parfors])
    return serialize.dumps(result._reduce())


def load_entry(payload: bytes, library_only: bool) -> Entry:
    context = cpu_target.target_context
    if library_only:
        rtsys.initialize(context)
    else:  # users' code may need symbols that Numba registers with its NumPy implementations
        context.refresh()
    return _entry(CompileResult._rebuild(context, *pickle.loads(payload)))


def target_cpu() -> tuple[str, ...]:
    return cpu_target.target_context.codegen().magic_tuple()


def overloads() -> list[tuple[Any, Callable[..., Any]]]:
    """(function or attribute name, its `@overload` definition), for every one registered."""
    registry = templates.builtin_registry
    return [
        (getattr(template, "_attr", template.key), template._overload_func)
        for template in (*registry.functions, *registry.attributes)
        if hasattr(template, "_overload_func")
    ]


def fixed_signatures(dispatcher: Any) -> list[Any] | None:
    """The signatures that were given to `njit`, or None if it infers them."""
    return None if dispatcher._can_compile else dispatcher.nopython_signatures


def has_usual_pipeline(dispatcher: Any) -> bool:
    return dispatcher._compiler.pipeline_class is Compiler


def compile_with(dispatcher: Any, pipeline: type) -> None:
    dispatcher._compiler.pipeline_class = pipeline


def relabel(dispatcher: Any, content: str) -> None:
    """Numba unpickles a function as the one that it already has under the same label."""
    label = dispatcher._uuid.partition("/")[0] + "/" + content
    dispatcher._MemoMixin__uuid, dispatcher._memo[label] = label, dispatcher


def _class_type(jitclass: Any) -> Any:
    """Of a jitclass or of its instance."""
    return getattr(jitclass, "_numba_type_", jitclass).class_type


def jitclass_methods(jitclass: Any) -> dict[str, Any]:
    """The dispatchers behind its methods."""
    return {**_class_type(jitclass).jit_methods, **_class_type(jitclass).jit_static_methods}


def jitclass_accessors(jitclass: Any) -> list[Any]:
    """The dispatchers behind its properties."""
    return [d for pair in _class_type(jitclass).jit_props.values() for d in pair.values()]


def replace_method(jitclass: Any, name: str, dispatcher: Any) -> None:
    kind = _class_type(jitclass)
    (kind.jit_methods if name in kind.jit_methods else kind.jit_static_methods)[name] = dispatcher


def jitclass_fields(jitclass: Any) -> dict[str, Any]:
    return dict(_class_type(jitclass).struct)


def jitclass_source(jitclass: Any) -> dict[str, Any]:
    """Its methods and properties, as its class statement defined them."""
    kind = _class_type(jitclass)
    members: dict[str, Any] = {name: d.py_func for name, d in kind.jit_methods.items()}
    members |= {name: staticmethod(d.py_func) for name, d in kind.jit_static_methods.items()}
    for name, pair in kind.jit_props.items():
        members[name] = property(*(pair[k].py_func if k in pair else None for k in ("get", "set")))
    return members


def is_jitclass_instance(value: object) -> bool:
    return isinstance(getattr(value, "_numba_type_", None), types.ClassInstanceType)


def instance_type(jitclass: Any) -> Any:
    return jitclass.class_type.instance_type


@extending.intrinsic
def owner_of(_: Any, instance: Any) -> Any:
    """The memory block of a jitclass instance. Python keeps it alive and reads its `.data`."""
    block = types.MemInfoPointer(types.voidptr)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        context.nrt.incref(builder, instance, args[0])
        meminfo = context.make_helper(builder, instance, args[0]).meminfo
        return builder.bitcast(meminfo, context.get_value_type(block))

    return block(instance), generate


def reinterpret_as(target: Any) -> Any:
    """A compiled cast from a pair of addresses, or an array of pairs, to a reference type.

    A jitclass reference is (owner, data); with a null owner it is borrowed from Python.
    """

    @extending.intrinsic
    def reinterpret(_: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            context.nrt.incref(builder, signature.args[0], args[0])
            slot = cgutils.alloca_once_value(builder, args[0])
            pointer = context.get_value_type(target).as_pointer()
            return builder.load(builder.bitcast(slot, pointer))

        return target(types.unliteral(value)), generate

    return reinterpret


@functools.cache
def reference_type(interface: Interface) -> Any:
    """The Numba type of (dispatch function, instance), with the methods of `interface`."""
    kind = type(f"{interface.name}Reference", (types.Type,), {})
    members = [("dispatch", types.intp), ("instance", types.intp)]
    extending.register_model(kind)(
        lambda manager, t: extending.models.StructModel(manager, t, members)
    )
    attributes: dict[str, Any] = {"key": kind}
    for i, method in enumerate(interface.methods):
        attributes[f"resolve_{method.name}"] = _define_call(kind, i, method)
    extending.infer_getattr(type("Methods", (templates.AttributeTemplate,), attributes))
    return kind(interface.name)


def _define_call(kind: type, index: int, method: Method) -> Any:
    key = f"{kind.__name__}.{method.name}"
    returns = types.float64 if method.returns_value else types.none

    @extending.lower_builtin(key, kind, types.VarArg(types.Any))
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        reference = context.make_helper(builder, signature.args[0], args[0])
        values = [context.get_constant_null(slot_type) for slot_type in SLOT_TYPES]
        for slot, value in zip(method.slots, args[1:], strict=True):
            values[slot] = value
        convention = context.call_conv
        function_type = convention.get_function_type(DISPATCH.return_type, DISPATCH.args)
        status, result = convention.call_function(
            builder,
            builder.inttoptr(reference.dispatch, function_type.as_pointer()),
            DISPATCH.return_type,
            DISPATCH.args,
            [reference.instance, context.get_constant(types.int64, index), *values],
        )
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return result if method.returns_value else context.get_dummy_value()

    @templates.bound_function(key)
    def resolve(self: Any, reference: Any, args: Any, keywords: Any) -> Any:
        expected = [SLOT_TYPES[slot] for slot in method.slots]
        fits = len(args) == len(expected) and all(map(self.context.can_convert, args, expected))
        return returns(*expected) if fits and not keywords else None

    return resolve


def call_by_symbol(symbol: str, argument_types: tuple[Any, ...]) -> Any:
    """A compiled call, with a tuple of arguments, to the void entry point bound to `symbol`."""

    @extending.intrinsic
    def call(_: Any, arguments: Any) -> Any:
        def generate(context: Any, builder: Any, given: Any, args: Any) -> Any:
            convention, values = context.call_conv, cgutils.unpack_tuple(builder, args[0])
            prototype = convention.get_function_type(types.none, argument_types)
            function = cgutils.get_or_insert_function(builder.module, prototype, symbol)
            status, result = convention.call_function(
                builder, function, types.none, argument_types, values
            )
            with cgutils.if_unlikely(builder, status.is_error):
                convention.return_status_propagate(builder, status)
            return result

        return types.none(types.Tuple(argument_types)), generate

    return call


@extending.intrinsic
def call_python(_: Any, address: Any, arguments: Any) -> Any:
    """Call the Python object at `address`, which must return a float. Its exceptions pass whole."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        python = context.get_python_api(builder)
        lock = python.gil_ensure()
        context.nrt.incref(builder, arguments, args[1])  # boxing takes a reference
        boxed = python.from_native_value(arguments, args[1], context.get_env_manager(builder))
        returned = python.call(builder.inttoptr(args[0], python.pyobj), boxed)
        python.decref(boxed)
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, returned)):
            python.gil_release(lock)
            context.call_conv.return_exc(builder)
        number = python.float_as_double(returned)
        python.decref(returned)
        python.gil_release(lock)
        return number

    return types.float64(types.int64, arguments), generate
