"""Turns what Numba has compiled into bytes for the cache, and back.

All of it rests on Numba's private names. If it does not import, or does not work, `entries.py`
compiles without it, in every process.
"""

import itertools
import pickle
import secrets
from typing import Any

from numba.core import serialize
from numba.core.bytecode import FunctionIdentity
from numba.core.codegen import JITCodeLibrary, RuntimeLinker
from numba.core.compiler import Compiler, CompileResult
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys
from numba.core.typed_passes import _reload_parfors

_THREAD_POOL_SYMBOLS = {"numba_parallel_for", "get_num_threads", "set_num_threads", "get_thread_id"}


def use_fresh_symbols() -> bool:
    """Numba numbers symbols from 1, so code cached by two processes would link to each other's.

    Returns whether Numba follows the new numbering.
    """
    first = secrets.randbits(60)
    FunctionIdentity._unique_ids = itertools.count(first)
    return getattr(FunctionIdentity.from_function(dump), "unique_id", 0) >= first


class _SelfContainedLibrary(JITCodeLibrary):
    """Calls its own copies of its helpers.

    Otherwise the linker takes whichever copy the process met first. Copies are optimized
    separately and round differently, so results would depend on what was in the cache.
    """

    def _finalize_final_module(self) -> None:
        for function in self.get_defined_functions():
            if function.linkage.name == "linkonce_odr":
                function.linkage = "internal"
        super()._finalize_final_module()


class SelfContained(Compiler):
    def compile_extra(self, func: Any) -> Any:
        library = _SelfContainedLibrary(self.state.targetctx.codegen(), func.__qualname__)
        library.enable_object_caching()
        self.state.library = library
        return super().compile_extra(func)


def tie_to_process(result: Any) -> str | None:
    """Why the machine code holds addresses that are valid in this process only, if it does."""
    library = result.library
    if library.has_dynamic_globals or result.lifted:
        return "an operator uses a large global array; store it on `self` instead"
    variables = library._final_module.global_variables
    if any(variable.name.startswith(RuntimeLinker.PREFIX) for variable in variables):
        return "an operator uses helpers that call each other recursively"
    return None


def dump(result: Any) -> bytes:
    # Before 0.63, Numba forgets that a helper needs its thread pool, and loading the code aborts.
    if any(f.name in _THREAD_POOL_SYMBOLS for f in result.library._final_module.functions):
        result = result._replace(reload_init=[*(result.reload_init or ()), _reload_parfors])
    return serialize.dumps(result._reduce())


def load(payload: bytes, library_only: bool) -> Any:
    context = cpu_target.target_context
    if library_only:
        rtsys.initialize(context)
    else:  # users' code may need symbols that Numba registers with its NumPy implementations
        context.refresh()
    return CompileResult._rebuild(context, *pickle.loads(payload))


# Also now: what the user compiles before our first entry may be linked into it.
use_fresh_symbols()
