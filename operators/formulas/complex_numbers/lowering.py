"""The walk over an expression that rewrites its complex parts in real arithmetic."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..._protocol import Manifold, Mapping
from ...mappings.composition import Composition
from ...mappings.identity import Identity
from ...mappings.part import Part
from ..comparison import Comparison
from ..composites import evaluate
from ..expression import COMPLEX_FUNCTIONS, Expression, is_complex_constant, text_of
from ..formula import Formula, Reader
from ..graph import Graph
from ..selection import JOINS, SELECTIONS
from ..shaping import Value
from ..splitting.reading import as_formula
from . import entrywise, fourier, matrices, norms
from .hermitian_forms import real_part_of_form
from .layout import Layout
from .parts import Parts, bilinear, conjugate, constant, imaginary, linear, plus

_LINEAR = (
    *("negative", "positive", "index", "sum", "mean", "reshape", "ravel", "diff", "trace"),
    *("cumsum", "where", "add.outer", "subtract.outer", "zeros_like", *SELECTIONS, *JOINS),
)
_BILINEAR = ("multiply", "dot", "outer", "multiply.outer", "kron", "cross")
_OF_MATRIX = ("inv", "slogdet", "cholesky", "eigvalsh", "logm", "expm", "sqrtm")
# Each takes the shape of the result, the operands and the options.
_RULES: dict[str, Callable[..., Parts]] = {
    **{name: partial(linear, name) for name in _LINEAR},
    **{name: partial(bilinear, name) for name in _BILINEAR},
    **{name: partial(plus, name) for name in ("add", "subtract")},
    **{name: partial(matrices.of_matrix, name) for name in _OF_MATRIX},
    **{name: partial(norms.norm, name) for name in ("norm", "vector_norm", "matrix_norm")},
    "einsum": lambda shape, *z, **options: (linear if len(z) == 1 else bilinear)(
        "einsum", shape, *z, **options
    ),
    "vdot": lambda shape, a, b: bilinear("vdot", shape, conjugate(a), b),
    "matmul": matrices.matmul,
    "solve": matrices.solve,
    "divide": entrywise.divide,
    "square": entrywise.square,
    "reciprocal": lambda shape, z: entrywise.reciprocal(z),
    "power": entrywise.power,
    "exp": entrywise.exp,
    "abs": norms.modulus,
}
# These find the shape themselves, and take real operands too.
_OWN_RULES: dict[str, Callable[..., Parts]] = {
    "conj": conjugate,
    "real": lambda z: Parts(z.re, None, z.shape),
    "imag": lambda z: Parts(imaginary(z), None, z.shape),
    "fft": partial(fourier.along_axis, False),
    "ifft": partial(fourier.along_axis, True),
    "fft2": partial(fourier.along_axes, False),
    "ifft2": partial(fourier.along_axes, True),
}


def mentions_complex(operand: Any) -> bool:
    """Whether a mapping or a comparison has complex constants, or functions that exist for them."""
    pending, seen = [operand], set[int]()  # no recursion, since loops nest compositions deeply
    while pending:
        if id(operand := pending.pop()) in seen:
            continue
        seen.add(id(operand))
        if isinstance(operand, Comparison):
            pending += [operand.left, operand.right]
        elif isinstance(operand, Composition):
            pending += [operand.inner, operand.outer]
        elif isinstance(operand, Formula):
            pending.append(operand.expression)
        elif isinstance(operand, Expression):
            for part in operand.parts():
                if part.function in COMPLEX_FUNCTIONS:
                    return True
                pending += [o for o in part.operands if not isinstance(o, Expression)]
        elif is_complex_constant(operand):
            return True
    return False


class Lowering:
    """Turns the mappings of one problem into real ones of the real form of x."""

    def __init__(self, manifold: Manifold) -> None:
        self.layout = Layout(manifold)
        # By `id`. Each entry holds its operand too, so that no other can get that id.
        self._lowered: dict[int, tuple[Any, Any]] = {}
        self._reader, self._read = Reader(self.layout.real_shape), list[Any]()

    def lowered(self, operand: Any) -> Any:
        """`Parts` if it is complex, and else a real operand, which may be itself."""
        operand = operand.expression if isinstance(operand, Formula) else operand
        if isinstance(operand, Expression) and id(operand) not in self._lowered:
            texts = operand.texts()
            for part in operand.parts(known=self._lowered):
                operands = [self.lowered(inner) for inner in part.operands]
                try:
                    result = self._of_part(part, operands, texts[id(part)])
                except (ValueError, IndexError, TypeError) as error:
                    raise ValueError(f"in {part!r}: {error}") from None
                self._lowered[id(part)] = part, result
        elif id(operand) not in self._lowered:
            self._lowered[id(operand)] = operand, self._of_leaf(operand)
        return self._lowered[id(operand)][1]

    def _of_leaf(self, leaf: Any) -> Any:
        if not isinstance(leaf, Mapping):
            return constant(leaf) if is_complex_constant(leaf) else leaf
        if isinstance(leaf, Composition) and not mentions_complex(leaf.outer):
            if isinstance(inner := self.lowered(leaf.inner), Parts):
                raise refusal_of_operator(leaf.outer)
            return Composition(leaf.outer, as_formula(inner))
        if isinstance(leaf, Composition):
            raise ValueError(
                f"the outer mapping of {leaf!r} has complex numbers. Write the two as one formula"
            )
        if not self.layout.is_complex:
            return leaf
        if not isinstance(leaf, Identity | Part):
            raise refusal_of_operator(leaf)
        variable = self.layout.variable(leaf)
        return variable.re if variable.im is None else replace(variable, text=text_of(leaf))

    def _of_part(self, part: Expression, operands: list[Any], text: tuple[str, int]) -> Any:
        function, options = part.function, part.options
        if function not in _OWN_RULES and not any(isinstance(z, Parts) for z in operands):
            is_same = all(new is old for new, old in zip(operands, part.operands, strict=True))
            return part if is_same else Expression(function, tuple(operands), options)
        given = [self.as_parts(operand) for operand in operands]
        if function == "real" and (form := real_part_of_form(part.operands[0], self.lowered)):
            result = form
        elif function in _OWN_RULES:
            result = _OWN_RULES[function](*given, **options)
        elif function in _RULES:
            result = _RULES[function](self.shape_of(function, given, options), *given, **options)
        else:
            raise ValueError(
                f"{function} takes no complex numbers here. Give it F.real, F.imag or abs(F)"
            )
        if result.im is not None:
            return replace(result, text=text[0])
        return result.re.shown_as(*text) if isinstance(result.re, Expression) else result.re

    def as_parts(self, operand: Any) -> Parts:
        if isinstance(operand, Parts):
            return operand
        if isinstance(operand, np.matrix):
            raise ValueError("complex formulas take no np.matrix. Convert it with np.asarray")
        self._read.append(operand)  # the reader knows it by its id
        return Parts(operand, None, self._reader.shape_of(as_formula(operand)))

    def shape_of(self, function: str, operands: list[Parts], options: Any) -> tuple[int, ...]:
        """By the rules of real formulas, with their errors, for stand-ins of these shapes."""
        graph = Graph(self.layout.shape)
        values = [
            Value(
                z.re if z.is_constant else graph.node("input", math.prod(z.shape), (), k), z.shape
            )
            for k, z in enumerate(operands)
        ]
        return evaluate(graph, function, values, options).shape


def refusal_of_operator(operator: Any) -> ValueError:
    return ValueError(
        f"{operator!r} computes with real numbers, but its input is complex. Write it as a "
        "formula, or apply it to a real formula F, such as X.real, with op.Composition(operator, F)"
    )
