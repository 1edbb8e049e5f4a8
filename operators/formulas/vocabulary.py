"""The functions that a formula may use. They are known by identity: many share a name."""

import copy
import inspect
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from rivmpl_nb import _validate

from .._adapters import as_operator
from .._protocol import Mapping, Smooth
from . import refusals
from .comparison import Comparison
from .expression import Expression
from .formula import Formula, is_smooth
from .nodes.smooth_value import SmoothValue
from .selection import JOINS, SELECTIONS
from .shaping import BINARY, UFUNCS


class _Entry(NamedTuple):
    name: str  # in an expression
    operands: int
    options: tuple[str, ...] = ()  # the other parameters of NumPy's that it takes
    implied: tuple[tuple[str, int], ...] = ()


_LAST_AXES = (("axis1", -2), ("axis2", -1))
_FUNCTIONS: dict[Any, _Entry] = {
    **{getattr(np, name): _Entry(name, 1, options) for name, options in SELECTIONS.items()},
    **{getattr(np, name): _Entry(name, 1, options) for name, options in JOINS.items()},
    np.sum: _Entry("sum", 1, ("axis", "keepdims")),
    np.mean: _Entry("mean", 1, ("axis", "keepdims")),
    **dict.fromkeys((np.max, np.amax), _Entry("max", 1, ("axis", "keepdims"))),
    **dict.fromkeys((np.min, np.amin), _Entry("min", 1, ("axis", "keepdims"))),
    np.maximum.reduce: _Entry("max", 1, ("axis", "keepdims"), (("axis", 0),)),
    np.minimum.reduce: _Entry("min", 1, ("axis", "keepdims"), (("axis", 0),)),
    np.linalg.norm: _Entry("norm", 1, ("ord", "axis", "keepdims")),
    np.linalg.vector_norm: _Entry("vector_norm", 1, ("ord", "axis", "keepdims")),
    np.linalg.matrix_norm: _Entry("matrix_norm", 1, ("ord", "keepdims")),
    np.zeros_like: _Entry("zeros_like", 1, ("shape",)),
    np.prod: _Entry("prod", 1, ("axis", "keepdims")),
    np.cumsum: _Entry("cumsum", 1, ("axis",)),
    np.cross: _Entry("cross", 2, ("axis",)),
    np.linalg.cross: _Entry("cross", 2, ("axis",)),
    np.kron: _Entry("kron", 2),
    np.trace: _Entry("trace", 1, ("offset", "axis1", "axis2")),
    np.diff: _Entry("diff", 1, ("n", "axis")),
    np.reshape: _Entry("reshape", 1, ("shape",)),
    np.ravel: _Entry("ravel", 1),
    np.dot: _Entry("dot", 2),
    np.vdot: _Entry("vdot", 2),
    np.outer: _Entry("outer", 2),
    np.add.reduce: _Entry("sum", 1, ("axis", "keepdims"), (("axis", 0),)),
    **{getattr(np, name).outer: _Entry(f"{name}.outer", 2) for name in BINARY},
    np.real: _Entry("real", 1),
    np.imag: _Entry("imag", 1),
    np.fft.fft: _Entry("fft", 1, ("n", "axis", "norm")),
    np.fft.ifft: _Entry("ifft", 1, ("n", "axis", "norm")),
    np.fft.fft2: _Entry("fft2", 1, ("axes", "norm")),
    np.fft.ifft2: _Entry("ifft2", 1, ("axes", "norm")),
    np.linalg.inv: _Entry("inv", 1),
    np.linalg.solve: _Entry("solve", 2),
    np.linalg.slogdet: _Entry("slogdet", 1),
    np.linalg.cholesky: _Entry("cholesky", 1),
    np.linalg.eigvalsh: _Entry("eigvalsh", 1),
    np.linalg.matmul: _Entry("matmul", 2),
    np.linalg.outer: _Entry("outer", 2),
    np.linalg.matrix_transpose: _Entry("matrix_transpose", 1),
    np.linalg.trace: _Entry("trace", 1, ("offset",), _LAST_AXES),
    np.linalg.diagonal: _Entry("diagonal", 1, ("offset",), _LAST_AXES),
}
# Functions written in C, which have no signature before NumPy 2.4.
_PARAMETERS: dict[Any, tuple[str, ...]] = {
    np.dot: ("a", "b", "out"),
    np.vdot: ("a", "b"),
    np.concatenate: ("arrays", "axis", "out"),
    **dict.fromkeys((np.add.reduce, np.maximum.reduce, np.minimum.reduce), ("array", "axis")),
    **{getattr(np, name).outer: ("a", "b") for name in BINARY},
}
_KINKS: dict[Any, str] = {
    np.abs: "abs",
    np.fabs: "abs",
    np.maximum: "maximum",
    np.minimum: "minimum",
}
_RELATIONS: dict[Any, str] = {np.equal: "==", np.less_equal: "<=", np.greater_equal: ">="}
_OF_SCIPY = ("expit", "log_expit", "erf", "exp2", "expm1", "log1p", "xlogy")
_CONSTANT = "a constant of the formula"
_PLAIN_INDEX = (int, slice, type(None), type(...))


