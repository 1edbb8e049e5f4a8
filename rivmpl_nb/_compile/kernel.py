"""Decorators for the library's compiled functions, and the options they are compiled with."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba.extending import overload

Function = TypeVar("Function", bound=Callable[..., Any])

JIT_ENABLED = not numba.config.DISABLE_JIT  # type: ignore[attr-defined]

OPTIONS: Any = {
    # Reassociation vectorizes sums. NaN and infinity keep their meaning: the solver tests for them.
    "fastmath": {"reassoc", "contract", "nsz"},
    "error_model": "numpy",
    # Only entry points are called from Python, and wrappers take long to compile.
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}


def compiled_as(implementation: Callable[..., Any]) -> Callable[[Function], Function]:
    """Run the decorated function when called from Python, and `implementation` when compiled."""

    return _defined_by(lambda *kinds: implementation, implementation)


def chosen_by(chooser: Callable[..., Any]) -> Callable[[Function], Function]:
    """Like `compiled_as`, with the implementation that `chooser` gives for the argument types."""
    return _defined_by(chooser, chooser)


def _defined_by(chooser: Any, fingerprinted: Any) -> Callable[[Function], Function]:
    def decorate(function: Function) -> Function:
        overload(function, jit_options=OPTIONS, strict=False)(chooser)
        vars(function).update(source_for=chooser, implementation=fingerprinted)
        return function

    return decorate


def kernel(function: Function) -> Function:
    """Like `njit` for compiled callers, while a call from Python runs the source as it is."""
    return compiled_as(function)(function)
