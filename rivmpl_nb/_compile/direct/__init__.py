"""Translates the library's loops and methods straight to LLVM, several times faster than Numba.

It knows a small part of Python: numbers, tuples, records, C-ordered arrays and their views, twins,
branches, loops and calls. Nothing is allocated, so no reference is counted. Types and results are
Numba's, and whatever is `Unsupported` is left to Numba.
"""

from .entry_points import dispatch_routine, shared_routine
from .machine import Objects, assemble, load
from .values import Unsupported

__all__ = ["Objects", "Unsupported", "assemble", "dispatch_routine", "load", "shared_routine"]
