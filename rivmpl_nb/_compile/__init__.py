"""Turns plain Python objects into cached `jitclass` instances. See docs/architecture.md."""

from .clock import clock
from .entries import shared
from .fingerprint import is_library
from .interface import Interface
from .kernel import JIT_ENABLED, compiled_as, kernel
from .layout import CompileError
from .objects import Compiled, Empty, Foreign, instantiate

__all__ = [
    "JIT_ENABLED",
    "CompileError",
    "Compiled",
    "Empty",
    "Foreign",
    "Interface",
    "clock",
    "compiled_as",
    "instantiate",
    "is_library",
    "kernel",
    "shared",
]
