"""Decorators for the library's compiled functions, and the options they are compiled with."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba.extending import overload

from . import parts

Function = TypeVar("Function", bound=Callable[..., Any])

JIT_ENABLED = not numba.config.DISABLE_JIT  # type: ignore[attr-defined]

OPTIONS: Any = {
    # Reassociation vectorizes sums. NaN and infinity keep their meaning: the solver tests for them.
    "fastmath": {"reassoc", "contract", "nsz"},
    "error_model": "numpy",
    # Only entry points are called from Python, and wrappers are a third of the compile time.
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}
_AS_PART: Any = {**OPTIONS, "pipeline_class": parts.Compiler}


def compiled_as(implementation: Callable[..., Any]) -> Callable[[Function], Function]:
    """Run the decorated function when called from Python, and `implementation` when compiled."""

    def decorate(function: Function) -> Function:
        overload(function, jit_options=_AS_PART, strict=False)(lambda *args: implementation)
        function.implementation = implementation  # type: ignore[attr-defined]
        return function

    return decorate


def chosen_by(chooser: Callable[..., Any]) -> Callable[[Function], Function]:
    """Like `compiled_as`, with the implementation that `chooser` gives for the argument types."""

    def decorate(function: Function) -> Function:
        overload(function, jit_options=_AS_PART, strict=False)(chooser)
        function.implementation = chooser  # type: ignore[attr-defined]
        return function

    return decorate


def kernel(function: Function) -> Function:
    """Like `njit` for compiled callers, while a call from Python runs the source as it is."""
    return compiled_as(function)(function)
