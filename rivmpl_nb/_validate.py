"""Checks on users' arguments. Each returns the value in the form that compiled code expects."""

import math
import numbers
from collections.abc import Callable, Collection
from typing import Any

import numpy as np

from . import _matrix_free, _memory
from ._linalg import Matrix

_ROWS_PER_BLOCK = 256  # large matrices are checked in blocks, to keep temporaries small
_ASYMMETRY = 1e-6  # of the largest entry: the rounding of a matrix computed in float32


def count(name: str, value: Any, minimum: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise ValueError(f"{name} must be an integer, got {value!r}")
    if value < minimum:
        raise ValueError(f"{name} must be at least {minimum}, got {value}")
    return int(value)


def rank(name: str, value: Any, limit: int, limit_name: str) -> int:
    if count(name, value) > limit:
        raise ValueError(f"{name} is too large: {value} exceeds {limit_name}, {limit}")
    return int(value)


def real(name: str, value: Any) -> float:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise ValueError(f"{name} must be a real number, got {value!r}")
    if not math.isfinite(value):
        raise ValueError(f"{name} must be finite, not NaN or infinity, got {value}")
    return float(value)


def nonnegative(name: str, value: Any) -> float:
    if real(name, value) < 0:
        raise ValueError(f"{name} must not be negative, got {value}")
    return float(value)


def positive(name: str, value: Any) -> float:
    if real(name, value) <= 0:
        raise ValueError(f"{name} must be positive, got {value}")
    return float(value)


def choice(name: str, value: Any, allowed: Collection[str]) -> str:
    if not isinstance(value, str) or value not in allowed:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, allowed))}, got {value!r}")
    return value


def generator(random_state: Any) -> np.random.Generator:
    if isinstance(random_state, np.random.RandomState):
        random_state = random_state.randint(2**31)
    try:
        return np.random.default_rng(random_state)
    except (TypeError, ValueError):
        raise ValueError(
            f"random_state must be None, an integer >= 0 or a Generator, got {random_state!r}"
        ) from None


def is_sparse(value: Any) -> bool:
    return hasattr(value, "tocsr")


def dense(name: str, value: Any, vector_as_column: bool = False) -> Matrix:
    """A finite, C-ordered float64 matrix. It is `value` itself if that already is one."""
    if np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries; fill or remove them")
    if is_sparse(value):
        _memory.require(8 * math.prod(value.shape), f"a dense copy of {name}")
        value = (matrix(name, value) if value.ndim == 2 else value).toarray()
    elif _matrix_free.is_linear_operator(value):
        value = matrix(name, value).toarray()
    try:
        array = np.asarray(value)
        if array.dtype.kind not in "biufO":
            raise TypeError(f"its entries have type {array.dtype}")
        array = np.require(array, np.float64, ["C", "A", "W"])
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"{name} must be a matrix of real numbers: {error}") from None
    if vector_as_column and array.ndim == 1:
        array = array[:, None]
    _check_shape(name, array.shape)
    if not (np.isfinite(array.min()) and np.isfinite(array.max())):
        _refuse_entry(name, *np.argwhere(~np.isfinite(array))[0])
    return array


def point(name: str, value: Any, is_complex: bool) -> Any:
    """Like `dense`, for a point of a real or a complex manifold. A vector is a column."""
    if not is_complex:
        return dense(name, value, vector_as_column=True)
    return by_parts(lambda part: dense(name, part, vector_as_column=True), value) + 0j


def by_parts(check: Callable[[Any], Any], value: Any) -> Any:
    """A check for real arrays, applied to an array that may be complex."""
    try:
        array = value if is_sparse(value) else np.asanyarray(value)
    except ValueError:  # it is ragged, which the check will say
        return check(value)
    if array.dtype.kind != "c":
        return check(value)
    return check(array.real) + 1j * check(array.imag)


def matrix(name: str, value: Any) -> Any:
    """Like `dense`, but a SciPy sparse matrix stays sparse and becomes a CSR array.

    A SciPy `LinearOperator` becomes a `MatrixFree`.
    """
    if _matrix_free.is_linear_operator(value):
        _check_shape(name, value.shape)
        return _matrix_free.checked(name, value, symmetric=False)
    if not is_sparse(value):
        return dense(name, value)
    from scipy import sparse

    _check_shape(name, value.shape)
    if value.dtype.kind not in "biuf":
        raise ValueError(f"{name} must be a matrix of real numbers, got type {value.dtype}")
    result = sparse.csr_array(value, dtype=np.float64, copy=True)
    try:
        result.check_format(full_check=True)  # kernels trust the indices
    except ValueError as error:
        raise ValueError(f"{name} is not a valid sparse matrix: {error}") from None
    result.sum_duplicates()
    if not np.isfinite(result.data).all():
        entries = result.tocoo()
        first = np.flatnonzero(~np.isfinite(entries.data))[0]
        _refuse_entry(name, entries.row[first], entries.col[first])
    return result


def symmetric(name: str, value: Any) -> Any:
    """Like `matrix`, and exactly symmetric: differences of rounding size are averaged out."""
    is_matrix_free = _matrix_free.is_linear_operator(value)
    array = value if is_matrix_free else matrix(name, value)
    _check_shape(name, array.shape)
    n = array.shape[0]
    if array.shape[1] != n:
        raise ValueError(f"{name} must be square, got shape {array.shape}")
    if is_matrix_free:
        return _matrix_free.checked(name, value, symmetric=True)
    if is_sparse(array):
        asymmetry = abs(array - array.T).max()
    else:
        blocks = (slice(i, i + _ROWS_PER_BLOCK) for i in range(0, n, _ROWS_PER_BLOCK))
        asymmetry = max(np.abs(array[b, b.start :] - array[b.start :, b].T).max() for b in blocks)
    largest = max(array.max(), -array.min())
    if asymmetry > _ASYMMETRY * largest:
        raise ValueError(
            f"{name} must be symmetric, but it differs from its transpose by up to {asymmetry:.3g}"
        )
    if asymmetry <= 1e-14 * largest:
        return array
    averaged = array + array.T
    averaged *= 0.5
    return matrix(name, averaged)


def _check_shape(name: str, shape: tuple[int, ...]) -> None:
    if len(shape) != 2:
        raise ValueError(f"{name} must be a 2-D matrix, got shape {shape}")
    if 0 in shape:
        raise ValueError(f"{name} must not be empty, got shape {shape}")


def _refuse_entry(name: str, row: int, column: int) -> None:
    raise ValueError(f"{name} must be finite, but has NaN or infinity at [{row}, {column}]")
