"""Calls between entries, as Numba compiles them. `direct/` does the same.

An entry is `status = function(&result, &exception, *arguments)`, which is Numba's own convention
for a function of numbers that returns a float. An array or a tuple goes by its address.
"""

import functools
from typing import Any

from numba import extending, types
from numba.core import cgutils

from .instructions import POINTER, WORD, Callee, load, members, spill, store, symbol_address
from .interface import MATRIX, SLOT_TYPES, Interface, Method
from .primitives import extend


def goes_by_address(kind: Any) -> bool:
    return isinstance(kind, types.Array | types.BaseTuple)


def passed_as(kind: Any) -> Any:
    return types.int64 if goes_by_address(kind) else kind


@functools.cache
def value_at(kind: Any) -> Any:
    """The compiled function with which an entry reads an argument. Address 0 gives an empty one."""

    @extending.intrinsic
    def read(_: Any, address: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            space = spill(builder, empty := context.get_constant_null(kind))
            with builder.if_then(builder.icmp_signed("!=", args[0], WORD(0))):
                store(builder, load(builder, empty.type, builder.inttoptr(args[0], POINTER)), space)
            context.nrt.incref(builder, kind, value := load(builder, empty.type, space))
            return value

        return kind(types.int64), generate

    return read


matrix_at, entries_at = value_at(MATRIX), value_at(SLOT_TYPES[-2])
DISPATCH = types.float64(types.int64, types.int64, *map(passed_as, SLOT_TYPES))


def _call(context: Any, builder: Any, address: Any, kinds: Any, values: Any) -> tuple[Any, Any]:
    """Numba's status, and the result."""
    convention, passed = context.call_conv, [passed_as(kind) for kind in kinds]
    arguments = [
        builder.ptrtoint(spill(builder, value), WORD) if goes_by_address(kind) else value
        for kind, value in zip(kinds, values, strict=True)
    ]
    pointer = builder.inttoptr(address, POINTER)
    function = Callee(builder, pointer, convention.get_function_type(types.float64, passed))
    return convention.call_function(builder, function, types.float64, passed, arguments)


def _call_or_raise(context: Any, builder: Any, *target: Any) -> Any:
    status, result = _call(context, builder, *target)
    with builder.if_then(status.is_error, likely=False):
        context.call_conv.return_status_propagate(builder, status)
    return result


def call_at(address: int, arguments: tuple[Any, ...]) -> float:
    """Call the entry at an address."""
    raise TypeError("only compiled code can call an address")


def fails_at(address: int, arguments: tuple[Any, ...]) -> bool:
    """Like `call_at`, but it tells whether the entry raised."""
    raise TypeError("only compiled code can call an address")


def _generate_call(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    target = args[0], signature.args[1].types, members(builder, args[1])
    if signature.return_type == types.boolean:
        return _call(context, builder, *target)[0].is_error
    return _call_or_raise(context, builder, *target)


extend(call_at, call_at, lambda _, at, kinds: types.float64(types.int64, kinds), _generate_call)
extend(fails_at, fails_at, lambda _, at, kinds: types.boolean(types.int64, kinds), _generate_call)


def call_by_symbol(symbol: str, kinds: tuple[Any, ...]) -> Any:
    """A compiled call, with a tuple of arguments, to the entry that is bound to `symbol`."""

    def call(arguments: tuple[Any, ...]) -> None:
        raise TypeError(f"only compiled code can call {symbol}")

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = builder.ptrtoint(symbol_address(builder, symbol), WORD)
        _call_or_raise(context, builder, address, kinds, members(builder, args[0]))
        return context.get_dummy_value()

    extend(call, call, lambda *_: types.none(types.Tuple(kinds)), generate)
    vars(call).update(entry=(symbol, kinds), implementation=lambda: (symbol, kinds))
    return call


@functools.cache
def reference_type(interface: Interface) -> Any:
    """The Numba type of (dispatch function, instance), with the methods of `interface`."""
    kind = type(f"{interface.name}Reference", (types.Type,), {})
    fields = [("dispatch", types.int64), ("instance", types.int64)]
    extending.register_model(kind)(
        lambda manager, t: extending.models.StructModel(manager, t, fields)
    )
    for i, method in enumerate(interface.methods):
        _define_method(kind, i, method)
    return kind(interface.name)


def _define_method(kind: type, index: int, method: Method) -> None:
    expected = types.Tuple([SLOT_TYPES[slot] for slot in method.slots])
    returns = types.float64 if method.returns_value else types.none

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        dispatch, instance = members(builder, args[0])
        kinds = [passed_as(slot_type) for slot_type in SLOT_TYPES]
        values = [context.get_constant_null(unused) for unused in kinds]
        for slot, value in zip(method.slots, members(builder, args[1]), strict=True):
            kinds[slot], values[slot] = SLOT_TYPES[slot], value
        kinds, values = [types.int64, types.int64, *kinds], [instance, WORD(index), *values]
        result = _call_or_raise(context, builder, dispatch, kinds, values)
        return result if method.returns_value else context.get_dummy_value()

    call: Any = extending.intrinsic(lambda _, self, arguments: (returns(self, expected), generate))

    def forward(self: Any, *arguments: Any) -> Any:
        return call(self, arguments)

    @extending.overload_method(kind, method.name)
    def choose(self: Any, *arguments: Any) -> Any:
        return forward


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
        with builder.if_then(cgutils.is_null(builder, returned), likely=False):
            python.gil_release(lock)
            context.call_conv.return_exc(builder)
        number = python.float_as_double(returned)
        python.decref(returned)
        python.gil_release(lock)
        return number

    return types.float64(types.int64, arguments), generate
