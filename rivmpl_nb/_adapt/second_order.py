"""Which second derivatives, preconditioners and structure a user's object offers.

A class may use these names for something else. So a method counts only if its parameters have the
protocol's names too, and any other is left alone.
"""

import inspect
import math
from typing import Any

import numpy as np

from .._compile.internals import is_jitclass_instance
from ..operators import _patterns
from ..operators._protocol import Pattern, Shape
from ..operators._subclasses import is_own_and_current
from .forwarding import parameters_of

PUBLIC_KERNELS = ("hvp", "weingarten", "precondition")
KERNELS = (*PUBLIC_KERNELS, "hold_weights", "vjp_change", "hold_normal")
STRUCTURE = ("jacobian_sparsity", "hessian_sparsity", "on_rows")
_DIFFERENTIATED = {"value", "gradient", "value_and_gradient", "prox", "project"}
_DIFFERENTIATED |= {"apply", "linearize", "jvp", "vjp"}


def is_declared(value: Any, name: str) -> bool:
    """Whether the user gave this member, for the function that the object now computes."""
    if is_jitclass_instance(value):  # it has no subclasses
        return hasattr(value, name)
    return is_own_and_current(value, name, _DIFFERENTIATED)


def declares_flag(value: Any, name: str) -> bool:
    flag = getattr(value, name, False) if is_declared(value, name) else False
    return isinstance(flag, bool | np.bool_) and bool(flag)


def declared_methods(value: Any, role: type) -> dict[str, bool]:
    """Those with a name of the protocol, each with whether its parameters are the protocol's."""
    return {
        name: _takes(value, name, wanted_parameters(role, name))
        for name in (*PUBLIC_KERNELS, *STRUCTURE)
        if hasattr(role, name) and is_declared(value, name) and callable(getattr(value, name, None))
    }


def wanted_parameters(role: type, name: str) -> list[str]:
    return list(inspect.signature(getattr(role, name)).parameters)[1:]


def _takes(value: Any, name: str, wanted: list[str]) -> bool:
    try:
        parameters = parameters_of(value, name)
    except (TypeError, ValueError):  # a callable without a signature
        return False
    given = [parameter.lower() for parameter in parameters]
    count = len(wanted) - (wanted[-1] == "out" and "out" not in given)
    further = list(parameters.values())[count:]
    is_optional = all(p.default is not p.empty and p.name != "out" for p in further)
    return given[:count] == wanted[:count] and is_optional


def as_pattern(title: str, given: Any, rows: int, shape: Shape) -> Pattern:
    """From what a user's method returned. A zero that a sparse matrix stores is in the pattern."""
    if given is None:
        return None
    from scipy.sparse import csr_array

    wanted = rows, math.prod(shape)
    try:
        matrix = csr_array(given, shape=wanted if isinstance(given, tuple) else None)
    except (TypeError, ValueError, IndexError) as error:
        raise ValueError(
            f"{title} must return a matrix of shape {wanted} that scipy.sparse accepts, or None, "
            f"but got a {type(given).__name__}: {error}"
        ) from error
    if matrix.shape != wanted:
        raise ValueError(
            f"{title} must return the shape {wanted}, with a column for each entry of an x of "
            f"shape {shape}, but got {matrix.shape}"
        )
    if (pattern := _patterns.of_data(matrix, shape)) is not None:
        pattern.sum_duplicates()
    return pattern
