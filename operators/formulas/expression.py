"""What the user wrote: NumPy's functions of mappings and constants. It has no shape yet."""

from collections.abc import Container
from typing import Any

import numpy as np

from rivmpl_nb._validate import is_sparse

from .._protocol import brief
from .graph import in_order

_LONGEST_TEXT = 400  # a formula that reuses its parts can double in length with each line
_SUM, _PRODUCT, _SIGN, _POWER, _ATOM = range(5)
_INFIX = {
    "add": ("+", _SUM),
    "subtract": ("-", _SUM),
    "multiply": ("*", _PRODUCT),
    "divide": ("/", _PRODUCT),
    "matmul": ("@", _PRODUCT),
    "power": ("**", _POWER),
}
_FOURIER = ("fft", "ifft", "fft2", "ifft2")
COMPLEX_FUNCTIONS = ("conj", "real", "imag", *_FOURIER)
_METHODS = ("conj", "sum", "mean", "max", "min", "prod", "cumsum", "reshape", "ravel")
_MODULES = {
    **dict.fromkeys(("inv", "solve", "slogdet", "cholesky", "eigvalsh"), "np.linalg."),
    **dict.fromkeys(("norm", "vector_norm", "matrix_norm"), "np.linalg."),
    "abs": "",
    **dict.fromkeys(_FOURIER, "np.fft."),
    **dict.fromkeys(("expit", "log_expit", "erf", "xlogy"), "special."),
    **dict.fromkeys(("logsumexp", "logm", "expm", "sqrtm"), "op."),
}


class Expression:
    """`function(*operands, **options)`. An operand is an expression, a mapping or a constant.

    Pickles hold the names of functions and options, so those must keep their meaning.
    """

    shown: tuple[str, int] | None = None  # its text and binding, if it was rewritten

    def __init__(self, function: str, operands: tuple[Any, ...], options: dict[str, Any]) -> None:
        self.function, self.operands, self.options = function, operands, options

    def parts(self, known: Container[int] = ()) -> list["Expression"]:
        """Every subexpression, once, with this one last. It skips those whose `id` is known."""

        def fresh(operands: tuple[Any, ...]) -> list[Expression]:
            return [o for o in operands if isinstance(o, Expression) and id(o) not in known]

        return in_order(fresh((self,)), lambda part: fresh(part.operands))

    def shown_as(self, text: str, binding: int = _ATOM) -> "Expression":
        """An equal expression that prints as the one that it stands for."""
        equal = Expression(self.function, self.operands, self.options)
        equal.shown = text, binding
        return equal

    def __reduce__(self) -> tuple[Any, ...]:
        """As a flat list, since pickle recurses. An integer refers to an earlier row."""
        parts = self.parts()
        rows = {id(part): i for i, part in enumerate(parts)}
        table = [(p.function, [rows.get(id(o), o) for o in p.operands], p.options) for p in parts]
        return from_table, (table, {i: part.shown for i, part in enumerate(parts) if part.shown})

    def __repr__(self) -> str:
        return self.texts()[id(self)][0]

    def texts(self) -> dict[int, tuple[str, int]]:
        """By the `id` of each subexpression, its text and how tightly that binds."""
        texts: dict[int, tuple[str, int]] = {}
        for part in self.parts():
            text, binding = part.shown or _text(
                part, [texts.get(id(o)) or _leaf(o) for o in part.operands]
            )
            if len(text) > _LONGEST_TEXT:
                text = f"{text[: _LONGEST_TEXT // 2]} ... {text[-_LONGEST_TEXT // 3 :]}"
            texts[id(part)] = text, binding
        return texts


def from_table(
    table: list[tuple[str, list[Any], dict[str, Any]]], shown: dict[int, Any] | None = None
) -> Expression:
    parts: list[Expression] = []
    for function, operands, options in table:
        resolved = (parts[o] if isinstance(o, int) else o for o in operands)
        parts.append(Expression(function, tuple(resolved), options))
    for row, text in (shown or {}).items():
        parts[row].shown = text
    return parts[-1]


def is_complex_constant(operand: Any) -> bool:
    is_array = isinstance(operand, np.ndarray) or is_sparse(operand)
    return is_array and operand.dtype.kind == "c"


def text_of(operand: Any) -> str:
    is_named = hasattr(operand, "_symbol") and not hasattr(operand, "_written_as")
    return operand._symbol if is_named else brief(operand)


def text_of_operand(operand: Any) -> str:
    return repr(operand) if isinstance(operand, Expression) else _leaf(operand)[0]


def _leaf(operand: Any) -> tuple[str, int]:
    if isinstance(operand, np.ndarray) and operand.ndim == 0:
        return repr(operand.item()).removesuffix(".0"), _ATOM if operand.real >= 0 else _SIGN
    return text_of(operand), _SUM if hasattr(operand, "_written_as") else _ATOM


def _text(part: Expression, operands: list[tuple[str, int]]) -> tuple[str, int]:
    """The text, and how tightly it binds."""

    def operand(i: int, binding: int) -> str:
        return operands[i][0] if operands[i][1] >= binding else f"({operands[i][0]})"

    function, options = part.function, part.options
    keywords = [f"{name}={brief(value)}" for name, value in options.items()]
    if function in _INFIX:
        sign, binding = _INFIX[function]
        left, right = (_ATOM, _SIGN) if binding == _POWER else (binding, binding + 1)
        return f"{operand(0, left)} {sign} {operand(1, right)}", binding
    if function == "negative":
        return f"-{operand(0, _POWER)}", _SIGN
    if function == "index":
        return f"{operand(0, _ATOM)}[{', '.join(map(_index, options['key'])) or '()'}]", _ATOM
    if function in ("transpose", "matrix_transpose") and options.get("axes") is None:
        return operand(0, _ATOM) + (".T" if function == "transpose" else ".mT"), _ATOM
    if function in ("real", "imag"):
        return f"{operand(0, _ATOM)}.{function}", _ATOM
    if function in _METHODS:
        keywords = [keyword.removeprefix("shape=") for keyword in keywords]
        return f"{operand(0, _ATOM)}.{function}({', '.join(keywords)})", _ATOM
    arguments = ", ".join(text for text, _ in operands)
    if function == "where":
        return f"np.where({brief(options['condition'])}, {arguments})", _ATOM
    if function == "einsum":
        return f"np.einsum({options['subscripts']!r}, {arguments})", _ATOM
    if function == "concatenate" or function.endswith("stack"):
        arguments = f"[{arguments}]"
    call = f"{_MODULES.get(function, 'np.')}{function}({', '.join([arguments, *keywords])})"
    return call + "[1]" * (function == "slogdet"), _ATOM


def _index(item: Any) -> str:
    if isinstance(item, slice):
        ends = [item.start, item.stop, *([] if item.step is None else [item.step])]
        return ":".join("" if end is None else str(end) for end in ends)
    return "..." if item is ... else brief(item)
