"""The functions that a formula may use, and what to say about those that it may not."""

import copy
import inspect
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from rivmpl_nb import _validate

from .._adapters import as_operator
from .._protocol import Mapping, Smooth
from .expression import Expression, text_of
from .formula import Formula, is_smooth
from .nodes.smooth_value import SmoothValue
from .selection import JOINS, SELECTIONS
from .shaping import UFUNCS

# Each function's number of operands, and the other parameters of NumPy's that it takes.
_SIGNATURES: dict[str, tuple[int, tuple[str, ...]]] = {
    **dict.fromkeys(("sum", "mean"), (1, ("axis", "keepdims"))),
    **dict.fromkeys(("ravel", "trace", "inv", "slogdet"), (1, ())),
    **dict.fromkeys(("dot", "vdot", "outer", "solve"), (2, ())),
    "reshape": (1, ("shape",)),
    "diff": (1, ("n", "axis")),
    **{name: (1, options) for name, options in (SELECTIONS | JOINS).items()},
}
# Functions written in C, which have no signature before NumPy 2.4.
_PARAMETERS = {"dot": ("a", "b"), "vdot": ("a", "b"), "concatenate": ("arrays", "axis")}
_PLAIN_INDEX = (int, slice, type(None), type(...))

_TERM = "has a kink, so it cannot be part of a mapping. Make it a term:"
_REFUSALS = {
    ("absolute", "fabs"): f"{_TERM} (op.L1(weight), F) for the sum of abs(F), or op.Huber, "
    "op.WeightedL1 or op.LInfinity in its place",
    (
        "maximum",
        "minimum",
        "fmax",
        "fmin",
        "clip",
    ): f"{_TERM} (op.Hinge(weight), -F) for the sum of "
    "maximum(F, 0), or (op.Max(), np.stack([F, G])) for the larger of two numbers. "
    "np.logaddexp(F, G) is a smooth maximum",
    ("max", "amax"): f"{_TERM} (op.Max(), F), or op.LInfinity for the largest abs(F)",
    ("min", "amin"): f"{_TERM} (op.Max(), -F) maximizes the smallest entry of F",
    (
        "norm",
        "vector_norm",
        "matrix_norm",
        "hypot",
    ): f"{_TERM} (op.Frobenius(weight), F), or op.L21 "
    "for the norms of the rows, op.L1, op.LInfinity or op.Nuclear. For the square of a norm, write "
    "(F**2).sum()",
    ("svd", "svdvals"): f"{_TERM} (op.Nuclear(weight), F) for the sum of the singular values",
    (
        "sign",
        "heaviside",
        "count_nonzero",
        "floor",
        "ceil",
        "rint",
        "round",
        "where",
    ): "jumps, so it "
    "cannot be part of a mapping. To make entries zero, use the term (op.L1(weight), F) or op.MCP",
    ("less", "less_equal", "greater", "greater_equal", "equal"): "is a comparison, which cannot be "
    "part of a mapping. A constraint is a term: (op.Box(lower, upper), F)",
    ("det",): "is not available in formulas. Its logarithm is np.linalg.slogdet(F)[1]",
}


class SlogdetResult(NamedTuple):
    sign: None  # it jumps
    logabsdet: Formula


def write(function: Callable[..., Any], arguments: tuple[Any, ...], keywords: Any) -> Any:
    """The formula `function(*arguments, **keywords)`."""
    name = function.__name__
    if name == "__getitem__":
        key = arguments[1] if isinstance(arguments[1], tuple) else (arguments[1],)
        if any(isinstance(item, Mapping) for item in key):
            raise TypeError(f"an index of {arguments[0]!r} must be constant, not a mapping")
        key = tuple(i if isinstance(i, _PLAIN_INDEX) else np.array(i) for i in key)
        return _formula("index", arguments[:1], {"key": key})
    if isinstance(function, np.ufunc) and name in UFUNCS:
        if keywords:
            raise TypeError(
                f"{name} takes no {', '.join(keywords)} in a formula. "
                "Write A = A + F, not A += F, where A is an array"
            )
        if name == "multiply" and any(map(_multiplies_as_a_matrix, arguments)):
            raise TypeError(
                "* is ambiguous for a sparse matrix or np.matrix. Use @, or convert it with "
                "sparse.csr_array or np.asarray for an entrywise product"
            )
        return _formula(name, arguments, {})
    if name not in _SIGNATURES:
        raise TypeError(_refusal(name, arguments))
    operands, options = _bind(function, arguments, keywords)
    formula = _formula(name, operands[0] if name in JOINS else operands, options)
    return SlogdetResult(None, formula) if name == "slogdet" else formula


def _formula(name: str, operands: Any, options: dict[str, Any]) -> Formula:
    return Formula(Expression(name, tuple(map(_operand, operands)), options))


def _bind(function: Any, arguments: tuple[Any, ...], keywords: Any) -> tuple[list[Any], Any]:
    name = function.__name__
    count, allowed = _SIGNATURES[name]
    parameters = _PARAMETERS.get(name) or tuple(inspect.signature(function).parameters)
    given = dict(zip(parameters, arguments, strict=False)) | keywords
    operands = [given.pop(parameter) for parameter in parameters[:count]]
    if "newshape" in given:  # its name before NumPy 2.1
        given["shape"] = given.pop("newshape")
    if extra := [key for key, value in given.items() if key not in allowed and value is not None]:
        takes = f"only {', '.join(allowed)}" if allowed else "no options"
        raise TypeError(f"in a formula, {name} takes {takes}, but got {', '.join(extra)}")
    return operands, {key: copy.copy(value) for key, value in given.items() if key in allowed}


def _operand(value: Any) -> Any:
    if isinstance(value, Formula):
        return value.expression
    if is_smooth(value):
        return SmoothValue(as_operator("an operand", value, Smooth))
    if isinstance(value, Mapping) or hasattr(value, "jvp") or hasattr(value, "prox"):
        return as_operator("an operand of a formula", value, Mapping)
    name = "a constant of the formula"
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


def _multiplies_as_a_matrix(value: Any) -> bool:
    if _validate.is_sparse(value):
        from scipy import sparse

        return sparse.isspmatrix(value)
    return isinstance(value, np.matrix)


def _refusal(name: str, arguments: tuple[Any, ...]) -> str:
    mappings = [text_of(a) for a in arguments if isinstance(a, Mapping)]
    quoted = f"{name.replace('absolute', 'abs')} of {' and '.join(mappings) or 'a mapping'}"
    for names, advice in _REFUSALS.items():
        if name in names:
            return f"{quoted} {advice}."
    return (
        f"{quoted} is not available in formulas. Write it as an op.PythonMapping or a class, and "
        "apply that to a formula F with op.Composition(mapping, F)."
    )
