"""Lays out an instance of a library class from Python, so that no constructor is compiled.

The fields lie as in a `jitclass`. Numba's private runtime writes the arrays, which `check` tries.
"""

import ctypes
import functools
import struct
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np
from numba import types

PAIR = types.UniTuple(types.intp, 2)

_CODES = {types.boolean: "?", types.int64: "q", types.uint64: "Q", types.float64: "d", PAIR: "nn"}
_WORD = struct.calcsize("P")
_ARRAY_HEAD = "PPnnP"  # memory block, Python object, size, item size, data; then shape and strides


@functools.cache
def _runtime() -> tuple[Any, Any]:
    """The class that takes over a reference to a memory block, and the writer of an array."""
    from numba.core.runtime import _nrt_python  # type: ignore[attr-defined]

    prototype = ctypes.PYFUNCTYPE(ctypes.c_int, ctypes.py_object, ctypes.c_void_p)
    return _nrt_python._MemInfo, prototype(_nrt_python.c_helpers["adapt_ndarray_from_python"])


def check() -> None:
    """Raises unless an array is written as expected, and is let go again."""
    array, space = np.empty((2, 3)), (ctypes.c_size_t * 64)()  # with room for a longer layout
    memory_block, write_array = _runtime()
    references = sys.getrefcount(array)
    write_array(array, ctypes.addressof(space))
    if space[1:10] != [id(array), 6, 8, array.ctypes.data, 2, 3, 24, 8, 0]:
        raise TypeError("the layout of an array")
    memory_block(space[0]).acquire()
    is_held = sys.getrefcount(array) > references
    memory_block(space[0])
    if not is_held or sys.getrefcount(array) != references:
        raise TypeError("the counting of references")


def _code(kind: Any) -> str:
    return _CODES.get(kind) or f"{struct.calcsize(_ARRAY_HEAD + 'nn' * kind.ndim)}x"


def offsets(kinds: Sequence[Any]) -> list[int]:
    """Where fields of these types start, in bytes."""
    starts, end = [], 0
    for kind in kinds:
        starts.append(end if kind == types.boolean else end + -end % _WORD)
        end = starts[-1] + struct.calcsize(_code(kind))
    return starts


def can_pack(kinds: Sequence[Any]) -> bool:
    return all(kind in _CODES or type(kind) is types.Array for kind in kinds)


class Packer:
    """Makes instances whose fields have these Numba types."""

    def __init__(self, kinds: Sequence[Any]) -> None:
        self.numbers: list[int] = []  # the positions of the fields, by kind
        self.pairs: list[int] = []
        self.arrays: list[tuple[int, int]] = []  # with the index of the first word
        codes = ""
        for position, (kind, start) in enumerate(zip(kinds, offsets(kinds), strict=True)):
            if kind in _CODES:
                (self.pairs if kind == PAIR else self.numbers).append(position)
            else:
                self.arrays.append((position, start // _WORD))
            codes += f"{start - struct.calcsize(codes)}x{_code(kind)}"
        self.format = struct.Struct(codes)
        self.words = ctypes.c_size_t * (self.format.size // _WORD + 1)
        self.plain = [(i, i in self.pairs) for i in sorted(self.numbers + self.pairs)]


class Packed:
    """The fields of one instance, at the address `data`.

    Its first arrays live as long as it does, so that compiled code may borrow them.
    """

    def __init__(self, packer: Packer, values: Sequence[Any]) -> None:
        self._words, self._arrays = packer.words(), packer.arrays
        self._blocks: list[Any] = []
        self._memory_block, write_array = _runtime()
        self.data = ctypes.addressof(self._words)
        plain: list[Any] = []
        for position, is_pair in packer.plain:
            plain += values[position] if is_pair else (values[position],)
        packer.format.pack_into(self._words, 0, *plain)
        for position, index in self._arrays:
            if write_array(values[position], self.data + _WORD * index):
                raise TypeError(f"expected an array, not {type(values[position]).__name__}")
            self._blocks.append(block := self._memory_block(self._words[index]))
            block.acquire()  # for the field

    def __del__(self) -> None:
        for _, index in self._arrays:
            if address := self._words[index]:  # compiled code may have stored another array there
                self._memory_block(address)