class SlogdetResult(NamedTuple):
    sign: None  # it jumps
    logabsdet: Formula


def write(function: Callable[..., Any], arguments: tuple[Any, ...], keywords: Any) -> Any:
    """The formula `function(*arguments, **keywords)`."""
    if function is np.asarray:
        return refusals.as_array(arguments[0])
    if function is np.ndarray.__getitem__:
        return _index(*arguments)
    if function is np.where and len(arguments) == 3 and not isinstance(arguments[0], Mapping):
        return formula_of("where", arguments[1:], {"condition": np.array(arguments[0], dtype=bool)})
    if function is np.einsum:
        return _einsum(*arguments, **keywords)
    if function in _RELATIONS and not (keywords or refusals.is_called_by_a_library()):
        return _comparison(_RELATIONS[function], *arguments)
    if name := _KINKS.get(function) or _name_of_ufunc(function):
        return _ufunc(name, arguments, keywords)
    if (entry := _FUNCTIONS.get(function)) is None:
        raise refusals.of_call(function, arguments, keywords)
    operands, options = _bind(function, entry, arguments, keywords)
    formula = formula_of(entry.name, operands[0] if entry.name in JOINS else operands, options)
    return SlogdetResult(None, formula) if function is np.linalg.slogdet else formula


def formula_of(name: str, operands: Any, options: dict[str, Any]) -> Formula:
    return Formula(Expression(name, tuple(map(_operand, operands)), options))


def _einsum(subscripts: Any, *operands: Any, optimize: Any = False, **others: Any) -> Formula:
    if not isinstance(subscripts, str) or len(operands) > 2 or others:
        raise TypeError(
            "in a formula, einsum takes a string of subscripts, one or two operands, and no options"
        )
    return formula_of("einsum", operands, {"subscripts": subscripts})


def _comparison(relation: str, left: Any, right: Any) -> Comparison:
    if not (isinstance(left, Mapping) or is_smooth(left)):
        left, right, relation = right, left, {"<=": ">=", ">=": "<="}.get(relation, relation)
    if isinstance(right, Mapping) or is_smooth(right) or hasattr(right, "jvp"):
        return Comparison(_operand(left), relation, _operand(right))
    bound = right.toarray() if _validate.is_sparse(right) else np.asanyarray(right)
    is_open = np.isinf(bound) if bound.dtype.kind == "f" else np.False_
    if is_open.any():
        bound = np.where(is_open, bound, _operand(np.where(is_open, 0.0, bound)))
    else:
        bound = np.asarray(_operand(bound))
    return Comparison(_operand(left), relation, bound)


def _index(mapping: Mapping, key: Any) -> Formula:
    key = key if isinstance(key, tuple) else (key,)
    if any(isinstance(item, Mapping) for item in key):
        raise TypeError(f"an index of {mapping!r} must be constant, not a mapping")
    key = tuple(item if isinstance(item, _PLAIN_INDEX) else np.array(item) for item in key)
    return formula_of("index", [mapping], {"key": key})


def _name_of_ufunc(function: Any) -> str | None:
    if function is np.conjugate:
        return "conj"
    name = function.__name__
    if name in UFUNCS and getattr(np, name, None) is function:
        return name
    special = sys.modules.get("scipy.special")  # whoever calls one of its functions has loaded it
    return name if name in _OF_SCIPY and getattr(special, name, None) is function else None


