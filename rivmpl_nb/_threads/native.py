"""What the schedule needs of the processor and the system. Nothing here takes the GIL.

Locks and thread-local storage are CPython's, which has them on every platform. Functions are
linked by name, so that their callers can be cached.
"""

import ctypes
import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import binding
from numba import types

from .._compile.instructions import (
    BIT,
    DOUBLE,
    INT32,
    POINTER,
    VOID,
    WORD,
    call,
    offset,
    pointing_to,
    slot,
    symbol_address,
)
from .._compile.primitives import Array, primitive
from .._compile.processor import target_cpu

HAS_AVX512 = "+avx512vl" in target_cpu()[2].split(",")
_SPIN_HINTS: dict[str, Any] = {
    "x86_64": ("llvm.x86.sse2.pause",),
    "aarch64": ("llvm.aarch64.hint", 1),
}
_SPIN_HINT = _SPIN_HINTS.get(binding.get_process_triple().split("-")[0].replace("arm64", "aarch64"))


def python_api(name: str, returns: Any, *arguments: Any) -> Any:
    """With a prototype of its own: those of `ctypes.pythonapi` are shared with other packages."""
    return ctypes.PYFUNCTYPE(returns, *arguments)((name, ctypes.pythonapi))


def link(name: str, function: Any) -> None:
    binding.add_symbol(f"rivmpl_{name}", ctypes.cast(function, ctypes.c_void_p).value)


def external(name: str) -> Any:
    """`external(name)((words))` calls what `link` gives that name. The result is a word."""

    @primitive
    def function(words: Any) -> Any:
        def generate(builder: Any, values: list[Any]) -> Any:
            return call(builder, f"rivmpl_{name}", WORD, *values)

        return types.int64(types.Tuple([types.int64] * len(words))), generate

    return function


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


@primitive
def key() -> Any:
    def generate(builder: Any) -> Any:
        return builder.ptrtoint(symbol_address(builder, "rivmpl_key"), WORD)

    return types.int64(), generate


def _word_at(builder: Any, address: Any, index: Any) -> Any:
    word = offset(builder, WORD, builder.inttoptr(address, POINTER), index)
    return pointing_to(builder, word, WORD)


@primitive
def read(address: Any, index: Any) -> Any:
    """A word that other threads write. What they wrote before it is visible too."""

    def generate(builder: Any, *place: Any) -> Any:
        return builder.load_atomic(_word_at(builder, *place), "seq_cst", 8, typ=WORD)

    return types.int64(types.int64, types.int64), generate


@primitive
def write(address: Any, index: Any, value: Any) -> Any:
    def generate(builder: Any, address: Any, index: Any, value: Any) -> None:
        # Not `store_atomic`, which needs a pointer with a type.
        builder.atomic_rmw("xchg", _word_at(builder, address, index), value, "release")

    return types.none(types.int64, types.int64, types.int64), generate


def _atomic(operation: str) -> Any:
    """`(address, index, value)` changes a word in one step, and returns what it held."""

    @primitive
    def change(address: Any, index: Any, value: Any) -> Any:
        def generate(builder: Any, address: Any, index: Any, value: Any) -> Any:
            word = _word_at(builder, address, index)
            return builder.atomic_rmw(operation, word, value, "seq_cst")

        return types.int64(types.int64, types.int64, types.int64), generate

    return change


exchange, add, mask = map(_atomic, ("xchg", "add", "and"))


@primitive
def end_bits(word: Any) -> Any:
    """The places of the lowest and of the highest bit that is set."""

    def generate(builder: Any, word: Any) -> Any:
        return [builder.cttz(word, BIT(0)), builder.sub(WORD(63), builder.ctlz(word, BIT(0)))]

    return types.UniTuple(types.int64, 2)(types.int64), generate


@primitive
def spin() -> Any:
    """Tell the processor that this loop only waits."""

    def generate(builder: Any) -> None:
        if _SPIN_HINT:
            call(builder, _SPIN_HINT[0], VOID, *map(INT32, _SPIN_HINT[1:]))

    return types.none(), generate


def stack_array(entries: int) -> Callable[[], np.ndarray]:
    """A function for an empty flat array that lasts until its caller returns.

    It is the scratch of a loop that several threads run at once. Some systems give a thread as
    little as 1 MB.
    """

    def definition() -> Any:
        def generate(builder: Any) -> Array:
            return Array(slot(builder, DOUBLE, entries, align=64), [WORD(entries)])

        return types.float64[::1](), generate

    return primitive(definition, in_python=lambda: np.empty(entries))


@primitive
def address_of(array: Any) -> Any:
    return types.int64(array), lambda builder, array: builder.ptrtoint(array.data, WORD)


@primitive
def entries_at(address: Any) -> Any:
    def generate(builder: Any, address: Any) -> Any:
        return builder.inttoptr(address, POINTER)

    return types.CPointer(types.float64)(types.int64), generate
