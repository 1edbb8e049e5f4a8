"""A formula as an operator, and the operators that a `Problem` keeps in its place."""

import copy as copying
from functools import cached_property
from typing import Any

import numpy as np

from rivmpl_nb._linalg import Indices

from .._adapters import as_operator
from .._derived import DerivedMapping
from .._protocol import Mapping, NormMapping, Shape, Smooth
from ..mappings.affine import Affine
from ..mappings.composition import Composition
from ..mappings.identity import Identity
from ..mappings.outer_product import OuterProduct
from ..mappings.part import Part
from ..smooth.weighted_sum import WeightedSum
from . import recognition, refusals
from .composites import evaluate
from .expression import Expression, is_complex_constant
from .fusion import fused
from .graph import Graph, Node, in_order, with_kinks
from .kinks import KINKS
from .linear_maps import SELECTING, selected_entries
from .schedule import tape_for
from .shaping import Value, apply, matrix_shape
from .tape import Scalar


class Reader:
    """Builds the graph of mappings, for one shape of X."""

    def __init__(self, shape: Shape) -> None:
        self.graph = Graph(shape)
        # By the `id` of each operand. A composition reads formulas anew, and at other values of X.
        self._values: dict[Value, dict[int, Value]] = {}
        self._matrices: set[int] = set()  # the operands that NumPy would hold as an `np.matrix`
        self._kinks: dict[Node, Expression] = {}

    def shape_of(self, operand: Any) -> tuple[int, ...]:
        """As NumPy would give it."""
        return self._value(operand, Value(self.graph.input, self.graph.shape)).shape

    def _value(self, operand: Any, x: Value) -> Value:
        """The operand at x. Catalogue mappings that a formula could spell are seen through."""
        graph, kind = self.graph, type(operand)
        if isinstance(operand, Formula):
            return self._expression(operand.expression, x)
        if not isinstance(operand, Mapping):
            if is_complex_constant(operand):
                raise refusals.of_complex_numbers()
            if isinstance(operand, np.matrix):
                self._matrices.add(id(operand))
                operand = np.asarray(operand)
            return Value(operand, operand.shape)
        if isinstance(operand, Composition):
            entries, shape = self._value(operand.inner, x)
            return self._value(operand.outer, Value(entries, matrix_shape(shape)))
        operand.check_shape(matrix_shape(x.shape))
        if kind is Identity:
            return x
        if isinstance(operand, Part):
            size = operand.end - operand.start
            return Value(
                graph.slice(x.entries, operand.start, size), (operand.rows, operand.columns)
            )
        if isinstance(operand, Affine):
            product = evaluate(graph, "matmul", [self._value(operand.matrix, x), x], {})
            return evaluate(graph, "subtract", [product, self._value(operand.target, x)], {})
        if kind is OuterProduct:
            return evaluate(graph, "matmul", [x, evaluate(graph, "transpose", [x], {})], {})
        return apply(graph, operand, x)

    def _expression(self, expression: Expression, x: Value) -> Value:
        values = self._values.setdefault(x, {})
        for part in expression.parts(known=values):
            try:
                for operand in part.operands:
                    if id(operand) not in values:
                        values[id(operand)] = self._value(operand, x)
                operands = [values[id(operand)] for operand in part.operands]
                values[id(part)] = evaluate(self.graph, part.function, operands, part.options)
                if part.function in KINKS:
                    self._kinks.setdefault(values[id(part)].entries, part)
                if any(id(operand) in self._matrices for operand in part.operands):
                    _check_matrix_class(part.function, operands, values[id(part)])
                    self._matrices.update([id(part)] if values[id(part)].shape else [])
            except (ValueError, IndexError, TypeError) as error:
                raise ValueError(f"in {part!r}: {error}") from None
        return values[id(expression)]


class Plan(Reader):
    """A mapping's graph for one shape of X, and the operators that compute it."""

    def __init__(self, mapping: Mapping, shape: Shape) -> None:
        super().__init__(shape)
        self.root, shape_in_numpy = self._value(mapping, Value(self.graph.input, shape))
        if self._kinks and (kinked := with_kinks([self.root])):
            raise refusals.of_kink(
                next(part for node, part in self._kinks.items() if node in kinked)
            )
        self._values.clear()
        try:
            self.output = matrix_shape(shape_in_numpy)
        except ValueError as error:
            raise ValueError(f"in {mapping!r}: {error}") from None

    @cached_property
    def fused_root(self) -> Node:
        return fused(self.graph, self.root)

    @cached_property
    def in_catalogue(self) -> Mapping | None:
        equal = recognition.equal_mapping(self.graph, self.root, self.output)
        if equal or self.fused_root is self.root:
            return equal
        return recognition.equal_mapping(self.graph, self.fused_root, self.output)

    @cached_property
    def mapping(self) -> Mapping:
        return self.in_catalogue or tape_for(self.graph, self.fused_root, self.output)

    @cached_property
    def smooth(self) -> Smooth:
        parts, rest = recognition.smooth_parts(self.graph, self.root)
        if rest:
            tape = tape_for(self.graph, fused(self.graph, rest), (1, 1))
            parts.append((1.0, Scalar(tape, recognition.degree(rest) <= 2)))
        weights, terms = zip(*parts, strict=True)
        return terms[0] if weights == (1.0,) else WeightedSum(terms, weights)

    @cached_property
    def has_norm(self) -> bool:
        return recognition.has_norm(self.graph, self.root)

    def data(self) -> list[Any]:
        """The operators inside, and the matrices that multiply something as wide as x."""
        return [
            node.data[0]
            for node in in_order([self.root], lambda node: node.inputs)
            if node.kind == "operator"
            or (node.kind == "left" and node.size >= node.data[0].shape[0] * self.graph.shape[1])
        ]


