"""The values of attributes: their Numba types, and copies that share memory as they do."""

import array
import copy
import ctypes
import enum
import functools
import itertools
from collections.abc import Iterable, Iterator
from typing import Any

import numba
import numpy as np
from numba import typed, types
from numba.core.errors import NumbaError
from numpy.lib.array_utils import byte_bounds

BUFFERS = (array.array, bytearray, memoryview)
_FLOAT, _MATRIX = np.dtype(float), types.float64[:, ::1]
_SCALARS = {bool: types.boolean, int: types.int64, float: types.float64}
_WIDEST = {"f": np.float64, "i": np.int64}
_ALIGNMENT = 16
_MOST_PAIRS = 500  # of arrays in one stretch of memory; any more are taken to overlap
_IMMUTABLE = (bool, int, float, complex, str, bytes, type(None), np.number, np.bool_, enum.Enum)
_FAITHFUL = (np.ndarray, np.memmap, np.recarray)
_HARMLESS = {"__new__", "__init__", "__repr__", "__str__", "__doc__", "__module__", "__dict__"}
_HARMLESS |= {
    "__getnewargs__",
    "__reduce__",
    "__array_finalize__",
    "__class_getitem__",
    "__reduce_ex__",
}


def is_constant(value: Any) -> bool:
    if isinstance(value, tuple):
        return all(map(is_constant, value))
    return isinstance(value, _IMMUTABLE)


def _items(value: Any) -> Iterable[Any]:
    if isinstance(value, typed.Dict):
        return value.values()
    if type(value) is list and set(map(type, value)) <= {int, float}:  # it may be long
        return ()
    return value if isinstance(value, tuple | list | typed.List) else ()


def contents(value: Any) -> Iterator[Any]:
    """It, and what is inside, as far as compiled code can open it."""
    yield value
    for item in _items(value):
        yield from contents(item)


def arrays_in(value: Any) -> list[np.ndarray]:
    return [item for item in contents(value) if isinstance(item, np.ndarray)]


def storage_of(value: Any, depth: int = 0) -> list[Any]:
    """The arrays and containers in it. With a `depth`, also in dictionaries and other objects."""
    found = []
    for item in contents(value):
        if isinstance(item, np.ndarray | list | typed.List | typed.Dict):
            found.append(item)
        elif depth and isinstance(inside := getattr(item, "__dict__", item), dict):
            found += storage_of(tuple(inside.values()), depth - 1)
    return found


def redefinition(value: Any) -> str | None:
    """Numba takes a subclass for its base. This names one that is not, such as `np.matrix`."""
    for item in contents(value):
        kind = type(item)
        bases = [b for b in (np.ndarray, tuple, list, float, int, str) if isinstance(item, b)]
        if not bases or kind in (*_FAITHFUL, bool) or isinstance(item, np.generic | enum.Enum):
            continue
        for cls in kind.__mro__[: kind.__mro__.index(bases[0])]:
            # A namedtuple defines its fields, which may be named like the methods of a tuple.
            inherited, fields = set(dir(bases[0])), set(getattr(kind, "_fields", ()))
            inherited = inherited - fields if "_fields" in vars(cls) else inherited | fields
            if inherited.intersection(vars(cls)) - _HARMLESS:
                return (
                    f"a {kind.__name__}, which compiled code would take for a {bases[0].__name__}"
                )
    return None


def overlaps(a: Any, b: Any) -> bool:
    """Whether writing to one of these arrays or containers can change the other."""
    if not (isinstance(a, np.ndarray) and isinstance(b, np.ndarray)):
        return a is b
    try:
        return np.shares_memory(a, b, max_work=10_000)  # type: ignore[arg-type]
    except np.exceptions.TooHardError:
        return True


