"""Access to the entries of an array for loops that follow indices."""

from typing import Any

from numba import types

from .._compile import compiled_as
from .._compile.primitives import primitive


@primitive
def _first_entry(array: Any) -> Any:
    return types.CPointer(array.dtype)(array), lambda builder, array: array.data


@compiled_as(lambda array: _first_entry(array))
def flat(array: Any) -> Any:
    """The entries of a C-ordered array, for indices that are never negative.

    Compiled, it is a pointer. That spares each access the test for a negative index, which keeps a
    loop with an offset from being vectorized.
    """
    return array.ravel()
