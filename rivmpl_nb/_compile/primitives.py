"""Functions that are written as LLVM instructions, once for both routes."""

import inspect
from collections.abc import Callable
from typing import Any, NamedTuple

from numba import extending, types
from numba.core import cgutils

from .instructions import members, plain


class Array(NamedTuple):
    """How a primitive gets a C-ordered array, and how it returns a flat one that nobody owns."""

    data: Any
    shape: list[Any]


def primitive(definition: Callable[..., Any], in_python: Any = None) -> Any:
    """`definition(*argument types)` returns a signature and `generate(builder, *arguments)`.

    That gets and returns LLVM values, with a list for a tuple and an `Array` for an array.
    """

    def function(*args: Any) -> Any:
        if in_python is None:
            raise TypeError(f"only compiled code can call {definition.__name__}")
        return in_python(*args)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pairs = zip(signature.args, args, strict=True)
        values = [opened(context, builder, kind, value) for kind, value in pairs]
        result = definition(*signature.args)[1](builder, *values)
        return closed(context, builder, signature.return_type, result)

    extend(function, definition, lambda _, *kinds: definition(*kinds)[0], generate)
    vars(function).update(primitive=definition, implementation=definition)
    return function


def extend(function: Any, like: Any, signature_of: Any, generate: Any) -> None:
    """Teach Numba a function with the parameters of `like`."""

    def make_typer(typing: Any) -> Any:
        def typer(*kinds: Any) -> Any:
            return signature_of(typing, *map(types.unliteral, kinds))

        typer.__signature__ = inspect.signature(like)  # type: ignore[attr-defined]
        return typer

    extending.type_callable(function)(make_typer)
    extending.lower_builtin(function, types.VarArg(types.Any))(generate)


def opened(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """Numba's value as a primitive takes it."""
    if isinstance(kind, types.Array):
        array = context.make_array(kind)(context, builder, value)
        return Array(plain(builder, array.data), members(builder, array.shape))
    if isinstance(kind, types.BaseTuple):
        pairs = zip(kind.types, members(builder, value), strict=True)  # type: ignore[attr-defined]
        return [opened(context, builder, *pair) for pair in pairs]
    return value


def closed(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """The reverse of `opened`."""
    if isinstance(kind, types.Array):
        array = context.make_array(kind)(context, builder)
        size = context.get_constant(types.intp, kind.dtype.bitwidth // 8)  # type: ignore[attr-defined]
        data = closed(context, builder, types.CPointer(kind.dtype), value.data)
        fields = {"shape": value.shape, "strides": [size], "itemsize": size}
        context.populate_array(array, data=data, **fields, meminfo=None)
        return array._getvalue()
    if isinstance(kind, types.BaseTuple):
        return context.make_tuple(builder, kind, value)
    if isinstance(
        kind, types.CPointer
    ):  # through memory, where it takes on the type that Numba wants
        space = cgutils.alloca_once(builder, wanted := context.get_value_type(kind))
        builder.store(builder.bitcast(value, wanted), space)
        return builder.load(space, typ=wanted)
    return context.get_dummy_value() if kind == types.none else value
