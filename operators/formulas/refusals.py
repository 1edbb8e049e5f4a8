"""What to say about a function that a formula may not use."""

import inspect
from collections.abc import Iterator
from itertools import dropwhile, takewhile
from types import FrameType
from typing import Any

import numpy as np

from .._protocol import Mapping
from .expression import Expression, text_of

_TERM = "has a kink, so it cannot be part of a mapping. Put it in minimize, or make it a term:"
_KINK = "has a kink, and is not available in formulas."
# By the last part of a function's name. That only chooses the advice, never a meaning.
_ADVICE = {
    "abs": f"{_TERM} (op.L1(weight), F) for the sum of abs(F), or op.Huber, op.WeightedL1 or "
    "op.LInfinity in its place",
    "maximum": f"{_TERM} (op.Hinge(weight), -F) for the sum of maximum(F, 0), or "
    "(op.Max(), np.stack([F, G])) for the larger of two numbers. np.logaddexp(F, G) is a smooth "
    "maximum",
    "minimum": f"{_TERM} (op.Hinge(weight), F) for the sum of -minimum(F, 0), or "
    "(op.Max(), -np.stack([F, G])) to maximize the smaller of two numbers. -np.logaddexp(-F, -G) "
    "is a smooth minimum",
    "max": f"{_TERM} (op.Max(weight, axis), F), or op.LInfinity for the largest abs(F)",
    "min": f"{_TERM} (op.Max(weight, axis), -F) maximizes the smallest entries of F",
    "norm vector_norm matrix_norm": f"{_TERM} (op.Frobenius(weight), F), or op.L21 for the norms "
    "of the rows, op.L1, op.LInfinity, op.Nuclear or op.Spectral. Formulas take the norms of "
    "np.linalg",
    "fmax fmin nanmax nanmin": f"{_KINK} Write np.maximum, np.minimum, F.max() or F.min()",
    "hypot": f"{_KINK} Write np.linalg.norm(np.stack([F, G]), axis=0)",
    "clip": f"{_KINK} Constraints, or the term (op.Box(lower, upper), F), keep F within bounds, "
    "and np.maximum or op.Hinge penalizes what lies beyond one",
    "svd svdvals": f"{_KINK} np.linalg.norm(F, 'nuc') and op.Nuclear are the sum of the singular "
    "values, and np.linalg.norm(F, 2) and op.Spectral the largest",
    "sign heaviside count_nonzero not_equal": "jumps, so it cannot be part of a mapping. To make "
    "entries zero, use the term (op.L1(weight), F) or op.MCP",
    "floor ceil rint round around trunc": "jumps, so it cannot be part of a mapping",
    "where": "jumps unless its condition is constant, as in np.where(mask, F, G)",
    "less greater": "jumps, so it cannot be part of a mapping. A constraint takes <= or >=",
    "iter": "fails: a mapping is not iterable, since its length is not known yet. Index it, or use "
    "F.sum(axis=0)",
    "det": "is not available in formulas. Its logarithm is np.linalg.slogdet(F)[1]",
    "logsumexp": "is not handed over to a formula. Write op.logsumexp(F, axis)",
    "softmax log_softmax": "is not available in formulas. Its logarithm is "
    "F - op.logsumexp(F, axis, keepdims=True)",
    "logm expm sqrtm": "is not handed over to a formula. For a Hermitian F, write op.logm(F), "
    "op.expm(F) or op.sqrtm(F)",
    "rfft irfft hfft ihfft fftn ifftn fft ifft fft2 ifft2": "is not available in formulas. They "
    "take fft, ifft, fft2 and ifft2 of np.fft",
    "angle": "jumps at the negative axis. Away from that, write np.arctan2(F.imag, F.real)",
    "eigh eig eigvals": "is not available in formulas. np.linalg.eigvalsh(F) is",
}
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
    name = title = function.__name__
    if isinstance(ufunc := getattr(function, "__self__", None), np.ufunc):
        name, title = "", f"{ufunc.__name__}.{name}"
    elif (getattr(function, "__module__", None) or "").startswith("numpy."):
        title = f"{_public(function.__module__)}.{name}"
    return TypeError(f"{title} of {mappings} {_advice(name) or _UNKNOWN}.")


def of_complex_numbers() -> ValueError:
    return ValueError(
        "complex numbers are read only where a Problem gets the formula itself, as its objective, "
        "in a term or in a constraint"
    )


def of_kink(part: Expression) -> ValueError:
    return ValueError(f"{part!r} {_advice(part.function)}.")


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
    advice = _advice(name) or (
        f"needs an array of numbers, but this is a mapping. {joining}. A function that formulas "
        "lack can be an op.PythonMapping"
    )
    return f"{module}.{name} of {text} {advice}."


def _advice(name: str) -> str | None:
    return next((advice for names, advice in _ADVICE.items() if name in names.split()), None)


def is_called_by_a_library() -> bool:
    return bool(_callers())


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
