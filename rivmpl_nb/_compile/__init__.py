"""Turns plain Python objects into cached `jitclass` instances. See docs/compilation.md."""

from .bytecode import is_library
from .clock import clock
from .entries import is_cache_cold, shared
from .explain import CompileError
from .interface import Interface
from .kernel import JIT_ENABLED, chosen_by, compiled_as, kernel
from .objects import Compiled, Empty, Foreign, instantiate

__all__ = [
    "JIT_ENABLED",
    "CompileError",
    "Compiled",
    "Empty",
    "Foreign",
    "Interface",
    "chosen_by",
    "clock",
    "compiled_as",
    "instantiate",
    "is_cache_cold",
    "is_library",
    "kernel",
    "shared",
]
