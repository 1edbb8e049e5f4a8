"""What the schedule needs of the processor and the system. Nothing here takes the GIL.

Locks and thread-local storage are CPython's, which has them on every platform. Functions are
linked by name, so that their callers can be cached.
"""

import ctypes
import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import extending, types
from numba.core import cgutils

from .._compile.internals import target_cpu

intrinsic: Any = extending.intrinsic  # its own annotation counts the typing context as an argument

TASK = (types.int64,) * 4  # (arguments, first, last, sums), addresses and indices

HAS_AVX512 = "+avx512vl" in target_cpu()[2].split(",")
_SPIN_HINTS = {"x86_64": ("llvm.x86.sse2.pause",), "aarch64": ("llvm.aarch64.hint", 1)}
_SPIN_HINT = _SPIN_HINTS.get(binding.get_process_triple().split("-")[0].replace("arm64", "aarch64"))


def python_api(name: str, returns: Any, *arguments: Any) -> Any:
    """With a prototype of its own: those of `ctypes.pythonapi` are shared with other packages."""
    return ctypes.PYFUNCTYPE(returns, *arguments)((name, ctypes.pythonapi))


def link(name: str, function: Any) -> None:
    binding.add_symbol(f"rivmpl_{name}", ctypes.cast(function, ctypes.c_void_p).value)


def external(name: str) -> Any:
    """`external(name)((words))` calls what `link` gives that name. The result is a word."""

    @intrinsic
    def call(_: Any, words: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            values = cgutils.unpack_tuple(builder, args[0], len(words))
            prototype = ir.FunctionType(cgutils.intp_t, [cgutils.intp_t] * len(values))
            function = cgutils.get_or_insert_function(builder.module, prototype, f"rivmpl_{name}")
            return builder.call(function, values)

        return types.int64(types.Tuple([types.int64] * len(words))), generate

    return call


_KEY = python_api("PyThread_tss_alloc", ctypes.c_void_p)()
if python_api("PyThread_tss_create", ctypes.c_int, ctypes.c_void_p)(_KEY):
    raise OSError("the process has no thread-local storage left")
_set_local = python_api("PyThread_tss_set", ctypes.c_int, ctypes.c_void_p, ctypes.c_void_p)

link("key", _KEY)
link("local", ctypes.pythonapi.PyThread_tss_get)
link("acquire", ctypes.pythonapi.PyThread_acquire_lock)
link("release", ctypes.pythonapi.PyThread_release_lock)
if sys.platform == "win32":
    link("yield", ctypes.windll.kernel32.SwitchToThread)
else:
    link("yield", ctypes.CDLL(None).sched_yield)

local, acquire, release, yield_core = map(external, ("local", "acquire", "release", "yield"))


def set_local(address: int) -> None:
    """What `local((key(),))` returns on this thread from now on, in place of 0."""
    _set_local(_KEY, address)


@intrinsic
def key(_: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        prototype = ir.FunctionType(ir.VoidType(), [])  # only its address is used
        symbol = cgutils.get_or_insert_function(builder.module, prototype, "rivmpl_key")
        return builder.ptrtoint(symbol, cgutils.intp_t)

    return types.int64(), generate


def _word_at(builder: Any, address: Any, index: Any) -> Any:
    return builder.gep(builder.inttoptr(address, cgutils.intp_t.as_pointer()), [index])


@intrinsic
def read(_: Any, address: Any, index: Any) -> Any:
    """A word that other threads write. What they wrote before it is visible too."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load_atomic(_word_at(builder, *args), "seq_cst", 8)

    return types.int64(types.int64, types.int64), generate


@intrinsic
def write(_: Any, address: Any, index: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store_atomic(args[2], _word_at(builder, *args[:2]), "release", 8)

    return types.none(types.int64, types.int64, types.int64), generate


def _atomic(operation: str) -> Any:
    """`(address, index, value)` changes a word in one step, and returns what it held."""

    @intrinsic
    def change(_: Any, address: Any, index: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.atomic_rmw(operation, _word_at(builder, *args[:2]), args[2], "seq_cst")

        return types.int64(types.int64, types.int64, types.int64), generate

    return change


exchange, add, mask = map(_atomic, ("xchg", "add", "and"))


@intrinsic
def end_bits(_: Any, word: Any) -> Any:
    """The places of the lowest and of the highest bit that is set."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        below, above = (count(args[0], cgutils.false_bit) for count in (builder.cttz, builder.ctlz))
        places = [below, builder.sub(cgutils.intp_t(63), above)]
        return context.make_tuple(builder, signature.return_type, places)

    return types.UniTuple(types.int64, 2)(types.int64), generate


@intrinsic
def spin(_: Any) -> Any:
    """Tell the processor that this loop only waits."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        if _SPIN_HINT:
            values = [ir.IntType(32)(value) for value in _SPIN_HINT[1:]]
            prototype = ir.FunctionType(ir.VoidType(), [value.type for value in values])
            hint = cgutils.get_or_insert_function(builder.module, prototype, _SPIN_HINT[0])
            builder.call(hint, values)

    return types.none(), generate


def stack_array(entries: int) -> Callable[[], np.ndarray]:
    """A function for an empty flat array that lasts until its caller returns.

    It is the scratch of a loop that several threads run at once. Some systems give a thread as
    little as 1 MB.
    """

    def empty() -> np.ndarray:
        return np.empty(entries)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array, word = context.make_array(signature.return_type)(context, builder), cgutils.intp_t
        space = cgutils.alloca_once(builder, ir.DoubleType(), size=entries)
        space.align = 64
        fields = {"shape": [word(entries)], "strides": [word(8)], "itemsize": word(8)}
        context.populate_array(array, data=space, **fields, meminfo=None)
        return array._getvalue()

    extending.type_callable(empty)(lambda _: lambda: types.float64[::1])
    extending.lower_builtin(empty)(generate)
    empty.implementation = generate  # type: ignore[attr-defined]
    return empty


@intrinsic
def address_of(_: Any, array: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(array)(context, builder, args[0]).data
        return builder.ptrtoint(data, cgutils.intp_t)

    return types.int64(array), generate


@intrinsic
def fails(_: Any, task: Any, arguments: Any) -> Any:
    """Call the compiled TASK at an address, and tell whether it raised."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        convention = context.call_conv
        prototype = convention.get_function_type(types.none, TASK)
        function = builder.inttoptr(args[0], prototype.as_pointer())
        values = cgutils.unpack_tuple(builder, args[1])
        status, _ = convention.call_function(builder, function, types.none, TASK, values)
        return status.is_error

    return types.boolean(types.int64, types.Tuple(TASK)), generate
