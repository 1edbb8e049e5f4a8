"""The real part of tr(Z^H A Z). As one operator, its value and gradient share a single product."""

from collections.abc import Callable
from typing import Any

import numpy as np

from rivmpl_nb._linalg import Matrix, dot

from ... import _patterns
from ..._matrices import data_matrix, is_stored
from ..._protocol import Pattern, Shape, Smooth
from ...mappings.composition import Composition
from ...smooth.trace_quadratic import TraceQuadratic
from ..expression import Expression
from ..formula import Formula
from ..nodes.smooth_value import SmoothValue
from .parts import Parts, call, constant, pairs_of


class HermitianForm(Smooth):
    """Of the float64 view of Z, for A = symmetric + i * skew."""

    is_quadratic = has_hvp = True

    def __init__(self, symmetric: Any, skew: Any) -> None:
        self.symmetric, self.skew = symmetric, skew

    def hessian_sparsity(self, shape: Shape) -> Pattern:
        parts = (_patterns.of_nonzeros(part, shape) for part in (self.symmetric, self.skew))
        columns = _patterns.on_each_column(_patterns.union(parts, shape), (shape[0], shape[1] // 2))
        if columns is None:
            return None
        from scipy import sparse

        return sparse.csr_array(sparse.kron(columns, np.ones((2, 2))), dtype=np.bool_)

    def allocate(self, shape: Shape) -> None:
        self.re, self.im = data_matrix(self.symmetric, symmetric=True), data_matrix(self.skew)
        self.scratch, self.turned = np.empty((2, *shape))

    def value(self, x: Matrix) -> float:
        return self.value_and_gradient(x, self.scratch)

    def gradient(self, x: Matrix, out: Matrix) -> None:
        self.re.multiply(x, 2.0, out)
        self.im.multiply(x, 2.0, self.turned)
        total, turned = out.ravel(), self.turned.ravel()
        for k in range(0, total.size, 2):
            total[k] -= turned[k + 1]
            total[k + 1] += turned[k]

    def value_and_gradient(self, x: Matrix, out: Matrix) -> float:
        self.gradient(x, out)
        return 0.5 * dot(x, out)

    def hvp(self, x: Matrix, v: Matrix, out: Matrix) -> None:
        self.gradient(v, out)


def real_part_of_form(part: Any, lowered: Callable[[Any], Any]) -> Parts | None:
    """If what the user wrote is Z^H A Z with one entry, its trace, or vdot(Z, A Z)."""
    if not (found := _form(part)) or not isinstance(z := lowered(found[1]), Parts):
        return None
    matrix, whole = found[0], lowered(part)
    is_data = getattr(matrix, "ndim", 0) == 2 and is_stored(matrix)
    if not is_data or len(z.shape) > 2 or np.prod(whole.shape) != 1:
        return None
    if matrix.shape != (z.shape[0],) * 2:
        return None
    a = constant(matrix)
    symmetric = _stored((a.re + a.re.T) / 2.0)
    form: Smooth = (
        TraceQuadratic(symmetric)
        if a.im is None
        else HermitianForm(symmetric, _stored((a.im - a.im.T) / 2.0))
    )
    pairs = Formula(call("reshape", pairs_of(z), shape=(z.shape[0], -1)))
    value = call("reshape", Composition(SmoothValue(form), pairs), shape=whole.shape)
    return Parts(value, None, whole.shape)


def _stored(matrix: Any) -> Any:
    return np.ascontiguousarray(matrix) if isinstance(matrix, np.ndarray) else matrix.tocsr()


def _operands(part: Any, *functions: str) -> tuple[Any, ...]:
    fits = isinstance(part, Expression) and part.function in functions
    return part.operands if fits and all(v is None for v in part.options.values()) else ()


def _form(part: Any) -> tuple[Any, Any] | None:
    """What stands for A and Z."""
    if outer := _operands(part, "vdot"):
        inner = _operands(outer[1], "matmul")
        return (inner[0], inner[1]) if inner and inner[1] is outer[0] else None
    if not (outer := _operands(*(_operands(part, "trace") or [part]), "matmul")):
        return None
    if (inner := _operands(outer[0], "matmul")) and _is_adjoint(inner[0], outer[1]):
        return inner[1], outer[1]
    if (inner := _operands(outer[1], "matmul")) and _is_adjoint(outer[0], inner[1]):
        return inner[0], inner[1]
    return None


def _is_adjoint(part: Any, z: Any) -> bool:
    turns, conjugates = ("transpose", "matrix_transpose"), ("conj",)
    for first, second in ((turns, conjugates), (conjugates, turns)):
        if (inner := _operands(part, *first)) and (core := _operands(inner[0], *second)):
            return core[0] is z
    return False
