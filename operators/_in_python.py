"""What the operators that call plain Python functions share."""

from collections.abc import Callable
from typing import Any

import numpy as np

from rivmpl_nb._linalg import Matrix


def checked_function(name: str, value: Any) -> Callable[..., Any]:
    if not callable(value):
        raise TypeError(f"{name} must be a function, got {value!r}")
    return value


def name_of(function: Any) -> str:
    return getattr(function, "__name__", type(function).__name__)


def trial_point(shape: tuple[int, int]) -> Matrix:
    """Positive, so that logarithms and roots are defined."""
    return np.random.default_rng(0).uniform(0.1, 1.0, shape)


def as_matrix(title: str, result: Any) -> Matrix:
    """A number is a 1 x 1 matrix, and a vector is a column."""
    array = np.asarray(result)
    if array.dtype.kind not in "biuf" or array.ndim > 2 or array.size == 0:
        is_array = array.dtype.kind in "biufc"
        got = f"{array.dtype} of shape {array.shape}" if is_array else f"a {type(result).__name__}"
        raise ValueError(f"{title} must return a real number, vector or matrix, got {got}")
    return array if array.ndim == 2 else array.reshape(-1, 1)


def as_number(title: str, result: Any) -> float:
    if (matrix := as_matrix(title, result)).size != 1:
        raise ValueError(f"{title} must return one real number, got shape {np.shape(result)}")
    return float(matrix.item())


def store(title: str, result: Any, out: Matrix) -> None:
    """Without broadcasting, which would hide a wrong shape."""
    if (matrix := as_matrix(title, result)).shape != out.shape:
        raise ValueError(f"{title} must return the shape {out.shape}, got {np.shape(result)}")
    out[:] = matrix
