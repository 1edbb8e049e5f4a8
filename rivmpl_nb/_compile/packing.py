"""Lays out an instance of a library class from Python, so that no constructor is compiled.

It relies on Numba's private layout of a `jitclass` and of an array. tests/compile/ guards them.
"""

import ctypes
import struct
from collections.abc import Sequence
from typing import Any

from numba import types
from numba.core.runtime import _nrt_python  # type: ignore[attr-defined]

PAIR = types.UniTuple(types.intp, 2)

_CODES = {types.boolean: "?", types.int64: "q", types.float64: "d", PAIR: "nn"}
_ARRAY_HEAD = "PPnnP"  # memory block, Python object, size, item size, data; then shape and strides

_MemoryBlock = _nrt_python._MemInfo  # takes over one reference, given an address
_write_array = ctypes.PYFUNCTYPE(ctypes.c_int, ctypes.py_object, ctypes.c_void_p)(
    _nrt_python.c_helpers["adapt_ndarray_from_python"]
)


def can_pack(kinds: Sequence[Any]) -> bool:
    return all(kind in _CODES or type(kind) is types.Array for kind in kinds)


class Packer:
    """Makes instances whose fields have these Numba types."""

    def __init__(self, kinds: Sequence[Any]) -> None:
        self.numbers: list[int] = []  # the positions of the fields, by kind
        self.pairs: list[int] = []
        self.arrays: list[tuple[int, int]] = []  # with the index of the first word
        codes = ""
        for position, kind in enumerate(kinds):
            if kind in _CODES:
                (self.pairs if kind == PAIR else self.numbers).append(position)
                codes += _CODES[kind]
            else:
                codes += "0P"
                self.arrays.append((position, struct.calcsize(codes) // struct.calcsize("P")))
                codes += f"{struct.calcsize(_ARRAY_HEAD + 'nn' * kind.ndim)}x"
        self.format = struct.Struct(codes + "0P")
        self.words = ctypes.c_size_t * (self.format.size // struct.calcsize("P") + 1)
        self.plain = [(i, i in self.pairs) for i in sorted(self.numbers + self.pairs)]


class Packed:
    """The fields of one instance, at the address `data`.

    Its first arrays live as long as it does, so that compiled code may borrow them.
    """

    def __init__(self, packer: Packer, values: Sequence[Any]) -> None:
        self._words, self._arrays = packer.words(), packer.arrays
        self._blocks: list[Any] = []
        self.data = ctypes.addressof(self._words)
        plain: list[Any] = []
        for position, is_pair in packer.plain:
            plain += values[position] if is_pair else (values[position],)
        packer.format.pack_into(self._words, 0, *plain)
        word = ctypes.sizeof(ctypes.c_size_t)
        for position, index in self._arrays:
            if _write_array(values[position], self.data + word * index):
                raise TypeError(f"expected an array, not {type(values[position]).__name__}")
            self._blocks.append(block := _MemoryBlock(self._words[index]))
            block.acquire()  # for the field

    def __del__(self, release: Any = _MemoryBlock) -> None:
        for _, index in self._arrays:
            if address := self._words[index]:  # compiled code may have stored another array there
                release(address)