def _ufunc(name: str, operands: tuple[Any, ...], keywords: Any) -> Formula:
    if keywords:
        advice = ". Write A = A + F, not A += F, where A is an array" * ("out" in keywords)
        raise TypeError(f"{name} takes no {', '.join(keywords)} in a formula{advice}")
    if name == "multiply" and any(isinstance(c, np.matrix) or _is_old_sparse(c) for c in operands):
        raise TypeError(
            "* is ambiguous for a sparse matrix or np.matrix. Use @, or convert it with "
            "sparse.csr_array or np.asarray for an entrywise product"
        )
    if name in ("add", "subtract", "divide"):  # with an array, that gives a matrix class
        operands = tuple(_operand_as_matrix(c) if _is_old_sparse(c) else c for c in operands)
    return formula_of(name, operands, {})


def _operand_as_matrix(value: Any) -> Any:
    """It keeps its class, so that a plan can tell what the formula means in NumPy."""
    return _validate.dense(_CONSTANT, value).view(np.matrix)


def _bind(
    function: Any, entry: _Entry, arguments: tuple[Any, ...], keywords: Any
) -> tuple[list[Any], dict[str, Any]]:
    parameters = _PARAMETERS.get(function) or tuple(inspect.signature(function).parameters)
    given = dict(zip(parameters, arguments, strict=False)) | keywords
    if missing := [name for name in parameters[: entry.operands] if name not in given]:
        raise TypeError(f"{entry.name} needs the argument {missing[0]}")
    operands = [given.pop(parameter) for parameter in parameters[: entry.operands]]
    if "newshape" in given:  # its name before NumPy 2.1
        given["shape"] = given.pop("newshape")
    others = (key for key in given if key not in entry.options)
    if extra := [key for key in others if not _changes_nothing(key, given[key])]:
        takes = f"only {', '.join(entry.options)}" if entry.options else "no options"
        raise TypeError(f"in a formula, {entry.name} takes {takes}, but got {', '.join(extra)}")
    if variable := [key for key, value in given.items() if isinstance(value, Mapping)]:
        raise TypeError(f"{variable[0]} of {entry.name} must be constant, not a mapping")
    options = {key: copy.copy(value) for key, value in given.items() if key in entry.options}
    return operands, dict(entry.implied) | options


def _changes_nothing(key: str, value: Any) -> bool:
    if value is None:
        return key != "where"  # which NumPy reads as False
    return key == "order" and isinstance(value, str) and value == "C"


def _operand(value: Any) -> Any:
    if isinstance(value, Formula):
        return value.expression
    if is_smooth(value):
        return SmoothValue(as_operator("an operand", value, Smooth))
    if isinstance(value, Mapping) or hasattr(value, "jvp") or hasattr(value, "prox"):
        return as_operator("an operand of a formula", value, Mapping)
    constant = _validate.by_parts(_real_constant, value)
    return np.asarray(constant) if isinstance(constant, np.generic) else constant


def _real_constant(value: Any) -> Any:
    name = _CONSTANT
    if isinstance(value, np.matrix):
        return _operand_as_matrix(value)
    if hasattr(value, "matvec") or (_validate.is_sparse(value) and value.ndim == 2):
        return _validate.matrix(name, value)
    if value is None or isinstance(value, str):
        raise TypeError(f"{name} must be a number or an array, got {value!r}")
    if _validate.is_sparse(value):
        value = value.toarray()
    try:
        array = np.asanyarray(value)
    except ValueError as error:
        raise ValueError(f"{name} must be an array of real numbers: {error}") from None
    if array.ndim == 2 and array.flags.f_contiguous:  # such as B.T, which needs no copy
        with suppress(ValueError):  # below, the error names the entry the right way round
            return _validate.dense(name, array.T).T
    rows = len(array) if array.ndim else 1
    matrix = array.reshape(rows, array.size // max(rows, 1))
    return _validate.dense(name, matrix).reshape(array.shape)


def _is_old_sparse(value: Any) -> bool:
    if not _validate.is_sparse(value):
        return False
    from scipy import sparse

    return sparse.isspmatrix(value)
