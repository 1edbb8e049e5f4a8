"""What the ordinary route needs of Numba beyond its documented interface, apart from `calls.py`.

That is the address of a compiled function, and the parts of a dispatcher and of a `jitclass`.
tests/compile/ guards them.
"""

import threading
from collections.abc import Callable
from typing import Any

from numba import extending, njit, types
from numba.core.compiler import Compiler

from .instructions import load, spill

try:  # it also keeps the user's own compilations apart from ours
    from numba.core.compiler_lock import global_compiler_lock as compiler_lock
except ImportError:
    compiler_lock = threading.RLock()  # type: ignore[assignment]


def compile_function(function: Callable[..., Any], signature: Any, **options: Any) -> Any:
    """The result owns the machine code. Its `entry_point` does not check the arguments' types."""
    (result,) = njit(signature, **options)(function).overloads.values()
    return result


def address_of(result: Any) -> int:
    return result.library.get_pointer_to_function(result.fndesc.llvm_func_name)


def overloads() -> list[tuple[Any, Callable[..., Any]]]:
    """(function or attribute name, its `@overload` definition), for every one registered."""
    from numba.core.typing.templates import builtin_registry as registry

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
            return load(builder, context.get_value_type(target), spill(builder, args[0]))

        return target(types.unliteral(value)), generate

    return reinterpret
