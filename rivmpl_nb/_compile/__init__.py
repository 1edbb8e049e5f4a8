"""Turns plain Python objects into native twins with cached code. See docs/compilation.md."""

from .bytecode import is_library
from .clock import clock
from .entries import around_loading, shared
from .explain import CompileError
from .interface import Interface
from .kernel import JIT_ENABLED, chosen_by, compiled_as, kernel
from .objects import Compiled, Empty, Foreign, Twins, instantiate

__all__ = [
    "JIT_ENABLED",
    "CompileError",
    "Compiled",
    "Empty",
    "Foreign",
    "Interface",
    "Twins",
    "around_loading",
    "chosen_by",
    "clock",
    "compiled_as",
    "instantiate",
    "is_library",
    "kernel",
    "shared",
]
