"""What to say about a function that a formula may not use."""

import inspect
from collections.abc import Iterator
from itertools import dropwhile, takewhile
from types import FrameType
from typing import Any

import numpy as np

from .._protocol import Mapping
from .expression import text_of

_TERM = "has a kink, so it cannot be part of a mapping. Make it a term:"
_COMPARISON = "is a comparison, which cannot be part of a mapping."
_BOUND = "take a further variable t with op.Product, and the constraint (op.Box({}=0), F - t)"
# By the last part of a function's name. That only chooses the advice, never a meaning.
_ADVICE = {
    "absolute abs fabs": f"{_TERM} (op.L1(weight), F) for the sum of abs(F), or op.Huber, "
    "op.WeightedL1 or op.LInfinity in its place",
    "maximum fmax": f"{_TERM} (op.Hinge(weight), -F) for the sum of maximum(F, 0), or "
    "(op.Max(), np.stack([F, G])) for the larger of two numbers. np.logaddexp(F, G) is a smooth "
    "maximum",
    "minimum fmin": f"{_TERM} (op.Hinge(weight), F) for the sum of -minimum(F, 0), or "
    "(op.Max(), -np.stack([F, G])) to maximize the smaller of two numbers. -np.logaddexp(-F, -G) "
    "is a smooth minimum",
    "clip": f"{_TERM} (op.Box(lower, upper), F) keeps F within bounds, and op.Hinge penalizes "
    "what lies beyond one",
    "max amax nanmax": f"{_TERM} (op.Max(), F), or op.LInfinity for the largest abs(F)",
    "min amin nanmin": f"{_TERM} (op.Max(), -F) maximizes the smallest entry of F",
    "norm vector_norm matrix_norm hypot": f"{_TERM} (op.Frobenius(weight), F), or op.L21 for the "
    "norms of the rows, op.L1, op.LInfinity or op.Nuclear. For the square of a norm, write "
    "(F**2).sum()",
    "svd svdvals": f"{_TERM} (op.Nuclear(weight), F) for the sum of the singular values",
    "sign heaviside count_nonzero not_equal": "jumps, so it cannot be part of a mapping. To make "
    "entries zero, use the term (op.L1(weight), F) or op.MCP",
    "floor ceil rint round around trunc": "jumps, so it cannot be part of a mapping",
    "where": "jumps unless its condition is constant, as in np.where(mask, F, G)",
    "less less_equal greater greater_equal": f"{_COMPARISON} A constraint is a term: "
    "(op.Box(lower, upper), F)",
    "equal": f"{_COMPARISON} The constraint F = G is the term (op.Box(0, 0), F - G)",
    "iter": "fails: a mapping is not iterable, since its length is not known yet. Index it, or use "
    "F.sum(axis=0)",
    "det": "is not available in formulas. Its logarithm is np.linalg.slogdet(F)[1]",
    "logsumexp": "is not available in formulas. Write np.log(np.exp(F).sum(axis)) where exp(F) "
    "cannot overflow, or np.logaddexp(F, G)",
    "softmax": "is not available in formulas. Write np.exp(F) / np.exp(F).sum(axis, keepdims=True) "
    "where exp(F) cannot overflow",
}
# op.Max takes the largest of all entries, so it is no advice for the largest of each row.
_ALONG_AN_AXIS = {
    "max amax nanmax": "has a kink, and no regularizer takes it along an axis. To minimize the "
    f"maxima, {_BOUND.format('upper')}",
    "min amin nanmin": "has a kink, and no regularizer takes it along an axis. To maximize the "
    f"minima, {_BOUND.format('lower')}",
}
_REDUCTIONS = {"maximum": "max", "fmax": "max", "minimum": "min", "fmin": "min"}
_UNKNOWN = (
    "is not available in formulas. Write it as an op.PythonMapping or a class, and apply that to a "
    "formula F with op.Composition(mapping, F)"
)
_LIBRARIES = ("numpy", "scipy", "pandas", "sklearn")
# These try to convert the other operand. If that gives an object, they leave the operation to it.
_SPARSE_OPERATORS = ("__add__", "__sub__", "__mul__", "__truediv__", "__matmul__")


