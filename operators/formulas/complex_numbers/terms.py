"""What a regularizer means for a complex mapping, and a comparison for complex sides."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..._protocol import Regularizer
from ...regularizers.ball import Ball
from ...regularizers.frobenius import Frobenius
from ...regularizers.l1 import L1
from ...regularizers.l21 import L21
from ...regularizers.nuclear import Nuclear
from ...regularizers.spectral import Spectral
from ..comparison import Comparison
from ..expression import Expression
from ..formula import Formula
from ..shaping import matrix_shape
from .lowering import Lowering
from .parts import Parts, call, linear
from .real_matrices import as_blocks, as_pairs


def real_term(regularizer: Any, z: Parts) -> tuple[Regularizer, Formula]:
    shape, kind = matrix_shape(z.shape), type(regularizer)
    if kind in (Nuclear, Spectral):
        matrix = replace(linear("reshape", shape, z, shape=shape), text=z.text)
        weight = regularizer.weight / (2.0 if kind is Nuclear else 1.0)
        return kind(weight), Formula(as_blocks(matrix))
    if kind is L1:
        regularizer, rows = L21(regularizer.weight), math.prod(shape)
    elif kind in (L21, Frobenius, Ball):
        rows = shape[0]
    else:
        raise ValueError(
            f"{kind.__name__} takes no complex mapping, such as {z.text}. L1, L21, Frobenius, "
            "Nuclear, Spectral and Ball do. Give it F.real, F.imag or abs(F) ** 2"
        )
    return regularizer, Formula(call("reshape", as_pairs(z), shape=(rows, -1)))


def real_comparison(lowering: Lowering, comparison: Comparison) -> Comparison:
    sides = comparison.left, comparison.right
    left, right = map(lowering.lowered, sides)
    if not (isinstance(left, Parts) or isinstance(right, Parts)):
        return Comparison(left, comparison.relation, right)
    if comparison.relation != "==":
        raise ValueError(
            f"{comparison!r} orders complex numbers. Compare F.real, F.imag or abs(F) instead"
        )
    if isinstance(right, np.ndarray) and np.isinf(right).any():
        raise ValueError(f"no finite value meets {comparison!r}")
    difference = lowering.lowered(Expression("subtract", sides, {}))
    return Comparison(as_pairs(difference), "==", np.array(0.0))
