"""Decorators for loops whose turns are independent, which the solve's threads then share.

    @entrywise
    def _step(x: Matrix, t: float, g: Matrix, out: Matrix) -> tuple[float, float]:
        squares = slope = 0.0
        for i in range(out.size):
            out[i] = x[i] - t * g[i]
            squares += out[i] ** 2
            slope += x[i] * g[i]
        return squares, slope

    squares, slope = _step(self.x, t, self.gradient, self.trial)

    @threaded
    def _scale_rows(first: int, last: int, factors: Matrix, a: Matrix) -> None:
        for i in range(first, last):
            for k in range(a.shape[1]):
                a[i, k] *= factors[i]

    _scale_rows(len(a), a.size, factors, a)  # the number of turns, and the work of all

A body is a function at the top of its module. It returns nothing, a float, or a tuple of up to 8
floats, which are summed over the blocks. It may call kernels, but no operator that could be a
user's. A small pass is one plain call, and so is every pass from Python.
"""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils, errors
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

from .._compile import kernel
from .native import HAS_AVX512, TASK
from .schedule import LARGE, MAX_SUMS, SHARE_PASS, share_pass

Body = TypeVar("Body", bound=Callable[..., Any])
Sums = TypeVar("Sums")


def entrywise(body: Body) -> Body:
    """For a loop over the entries of C-ordered arrays of equal size, of any shape.

    The body gets the same flat piece of each array, and the other arguments whole. It must not
    raise, so that its callers need no path for errors.
    """

    @functools.wraps(body)
    def loop(*args: Any) -> Any:
        size = min(arg.size for arg in args if isinstance(arg, np.ndarray))
        return body(*[arg.ravel()[:size] if isinstance(arg, np.ndarray) else arg for arg in args])

    return _register(loop, body, True)


def threaded(body: Callable[..., Sums]) -> Callable[..., Sums]:
    """For `body(first, last, *args)`, which is called as `(count, work, *args)`.

    `work` is the size of a plain pass over entries that takes as long as all `count` turns.
    """

    @functools.wraps(body)
    def loop(count: int, work: int, *args: Any) -> Sums:
        return body(0, count, *args)

    return _register(loop, body, False)


def _register(loop: Any, body: Any, is_entrywise: bool) -> Any:
    def typed(typing: Any, kinds: tuple[Any, ...]) -> Any:
        return _resolve(typing, body, tuple(map(_flat, kinds)) if is_entrywise else kinds)

    class Typing(AbstractTemplate):
        key = loop

        def generic(self, args: Any, keywords: Any) -> Any:
            kinds = tuple(map(types.unliteral, args))
            kinds = kinds if is_entrywise else (types.int64, types.int64, *kinds[2:])
            returns = typed(self.context, kinds)[1].return_type
            if len(sums := _sums_in(returns)) > MAX_SUMS or set(sums) - {types.float64}:
                raise errors.TypingError(f"{body.__name__} may return only up to {MAX_SUMS} floats")
            return None if keywords else returns(*kinds)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        callee, inner = typed(context.typing_context, signature.args)
        name = context.mangler(f"{body.__module__}.{body.__qualname__}", inner.args)
        return _call(context, builder, (name, callee, inner, is_entrywise), signature.args, args)

    kernel(body)
    infer_global(loop, types.Function(Typing))
    lower_builtin(loop, types.VarArg(types.Any))(generate)
    loop.implementation = lambda: (body, is_entrywise, _call)  # what its fingerprint covers
    return loop


def _resolve(typing: Any, function: Any, kinds: tuple[Any, ...]) -> tuple[Any, Any]:
    """The function's type, and the signature of a call."""
    callee = typing.resolve_value_type(function)
    return callee, callee.get_call_type(typing, kinds, {})


def _flat(kind: Any) -> Any:
    if not isinstance(kind, types.Array):
        return kind
    if kind.layout != "C":
        raise errors.TypingError(f"an entrywise loop needs C-ordered arrays, not {kind}")
    return kind.copy(ndim=1)


def _sums_in(returns: Any) -> list[Any]:
    return [] if returns == types.none else list(getattr(returns, "types", [returns]))


Typed = tuple[str, Any, Any, bool]  # a body's symbol, type and signature; whether it is entrywise