def of_call(function: Any, arguments: tuple[Any, ...], keywords: Any) -> TypeError:
    given = [*arguments, *keywords.values()]
    given += [item for value in given if isinstance(value, list | tuple) for item in value]
    mappings = " and ".join([text_of(a) for a in given if isinstance(a, Mapping)][:3])
    if callers := _callers():  # the user wrote the outermost, not what that tries
        return TypeError(_about_conversion(mappings, callers))
    name = title = function.__name__.replace("absolute", "abs")
    axis = keywords.get("axis", arguments[1] if len(arguments) > 1 else None)
    if isinstance(ufunc := getattr(function, "__self__", None), np.ufunc):
        title = f"{ufunc.__name__}.{name}"
        name = _REDUCTIONS.get(ufunc.__name__, "") if name == "reduce" else ""
        axis = keywords.get("axis", 0)
    elif (getattr(function, "__module__", None) or "").startswith("numpy."):
        title = f"{_public(function.__module__)}.{name}"
    advice = _advice(name, _ALONG_AN_AXIS) if axis is not None else None
    return TypeError(f"{title} of {mappings} {advice or _advice(name, _ADVICE) or _UNKNOWN}.")


def as_array(mapping: Mapping) -> np.ndarray:
    """Refuses: in an array a formula is one opaque entry, which most functions would accept."""
    callers = _callers()
    for frame in takewhile(lambda frame: _public(_module(frame)) == "scipy.sparse", callers):
        if frame.f_code.co_name in _SPARSE_OPERATORS:
            return np.array(None)
    raise TypeError(_about_conversion(text_of(mapping), callers))


def _about_conversion(text: str, callers: list[FrameType]) -> str:
    names = [(_public(_module(frame)), frame.f_code.co_qualname) for frame in reversed(callers)]
    public = [(module, name) for module, name in names if "<" not in name and name[0] != "_"]
    if any(name.startswith("LinearOperator.") for _, name in names):
        return (
            f"A LinearOperator L cannot multiply {text}. Write op.Affine(L) for L @ X, or "
            "op.Composition(op.Affine(L), F) for L @ F."
        )
    if names and names[0][0] == "pandas":
        return (
            f"pandas cannot compute with {text}, and does not hand `frame @ F` or its methods over "
            "to a formula. Convert the data first, as in frame.to_numpy() @ F."
        )
    joining = "Join formulas with np.stack, not in a list"
    if not public:
        return f"{text} is a mapping, not an array. {joining}, and write A @ F, not A.dot(F)."
    module, name = public[0]
    advice = _advice(name, _ADVICE) or (
        f"needs an array of numbers, but this is a mapping. {joining}. A function that formulas "
        "lack can be an op.PythonMapping"
    )
    return f"{module}.{name} of {text} {advice}."


def _advice(name: str, table: dict[str, str]) -> str | None:
    return next((advice for names, advice in table.items() if name in names.split()), None)


def _callers() -> list[FrameType]:
    """The functions of other libraries between here and the user's code. NumPy does not tell."""
    outside = dropwhile(lambda frame: _module(frame).startswith("rivmpl_nb."), _stack())
    return list(takewhile(lambda frame: _module(frame).split(".")[0] in _LIBRARIES, outside))


def _stack() -> Iterator[FrameType]:
    frame = inspect.currentframe()
    while frame is not None:
        yield frame
        frame = frame.f_back


def _module(frame: FrameType) -> str:
    return frame.f_globals.get("__name__") or ""


def _public(module: str) -> str:
    return ".".join(takewhile(lambda part: part[:1] != "_" and part != "core", module.split(".")))
