"""Loads a compiled entry point from the disk cache, or compiles and stores it."""

import contextlib
import functools
import hashlib
import pickle
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from contextvars import ContextVar
from pathlib import Path
from typing import Any, NamedTuple

import llvmlite
import numba
import numpy as np
import scipy
from llvmlite import binding

from . import cache, calls, direct, internals, routes
from .fingerprint import fingerprint
from .interface import SLOT_TYPES
from .kernel import OPTIONS
from .processor import target_cpu

serializing: Any
try:
    from . import serializing
except Exception:
    serializing = None

_DIRECT, _ORDINARY = b"D", b"O"  # the first byte of a payload

# This package generates code that no fingerprint sees. Read now, while it matches what is loaded.
_GENERATOR = hashlib.sha256(
    b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
).hexdigest()


class Entry(NamedTuple):
    address: int
    code: Any  # the direct route's object files, or Numba's result


@functools.cache
def _toolchain() -> str:
    versions = [sys.version, *(m.__version__ for m in (numba, llvmlite, np, scipy))]
    settings: tuple[str, ...] = (
        "BOUNDSCHECK",
        "OPT",
        "LOOP_VECTORIZE",
        "SLP_VECTORIZE",
        "DEBUGINFO_DEFAULT",
    )
    settings += ("USING_SVML", "DEBUG_NRT")
    values = [repr(getattr(numba.config, name, None)) for name in settings]
    return fingerprint(_GENERATOR, versions, values, target_cpu(), routes.is_direct())


@functools.cache
def warn_uncached(reason: str) -> None:
    warnings.warn(f"compiling without the disk cache: {reason}", RuntimeWarning, stacklevel=1)


@functools.cache
def _announce() -> None:
    """Only where a person waits: at a terminal or in a notebook."""
    is_notebook = type(sys.stderr).__module__.startswith("ipykernel.")
    if is_notebook or (sys.stderr is not None and sys.stderr.isatty()):
        from tqdm import tqdm  # its `write` leaves a progress bar whole

        tqdm.write("rivmpl: compiling kernels, once; later runs load them from disk", sys.stderr)


_shared: dict[str, tuple[Callable[..., None], tuple[Any, ...]]] = {}
_bound: dict[str, Entry] = {}
_guard: ContextVar[Any] = ContextVar("guard", default=contextlib.nullcontext)


def shared(function: Callable[..., None], argument_types: tuple[Any, ...]) -> Any:
    """Compile a large function once, in place of a copy in every caller. Call it with a tuple."""
    symbol = f"rivmpl{function.__name__}"
    _shared[symbol] = function, argument_types
    return calls.call_by_symbol(symbol, argument_types)


@contextlib.contextmanager
def around_loading(guard: Callable[[], AbstractContextManager[Any]]) -> Iterator[None]:
    """Within this, the present thread enters `guard()` whenever it loads or compiles code."""
    token = _guard.set(guard)
    try:
        yield
    finally:
        _guard.reset(token)


