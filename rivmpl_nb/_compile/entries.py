"""Loads a compiled entry point from the disk cache, or compiles and stores it."""

import contextlib
import functools
import gc
import hashlib
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
import scipy
from llvmlite import binding

from . import cache, internals
from .fingerprint import fingerprint
from .internals import Entry
from .kernel import OPTIONS

# This package generates code that no fingerprint sees. Read now, while it matches what is loaded.
_GENERATOR = hashlib.sha256(
    b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
).hexdigest()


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
    return fingerprint(_GENERATOR, versions, values, internals.target_cpu())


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
    return internals.call_by_symbol(symbol, argument_types)


@contextlib.contextmanager
def around_loading(guard: Callable[[], AbstractContextManager[Any]]) -> Iterator[None]:
    """Within this, the present thread enters `guard()` whenever it loads or compiles code."""
    token = _guard.set(guard)
    try:
        yield
    finally:
        _guard.reset(token)


def load_or_compile(content: str | None, build: Callable[[], Entry], library_only: bool) -> Entry:
    """`content` is a fingerprint of the code, or None to leave the cache alone."""
    with _guard.get()(), internals.compiler_lock:
        for symbol in [name for name in _shared if name not in _bound]:  # one may call the earlier
            make = functools.partial(_compile_shared, symbol)
            _bound[symbol] = _load_or_compile(fingerprint(*_shared[symbol]), make, True)
            binding.add_symbol(symbol, _bound[symbol].address)
        return _load_or_compile(content, build, library_only)


def _compile_shared(symbol: str) -> Entry:
    return internals.compile_entry(*_shared[symbol], **{**OPTIONS, "no_cpython_wrapper": False})


def _load_or_compile(content: str | None, build: Callable[[], Entry], library_only: bool) -> Entry:
    key = fingerprint(content, _toolchain())
    if content and (payload := cache.read(key)) and (entry := _load(payload, library_only)):
        return entry
    _announce()
    if not internals.use_fresh_symbols():
        warn_uncached("this Numba version names its symbols in a new way")
        content = None
    if not content:
        return _compile(build)
    with cache.claim(key):
        if (payload := cache.read(key)) and (entry := _load(payload, library_only)):
            return entry  # another process has made it meanwhile
        _store(key, entry := _compile(build))
    return entry


def _load(payload: bytes, library_only: bool) -> Entry | None:
    try:
        return internals.load_entry(payload, library_only)
    except Exception as error:
        warn_uncached(f"an entry did not load ({error!r})")
        return None


def _compile(build: Callable[[], Entry]) -> Entry:
    collects = gc.isenabled()
    gc.disable()  # Numba's millions of live objects make each collection slow, and it finds little
    try:
        return build()
    finally:
        if collects:
            gc.enable()


def recall(content: str) -> bytes | None:
    """A note that `remember` left, in this process or an earlier one."""
    return cache.read(fingerprint(content, _toolchain()))


def remember(content: str, note: bytes) -> None:
    with contextlib.suppress(OSError):  # storing the code has already warned
        cache.write(fingerprint(content, _toolchain()), note)


def _store(key: str, entry: Entry) -> None:
    try:
        if reason := internals.tie_to_process(entry):
            warn_uncached(reason)
        else:
            cache.write(key, internals.dump_entry(entry))
    except OSError as error:
        warn_uncached(f"cannot write to {cache.directory()} ({error.strerror})")
    except Exception as error:
        warn_uncached(f"this Numba version did not serialize the code ({error!r})")