def overlapping(arrays: Iterable[np.ndarray]) -> list[list[np.ndarray]]:
    """The groups of distinct arrays that are views of the same entries."""
    distinct = {id(a): a for a in arrays if a.size and not a.dtype.hasobject}.values()
    if all(a.base is None for a in distinct):
        return []
    stretches: list[list[np.ndarray]] = []
    end = 0
    for a in sorted(distinct, key=byte_bounds):
        low, high = byte_bounds(a)
        if low >= end:
            stretches.append([])
        stretches[-1].append(a)
        end = max(end, high)
    return [
        group
        for group in stretches
        if len(group) ** 2 > 2 * _MOST_PAIRS
        or any(itertools.starmap(overlaps, itertools.combinations(group, 2)))
    ]


class Copies:
    """Copies values. What is one object stays so, and each of `groups` stays one piece of memory.

    Unless `exact`, any other array becomes C-ordered and 64 bits wide, so that no data set compiles
    anything new.
    """

    def __init__(self, groups: Iterable[list[np.ndarray]], exact: bool) -> None:
        self.exact = exact
        self.made: dict[int, tuple[Any, Any]] = {}  # holds the original, which reserves its id
        for group in groups:
            self._copy_together(group)

    @classmethod
    def exactly(cls, values: Iterable[Any]) -> "Copies":
        return cls(overlapping(arrays_in(tuple(values))), exact=True)

    def of(self, value: Any, nested: bool = False) -> Any:
        if id(value) not in self.made:
            self.made[id(value)] = value, self._copy(value, nested)
        return self.made[id(value)][1]

    def _copy(self, value: Any, nested: bool) -> Any:
        if isinstance(value, np.ndarray):
            if self.exact or nested:
                return np.array(value, order="K")
            return np.array(value, dtype=_WIDEST.get(value.dtype.kind, value.dtype), order="C")
        if isinstance(value, tuple):
            return tuple.__new__(type(value), [self.of(item, True) for item in value])
        if isinstance(value, list):
            return [self.of(item, True) for item in value] if _items(value) else list(value)
        if isinstance(value, typed.List | typed.Dict):
            duplicate = value.copy()
            for key in value if isinstance(value, typed.Dict) else range(len(value)):
                if is_constant(item := value[key]):  # then they all are
                    break
                duplicate[key] = self.of(item, True)
            return duplicate
        mutable = set | bytearray | array.array | np.void
        return copy.copy(value) if isinstance(value, mutable) else value

    def _copy_together(self, group: list[np.ndarray]) -> None:
        low, high = byte_bounds(group[0])[0], max(byte_bounds(a)[1] for a in group)
        memory = np.empty(high - low + _ALIGNMENT, dtype=np.uint8)
        start = (low - memory.ctypes.data) % _ALIGNMENT
        ctypes.memmove(memory.ctypes.data + start, low, high - low)
        for a in group:
            view = np.ndarray(a.shape, a.dtype, memory, start + a.ctypes.data - low, a.strides)
            self.made[id(a)] = a, view


def usual_type(value: Any) -> Any:
    """The Numba type of a float, a bool or a C-ordered float matrix. None for anything else."""
    kind = type(value)
    if kind is np.ndarray:
        return _MATRIX if value.ndim == 2 and value.dtype is _FLOAT and value.flags.carray else None
    return _SCALARS[kind] if kind is float or kind is bool else None


def typed_value(value: Any) -> tuple[Any, Any] | None:
    """The Numba type and value of an attribute, or None if it is for Python alone."""
    if type(value) in _SCALARS:
        fits = type(value) is not int or -(2**63) <= value < 2**63
        return (_SCALARS[type(value)], value) if fits else None
    if isinstance(value, np.floating):
        return types.float64, float(value)
    if isinstance(value, np.signedinteger) and value.dtype.kind == "i":
        return types.int64, int(value)
    if callable(value) or isinstance(value, list | range):
        return None
    try:
        if type(value) is np.ndarray and value.flags.carray and not value.dtype.hasobject:
            return _array_type(value.dtype, value.ndim), value
        kind = numba.typeof(value)
    except (ValueError, TypeError, NotImplementedError, NumbaError):
        return None
    return None if isinstance(kind, types.PyObject) else (kind, value)


@functools.cache
def _array_type(dtype: np.dtype, dimensions: int) -> Any:
    return types.Array(numba.from_dtype(dtype), dimensions, "C")