def compile_entry(function: Callable[..., Any], signature: Any, **options: Any) -> Entry:
    """By the ordinary route. Python can call only one that sets `no_cpython_wrapper` to False."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, **options}
    if serializing:
        options["pipeline_class"] = serializing.SelfContained
    result = internals.compile_function(function, signature, **options)
    return Entry(internals.address_of(result), result)


def by_either_route(routine: Callable[[], Any], ordinarily: Callable[[], Entry]) -> Entry:
    if routes.is_direct():
        try:
            objects = direct.assemble(routine())
            return Entry(direct.load(objects), objects)
        except Exception as error:  # also whatever a new llvmlite may raise
            routes.warn_ordinary(str(error))
    return ordinarily()


def load_or_compile(content: str | None, build: Callable[[], Entry], library_only: bool) -> Entry:
    """`content` is a fingerprint of the code, or None to leave the cache alone."""
    with _guard.get()(), internals.compiler_lock:
        _caller()
        for symbol in [name for name in _shared if name not in _bound]:  # one may call the earlier
            routine = functools.partial(direct.shared_routine, *_shared[symbol])
            ordinarily = functools.partial(_compile_shared, *_shared[symbol])
            make = functools.partial(by_either_route, routine, ordinarily)
            _bound[symbol] = _load_or_compile(fingerprint(*_shared[symbol]), make, True)
            binding.add_symbol(symbol, _bound[symbol].address)
        return _load_or_compile(content, build, library_only)


def _compile_shared(function: Callable[..., None], kinds: tuple[Any, ...]) -> Entry:
    names = [f"argument{i}" for i in range(len(kinds))]
    readers = {f"{n}_at": calls.value_at(k) for n, k in zip(names, kinds, strict=True)}
    values = [
        f"{name}_at({name})" if calls.goes_by_address(kind) else name
        for name, kind in zip(names, kinds, strict=True)
    ]
    source = f"def entry({', '.join(names)}):\n    body({', '.join(values)})\n    return 0.0"
    entry = define(source, body=numba.njit(**OPTIONS)(function), **readers)
    return compile_entry(entry, tuple(map(calls.passed_as, kinds)))


def define(source: str, **scope: Any) -> Any:
    defined: dict[str, Any] = {}
    exec(source, {"__name__": __name__, **scope}, defined)
    return defined.popitem()[1]


def _call_dispatch(
    dispatch: int, at: int, method: int, a: Any, b: Any, c: Any, d: Any, e: Any, i: Any, t: float
) -> float:
    return calls.call_at(dispatch, (at, method, a, b, c, d, e, i, t))


@functools.cache
def _caller() -> Entry:
    """The first entry of every process, so it also shows whether `serializing` can compile."""
    global serializing
    signature, options = (*[numba.int64] * 3, *SLOT_TYPES), {"no_cpython_wrapper": False}
    build = functools.partial(compile_entry, _call_dispatch, signature, nogil=True, **options)
    try:
        return _load_or_compile("caller", build, True)
    except Exception:
        serializing = None
        return _load_or_compile(None, build, True)


def callable_from_python(dispatch: Entry) -> Callable[..., float]:
    """It does not check types, so the arguments must match exactly."""
    return functools.partial(_caller().code.entry_point, dispatch.address)


def _load_or_compile(content: str | None, build: Callable[[], Entry], library_only: bool) -> Entry:
    global serializing
    key = fingerprint(content, _toolchain())
    if content and (payload := cache.read(key)) and (entry := _load(payload, library_only)):
        return entry
    _announce()
    if serializing and not serializing.use_fresh_symbols():
        serializing = None
    if not content:
        return build()
    with cache.claim(key):
        if (payload := cache.read(key)) and (entry := _load(payload, library_only)):
            return entry  # another process has made it meanwhile
        _store(key, entry := build())
    return entry


def _load(payload: bytes, library_only: bool) -> Entry | None:
    try:
        if payload.startswith(_DIRECT):
            objects = pickle.loads(payload[1:])
            return Entry(direct.load(objects), objects)
        result = serializing.load(payload[1:], library_only)
        return Entry(internals.address_of(result), result)
    except Exception as error:
        warn_uncached(f"an entry did not load ({error!r})")
        return None


def recall(content: str) -> bytes | None:
    """A note that `remember` left, in this process or an earlier one."""
    return cache.read(fingerprint(content, _toolchain()))


def remember(content: str, note: bytes) -> None:
    with contextlib.suppress(OSError):  # storing the code has already warned
        cache.write(fingerprint(content, _toolchain()), note)


def _store(key: str, entry: Entry) -> None:
    try:
        if isinstance(entry.code, dict):
            cache.write(key, _DIRECT + pickle.dumps(entry.code))
        elif not serializing:
            warn_uncached("this Numba version names or stores its code in a new way")
        elif reason := serializing.tie_to_process(entry.code):
            warn_uncached(reason)
        else:
            cache.write(key, _ORDINARY + serializing.dump(entry.code))
    except OSError as error:
        warn_uncached(f"cannot write to {cache.directory()} ({error.strerror})")
    except Exception as error:
        warn_uncached(f"this Numba version did not serialize the code ({error!r})")
