"""What both routes' tasks have in common.

A task is `(arguments, first, last, sums)`, of addresses and indices. It is the one copy of its
loop, so every thread rounds alike. The arguments lie on the caller's stack.
"""

from typing import Any

from numba import types
from numba.core.errors import TypingError

from .._compile.instructions import DOUBLE, POINTER, WORD, offset, store
from .native import HAS_AVX512
from .schedule import MAX_SUMS

TASK, LAUNCH = (types.int64,) * 4, (types.int64,) * 6


def body_types(kinds: tuple[Any, ...], is_entrywise: bool) -> tuple[Any, ...]:
    if not is_entrywise:
        return types.int64, types.int64, *kinds[2:]
    for kind in kinds:
        if isinstance(kind, types.Array) and kind.layout != "C":
            raise TypingError(f"an entrywise loop needs C-ordered arrays, not {kind}")
    return tuple(k.copy(ndim=1) if isinstance(k, types.Array) else k for k in kinds)


def count_sums(returns: Any) -> int:
    sums = [] if returns == types.none else list(getattr(returns, "types", [returns]))
    if len(sums) > MAX_SUMS or set(sums) - {types.float64}:
        raise TypingError(f"a loop may return only up to {MAX_SUMS} floats, not {returns}")
    return len(sums)


def least(builder: Any, sizes: list[Any]) -> Any:
    count = sizes[0]
    for size in sizes[1:]:
        count = builder.select(builder.icmp_signed("<", size, count), size, count)
    return count


def begin(builder: Any, first: Any, last: Any) -> list[Any]:
    """The bounds. Known not to be negative, they need no test, and the loop can be vectorized."""
    if HAS_AVX512:  # LLVM would leave half of the lanes unused, and llvmlite knows no such setting
        set.add(builder.function.attributes, '"prefer-vector-width"="512"')
    return [builder.and_(index, WORD(2**62 - 1)) for index in (first, last)]


def store_sums(builder: Any, values: list[Any], address: Any) -> None:
    for i, value in enumerate(values):
        store(builder, value, offset(builder, DOUBLE, builder.inttoptr(address, POINTER), i))