def _check_matrix_class(function: str, operands: list[Value], result: Value) -> None:
    """An `np.matrix` passes its class on to results, where some operations mean something else."""
    is_product = function == "multiply" and all(operand.shape for operand in operands)
    if is_product or function == "power" or len(result.shape) not in (0, 2):
        raise ValueError(
            "NumPy makes an operand here an np.matrix, which keeps two axes and for which * and ** "
            "are matrix products. Convert the constant with np.asarray or sparse.csr_array"
        )


class Planned:
    """An operator that another runs for it, once the shape is known."""

    def plan(self, shape: Shape) -> Plan:
        plans = vars(self).setdefault("_plans", {})
        if shape not in plans:
            plans[shape] = Plan(self.planned_mapping(), shape)
            self._data = plans[shape].data()  # a solve estimates its cost from what operators hold
        return plans[shape]

    def planned_mapping(self) -> Mapping:
        raise NotImplementedError

    def __getstate__(self) -> dict[str, Any]:
        return {
            name: value for name, value in vars(self).items() if name not in ("_plans", "_data")
        }


class Formula(Planned, Mapping):
    """The result of arithmetic on mappings."""

    def __init__(self, expression: Expression) -> None:
        self.expression = expression

    def planned_mapping(self) -> Mapping:
        return self

    def check_shape(self, shape: Shape) -> None:
        self.plan(shape)

    def output_shape(self, shape: Shape) -> Shape:
        return self.plan(shape).output

    def working_entries(self, shape: Shape) -> int:
        return self.plan(shape).mapping.working_entries(shape)

    def norm_only(self, shape: Shape) -> NormMapping | None:
        plan = self.plan(shape)
        alike = recognition.mapping_of_equal_norm(plan.graph, plan.root, plan.output)
        return alike.norm_only(shape) if alike else None

    def prepared(self, shape: Shape) -> Any:
        return self.plan(shape).mapping.prepared(shape)

    def __repr__(self) -> str:
        return repr(self.expression)


class SmoothFormula(Planned, Smooth):
    """A mapping with a 1 x 1 result, as a smooth term."""

    def __init__(self, mapping: Mapping) -> None:
        self.mapping = mapping

    def planned_mapping(self) -> Mapping:
        return self.mapping

    def check_shape(self, shape: Shape) -> None:
        plan = self.plan(shape)
        if plan.output != (1, 1):
            raise ValueError(
                f"{self!r} has the shape {plan.output}, but a smooth term is one number. Add "
                ".sum(), or put it in terms with a regularizer"
            )
        if plan.has_norm:
            raise ValueError(
                f"{self!r} holds a norm, which has a kink at zero. Write it with np.linalg.norm in "
                "minimize, or make it a term: op.Frobenius for the norm of a mapping, op.L21 for "
                "those of its rows, or op.L1 for its entries"
            )

    def working_entries(self, shape: Shape) -> int:
        smooth = self.plan(shape).smooth
        parts = smooth.parts if isinstance(smooth, WeightedSum) else [smooth]
        return sum(part.working_entries(shape) for part in parts)

    def prepared(self, shape: Shape) -> Any:
        self.check_shape(shape)
        return self.plan(shape).smooth.prepared(shape)

    def __repr__(self) -> str:
        return repr(self.mapping)


def entries_of_x(mapping: Mapping, shape: Shape) -> Indices | None:
    """The flat index in x of each entry, if the mapping only selects entries."""
    if mapping.is_identity:
        return np.arange(shape[0] * shape[1])
    if isinstance(mapping, Part):
        return np.arange(mapping.start, mapping.end)
    if not isinstance(mapping, Formula):
        return None
    chain = [mapping.plan(shape).fused_root]
    while chain[-1].kind in SELECTING:
        chain += chain[-1].inputs
    if chain.pop().kind != "input":
        return None
    entries = np.arange(shape[0] * shape[1]) if not chain else selected_entries(chain.pop())
    for node in reversed(chain):
        entries = entries[selected_entries(node)]
    return entries


def is_smooth(value: Any) -> bool:
    return isinstance(value, Smooth) or (hasattr(value, "value") and hasattr(value, "gradient"))


def as_smooth(name: str, value: Any) -> Smooth:
    """Like `as_operator`, and a mapping will do."""
    is_mapping = isinstance(value, Mapping) or hasattr(value, "jvp")
    if is_mapping and not (isinstance(value, DerivedMapping) or is_smooth(value)):
        return SmoothFormula(as_operator(name, value, Mapping))
    return as_operator(name, value, Smooth)


def plainest(operator: Any, shape: Shape) -> Any:
    """The catalogue operator that a formula equals, printing as the formula. Else `operator`."""
    equal: Any = None
    if isinstance(operator, Formula):
        equal = operator.plan(shape).in_catalogue
    elif isinstance(operator, SmoothFormula):
        equal = operator.plan(shape).smooth
        parts = equal.parts if isinstance(equal, WeightedSum) else [equal]
        equal = None if any(isinstance(part, Scalar) for part in parts) else equal
    if equal is None:
        return operator
    equal = copying.copy(equal)
    equal._written_as = repr(operator)
    return equal
