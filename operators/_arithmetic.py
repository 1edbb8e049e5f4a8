"""The operators and methods that let a mapping stand in a NumPy formula. See `formulas`."""

import numbers
from collections.abc import Callable
from functools import partial
from types import MethodType
from typing import Any

import numpy as np


class Offered:
    """A method or attribute that the compiler does not take for a kernel, and a user's can replace.

    Kernels call `sum` and `reshape` on arrays, and a user's mapping may well store a `T`.
    """

    def __init__(self, function: Callable[..., Any], is_attribute: bool = False) -> None:
        self.function, self.is_attribute = function, is_attribute

    def __get__(self, mapping: Any, owner: Any = None) -> Any:
        if mapping is None:
            return self
        return self.function(mapping) if self.is_attribute else MethodType(self.function, mapping)


# Formulas are built on the protocol, so the package hands this in once it has loaded both.
_write: Callable[..., Any]


def write_with(write: Callable[..., Any]) -> None:
    """`write(function, arguments, keywords)` is to give the formula for that call, or refuse it."""
    global _write
    _write = write


def _written(function: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
    return _write(function, arguments, keywords)


def _operator(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *arguments, **keywords: _written(function, *arguments, **keywords)


def _reflected(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda self, other: _written(function, other, self)


def _with_sizes(function: Callable[..., Any]) -> Offered:
    """For the methods that take either a tuple or its items."""
    return Offered(
        lambda self, *sizes: _written(
            function, self, sizes[0] if len(sizes) == 1 else sizes or None
        )
    )


class Sameness:
    """`==` or `!=` of two mappings. Python's containers need its truth, which is that of `is`."""

    def __init__(self, holds: bool, comparison: partial[Any]) -> None:
        self.holds, self.comparison = holds, comparison

    def __bool__(self) -> bool:
        return self.holds

    def __array__(self, *_: Any, **__: Any) -> Any:
        return np.asarray(self.comparison())  # which refuses

    def __repr__(self) -> str:
        function, left, right = self.comparison.args
        return f"{left!r} {'==' if function is np.equal else '!='} {right!r}"


def _equality(function: Callable[..., Any]) -> Callable[..., Any]:
    def compare(self: Any, other: Any) -> Any:
        comparison = partial(_written, function, self, other)
        if isinstance(other, numbers.Number | list) or hasattr(other, "ndim"):
            return comparison()
        if isinstance(other, Arithmetic | tuple):
            return Sameness((self is other) == (function is np.equal), comparison)
        return NotImplemented

    return compare


class Arithmetic:
    __add__, __radd__ = _operator(np.add), _reflected(np.add)
    __sub__, __rsub__ = _operator(np.subtract), _reflected(np.subtract)
    __mul__, __rmul__ = _operator(np.multiply), _reflected(np.multiply)
    __truediv__, __rtruediv__ = _operator(np.divide), _reflected(np.divide)
    __matmul__, __rmatmul__ = _operator(np.matmul), _reflected(np.matmul)
    __pow__, __rpow__ = _operator(np.power), _reflected(np.power)
    __neg__, __pos__, __abs__ = _operator(np.negative), _operator(np.positive), _operator(np.abs)
    __lt__, __le__ = _operator(np.less), _operator(np.less_equal)
    __gt__, __ge__ = _operator(np.greater), _operator(np.greater_equal)
    __eq__, __ne__ = _equality(np.equal), _equality(np.not_equal)
    __hash__ = object.__hash__
    __getitem__ = _operator(np.ndarray.__getitem__)
    __pandas_priority__ = 5000  # above that of a DataFrame, which then leaves arithmetic to us

    T = Offered(_operator(np.transpose), is_attribute=True)
    mT = Offered(_operator(np.matrix_transpose), is_attribute=True)
    reshape, transpose = _with_sizes(np.reshape), _with_sizes(np.transpose)
    ravel = flatten = Offered(_operator(np.ravel))
    sum, mean = Offered(_operator(np.sum)), Offered(_operator(np.mean))
    trace, diagonal = Offered(_operator(np.trace)), Offered(_operator(np.diagonal))
    max, min = Offered(_operator(np.max)), Offered(_operator(np.min))
    prod, cumsum = Offered(_operator(np.prod)), Offered(_operator(np.cumsum))
    real = Offered(_operator(np.real), is_attribute=True)
    imag = Offered(_operator(np.imag), is_attribute=True)
    conj = conjugate = Offered(_operator(np.conjugate))
    dot = Offered(_operator(np.dot))

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **keywords: Any) -> Any:
        return _written(
            ufunc if method == "__call__" else getattr(ufunc, method), *inputs, **keywords
        )

    def __array_function__(self, function: Any, types: Any, arguments: Any, keywords: Any) -> Any:
        return _written(function, *arguments, **keywords)

    def __iter__(self) -> Any:
        """Else Python would index without end, and pandas would take a mapping for a number."""
        return _written(iter, self)

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        return _written(np.asarray, self)

    def __float__(self) -> float:
        raise TypeError(
            f"{self!r} is a mapping, not a number. Use NumPy's functions on it, such as np.exp in "
            "place of math.exp, and np.stack in place of a list"
        )