def _call(context: Any, builder: Any, body: Typed, kinds: Any, args: Any) -> Any:
    """The arguments go on the stack, where the task finds them from any thread."""
    word, returns, is_entrywise = cgutils.intp_t, body[2].return_type, body[3]
    values, count = list(args), None
    for i, kind in enumerate(kinds):
        if is_entrywise and isinstance(kind, types.Array):
            array = context.make_array(kind)(context, builder, values[i])
            values[i], size = array.data, array.nitems
            if count is not None:
                size = builder.select(builder.icmp_signed("<", size, count), size, count)
            count = size
    count, work, *values = [count, count, *values] if is_entrywise else values
    packed = cgutils.alloca_once_value(builder, cgutils.make_anonymous_struct(builder, values))
    sums = cgutils.alloca_once(builder, ir.DoubleType(), size=max(len(_sums_in(returns)), 1))
    launcher = _launcher(context, builder.module, body, packed.type)
    words = [builder.ptrtoint(packed, word), count, work, builder.ptrtoint(sums, word)]
    status, _ = context.call_conv.call_function(builder, launcher, types.none, TASK, words)
    if not is_entrywise:
        with cgutils.if_unlikely(builder, status.is_error):
            context.call_conv.return_status_propagate(builder, status)
    totals = [builder.load(builder.gep(sums, [word(i)])) for i in range(len(_sums_in(returns)))]
    if isinstance(returns, types.BaseTuple):
        return context.make_tuple(builder, returns, totals)
    return totals[0] if totals else context.get_dummy_value()


def _define(context: Any, module: Any, name: str) -> tuple[Any, Any, Any]:
    """A function of four words, of which an entry keeps one copy: itself, a builder, the words."""
    function = ir.Function(module, context.call_conv.get_function_type(types.none, TASK), name)
    function.linkage = "linkonce_odr"
    function.attributes.add("noinline")
    builder = ir.IRBuilder(function.append_basic_block())
    return function, builder, context.call_conv.get_arguments(function)


def _launcher(context: Any, module: Any, body: Typed, layout: Any) -> Any:
    """(arguments, count, work, sums) calls the task once, or has it called for each block."""
    word, name = cgutils.intp_t, f"{body[0]}.launch"
    if name in module.globals:
        return module.globals[name]
    task = _task(context, module, body, layout)
    launcher, builder, (packed, count, work, sums) = _define(context, module, name)
    is_small = builder.icmp_signed("<", work, word(LARGE))
    with builder.if_then(builder.or_(is_small, builder.icmp_signed("<", count, word(2)))):
        words = [packed, word(0), count, sums]
        builder.ret(builder.call(task, [*launcher.args[: -len(words)], *words]))
    totals = builder.inttoptr(sums, ir.DoubleType().as_pointer())
    n_sums, kinds = word(len(_sums_in(body[2].return_type))), types.Tuple(SHARE_PASS)
    words = [builder.ptrtoint(task, word), packed, count, work, totals, n_sums]
    share = context.get_function(*_resolve(context.typing_context, share_pass, (kinds,)))
    share(builder, [context.make_tuple(builder, kinds, words)])
    context.call_conv.return_native_none(builder)
    return launcher


def _task(context: Any, module: Any, body: Typed, layout: Any) -> Any:
    """(arguments, first, last, sums) is the one copy of the loop, so every thread rounds alike."""
    word, (name, callee, signature, is_entrywise) = cgutils.intp_t, body
    task, builder, (packed, first, last, sums) = _define(context, module, f"{name}.task")
    if HAS_AVX512:  # LLVM would leave half of the lanes unused, and llvmlite knows no such setting
        set.add(task.attributes, '"prefer-vector-width"="512"')
    # Known not to be negative, an index needs no test, and the loop can be vectorized.
    first, last = (builder.and_(index, word(2**62 - 1)) for index in (first, last))
    stored = builder.load(builder.inttoptr(packed, layout))
    values = [builder.extract_value(stored, i) for i in range(len(stored.type))]
    values = values if is_entrywise else [first, last, *values]
    for i, kind in enumerate(signature.args):
        if isinstance(kind, types.Array):
            array = context.make_array(kind)(context, builder, None if is_entrywise else values[i])
            if is_entrywise:
                size = word(context.get_abi_sizeof(context.get_data_type(kind.dtype)))
                data, shape = builder.gep(values[i], [first]), [builder.sub(last, first)]
                fields = {"data": data, "shape": shape, "strides": [size], "itemsize": size}
                context.populate_array(array, **fields, meminfo=None)
            array.meminfo = array.meminfo.type(None)  # borrowed: threads would fight over its count
            values[i] = array._getvalue()
    result = context.get_function(callee, signature)(builder, values)
    is_tuple = isinstance(signature.return_type, types.BaseTuple)
    for i in range(len(_sums_in(signature.return_type))):
        place = builder.gep(builder.inttoptr(sums, ir.DoubleType().as_pointer()), [word(i)])
        builder.store(builder.extract_value(result, i) if is_tuple else result, place)
    context.call_conv.return_native_none(builder)
    return task
