"""Whether the direct route fits the installed Numba. If not, all code takes the ordinary one."""

import functools
import os
import warnings
from typing import Any

import numba
from numba import types

from . import packing
from .direct import values
from .instructions import DOUBLE, INT32, POINTER, WORD
from .interface import MATRIX


@functools.cache
def is_direct() -> bool:
    if os.environ.get("RIVMPL_ORDINARY_ROUTE", "0") not in ("", "0") or _is_debugging():
        return False
    try:
        packing.check()
        _check_conventions()
    except Exception as error:
        warn_ordinary(f"Numba {numba.__version__} has changed ({error!r})")
        return False
    return True


@functools.cache
def warn_ordinary(reason: str) -> None:
    text = f"compiling by Numba's ordinary route, which is slower: {reason}"
    warnings.warn(text, RuntimeWarning, stacklevel=1)


def _is_debugging() -> bool:
    """The direct route does not follow these settings."""
    config: Any = numba.config
    wanted = (getattr(config, name, None) for name in ("BOUNDSCHECK", "DEBUGINFO_DEFAULT"))
    return any(wanted) or getattr(config, "OPT", 3) < 3


def _check_conventions() -> None:
    """Code of both routes calls each other, and passes arrays."""
    from numba.core import callconv
    from numba.core.registry import cpu_target

    context = cpu_target.target_context
    array = context.data_model_manager[MATRIX]
    names = ("meminfo", "parent", "nitems", "itemsize", "data", "shape", "strides")
    entry = context.call_conv.get_function_type(types.float64, (types.int64, types.float64))
    facts = {
        "the order of an array's members": [*map(array.get_field_position, names)] == [*range(7)],
        "an array's members": _erased(array.get_value_type().elements)
        == list(values.held_as(MATRIX).elements),
        "the calling convention": _erased([entry.return_type, *entry.args])
        == [INT32, POINTER, POINTER, WORD, DOUBLE],
        "the status codes": (callconv.RETCODE_OK.constant, callconv.RETCODE_EXC.constant)
        == (0, -1),
    }
    for fact, holds in facts.items():
        if not holds:
            raise TypeError(fact)


def _erased(kinds: Any) -> list[Any]:
    return [POINTER if kind.is_pointer else kind for kind in kinds]
