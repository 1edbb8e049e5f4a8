"""Generates the kernels of an adapter, which call the user's and make sure of what comes back."""

import inspect
from typing import Any

import numpy as np
from numba import types

from .._compile import chosen_by, kernel
from .._compile.interface import Method
from .._compile.internals import is_jitclass_instance, jitclass_source
from .._linalg import Matrix, copy

# Put in the corners of `out` before a call. No result has this value, and adding one keeps it.
_UNSET = -1.2345678901234567e308
_RESULT_SHAPES = {
    "apply": "output_shape",
    "linearize": "output_shape",
    "jvp": "the result of apply",
    "normal_coordinates": "normal_shape",
}


def parameters_of(value: Any, name: str) -> dict[str, inspect.Parameter]:
    """Of the user's method, without self."""
    if is_jitclass_instance(value):
        function = jitclass_source(value)[name].__get__(value)
    else:
        function = getattr(value, name)
    return dict(inspect.signature(function).parameters)


def returns_result(value: Any, method: Method) -> bool:
    """Whether the user's method leaves out the `out` parameter. Refuses any other signature."""
    wanted = list(method.parameters)
    may_return = wanted[-1] == "out" and not method.returns_value
    # A further parameter with a default, such as a tolerance, keeps it and must not be given `out`.
    given = [
        name
        for i, (name, parameter) in enumerate(parameters_of(value, method.name).items())
        if name in wanted or parameter.default is parameter.empty or i < len(wanted) - may_return
    ]
    # Any names will do, but the protocol's own in other places are a mistake.
    if all(name == place or name not in wanted for name, place in zip(given, wanted, strict=False)):
        if len(given) == len(wanted):
            return False
        if may_return and len(given) == len(wanted) - 1:
            return True
    other = (
        f", or ({', '.join(['self', *wanted[:-1]])}) and return the result" if may_return else ""
    )
    raise TypeError(
        f"{type(value).__name__}.{method.name} takes ({', '.join(['self', *given])}). "
        f"It must take ({', '.join(['self', *wanted])}){other}."
    )


def forwarding_kernels(name: str, styles: tuple[tuple[Method, bool], ...]) -> dict[str, Any]:
    """For each (method, whether it returns its result). They keep its number in `running`."""
    lines = []
    for number, (method, returning) in enumerate(styles, start=1):
        parameters, title = method.parameters, f"{name}.{method.name}"
        call = f"self.user.{method.name}({', '.join(parameters[: -1 if returning else None])})"
        shape = _RESULT_SHAPES.get(method.name, parameters[0])
        test = problem = ""
        if method.returns_value:
            test, problem = "_is_number(result)", f"{title} must return one real number"
        elif returning:
            test = "_store(result, out)"
            problem = f"{title} must return a real array of the same shape as {shape}"
        elif parameters[-1] == "out":
            test = "_store(result, out) or _is_set(out)"
            problem = (
                f"{title} must overwrite every entry of out, which has the same shape as {shape}. "
                "Write out[:] = ..., not out = ... or out += ..."
            )
        lines += [
            f"def {method.name}(self, {', '.join(parameters)}):",
            f"    self.running[0] = {number}",
            "    _unset(out)" if "_is_set" in test else "",
            f"    result = {call}",
            "    self.running[0] = 0",
            f"    if not ({test}): raise ValueError({problem!r})" if test else "",
            "    return _number(result)" if method.returns_value else "",
        ]
    kernels: dict[str, Any] = {}
    exec("\n".join(lines), dict(globals()), kernels)
    return kernels


@kernel
def _unset(out: Matrix) -> None:
    out[0, 0] = out[-1, -1] = _UNSET


@kernel
def _is_set(out: Matrix) -> bool:
    return out[0, 0] != _UNSET and out[-1, -1] != _UNSET


def _is_real(kind: Any) -> bool:
    return isinstance(kind, types.Float | types.Integer | types.Boolean)


@chosen_by(lambda result: (lambda result: True) if _is_real(result) else lambda result: False)
def _is_number(result: Any) -> bool:
    return np.ndim(result) == 0 and np.asarray(result).dtype.kind in "bif"


@chosen_by(lambda result: (lambda result: 1.0 * result) if _is_real(result) else lambda result: 0.0)
def _number(result: Any) -> float:
    return float(result)


def _store_matrix(result: Any, out: Matrix) -> bool:
    if result.shape[0] != out.shape[0] or result.shape[1] != out.shape[1]:
        return False
    copy(result, out)
    return True


def _store_vector(result: Any, out: Matrix) -> bool:
    if result.size != out.shape[0] or out.shape[1] != 1:
        return False
    for i in range(result.size):
        out[i, 0] = result[i]
    return True


def _choose_store(result: Any, out: Any) -> Any:
    if isinstance(result, types.Array) and _is_real(result.dtype) and result.ndim in (1, 2):
        return _store_vector if result.ndim == 1 else _store_matrix
    return lambda result, out: False


@chosen_by(_choose_store)
def _store(result: Any, out: Matrix) -> bool:
    """Copy `result` into `out`, if it fits. A vector fits a column."""
    if not isinstance(result, np.ndarray) or result.dtype.kind not in "bif":
        return False
    fits = out.shape in (result.shape, (*result.shape, 1))
    if fits:
        out[:] = result.reshape(out.shape)
    return fits
