"""Finds the catalogue operator that a graph equals, so that a formula keeps its fast paths."""

import math
from typing import Any

import numpy as np

from rivmpl_nb._linalg import Matrix
from rivmpl_nb._validate import is_sparse

from .._protocol import Mapping, Shape, Smooth
from ..mappings.affine import Affine
from ..mappings.identity import Identity
from ..mappings.off_diagonal_gram import OffDiagonalGram
from ..mappings.outer_product import OuterProduct
from ..mappings.part import Part
from ..mappings.projection_residual import ProjectionResidual
from ..mappings.row_differences import RowDifferences
from ..mappings.symplectic_residual import SymplecticResidual
from ..smooth.factored_quadratic import FactoredQuadratic
from ..smooth.least_squares import LeastSquares
from ..smooth.linear import Linear
from ..smooth.trace_quadratic import TraceQuadratic
from .graph import Graph, Node, are_equal, in_order, terms_of
from .nodes.smooth_value import SmoothValue
from .products import Factor, chain, transposed
from .sums import Terms, flattened, summands


def equal_mapping(graph: Graph, root: Node, output: Shape) -> Mapping | None:
    (n, r), x, root = graph.shape, graph.input, flattened(graph, root)
    if root is x and output == graph.shape:
        return Identity()
    if root.kind == "slice" and root.inputs == (x,):  # it runs as fast as a part of a product
        return Part(0, root.data[0], output, graph.shape)
    if root.kind == "operator" and root.inputs == (x,) and root.data[1] == graph.shape:
        return root.data[0] if root.data[0].output_shape(graph.shape) == output else None
    terms, constant = terms_of(root)
    if output == (n - 1, r) and constant is None:
        later, earlier = graph.slice(x, r, root.size), graph.slice(x, 0, root.size)
        if set(terms) == {(1.0, later), (-1.0, earlier)}:
            return RowDifferences()
    if output[1] == r and (affine := _affine(graph, root)):
        weight, matrix, target = affine
        if weight == 1.0 or _is_stored(matrix):
            return Affine(matrix if weight == 1.0 else weight * matrix, target)
    if _pattern(graph, Factor(root, *output))[0] == "X Xt":
        return OuterProduct()
    if root.kind == "weighting" and output == (r, r):
        is_mask = np.array_equal(root.data[0], 1.0 - np.eye(r).ravel())
        if is_mask and (data := _gram_factor(graph, root.inputs[0])) is not None:
            return OffDiagonalGram(data)
    residual = _residual(graph, root, output)
    return residual[1] if residual and residual[0] else None


def mapping_of_equal_norm(graph: Graph, root: Node, output: Shape) -> Mapping | None:
    """A residual of the catalogue, up to its sign and a transposition."""
    residual = _residual(graph, flattened(graph, root), output)
    return residual[1] if residual else None


def _is_stored(matrix: Any) -> bool:
    return isinstance(matrix, np.ndarray) or is_sparse(matrix)


def _affine(graph: Graph, node: Node) -> tuple[float, Any, Any] | None:
    """The node as weight * A X - target."""
    terms, constant = summands(graph, node)
    (weight, product), (n, r) = terms[0], graph.shape
    if len(terms) > 1 or product.kind != "left" or product.inputs != (graph.input,):
        return None
    if product.data[0].shape[1] != n:
        return None
    if constant is None:
        return weight, product.data[0], np.zeros((1, 1))
    return weight, product.data[0], -constant.reshape(-1, r if constant.size > 1 else 1)


def _pattern(graph: Graph, product: Factor) -> tuple[str, list[Any]]:
    """A product in words, such as "X Xt C", and its constants."""
    x, words, constants = Factor(graph.input, *graph.shape), [], []
    for factor in chain(graph, product, longest=5):
        if factor.is_constant:
            words.append("C" if _is_stored(factor.entries) else "?")
            constants.append(factor.entries)
        else:
            words.append("X" if factor == x else "Xt" if factor == transposed(graph, x) else "?")
    return " ".join(words), constants


def _gram_factor(graph: Graph, node: Node) -> Any:
    """B, if the node is X^T B^T B X."""
    n, r = graph.shape
    words, constants = _pattern(graph, Factor(node, r, r))
    if words == "Xt X":
        from scipy import sparse

        return sparse.eye_array(n)
    is_gram = words == "Xt C C X" and are_equal(constants[0].T, constants[1])
    return constants[1] if is_gram else None


def _residual(graph: Graph, root: Node, output: Shape) -> tuple[bool, Mapping] | None:
    """Whether the mapping equals the root, and not only in norm."""
    terms, constant = terms_of(root)
    (sign, node), is_exact = terms[0], True
    if len(terms) > 1 or abs(sign) != 1.0 or constant is None or constant.size != root.size:
        return None
    data = -sign * constant.reshape(output)  # the root is sign * (product - data)
    for product in (Factor(node, *output), transposed(graph, Factor(node, *output))):
        words, constants = _pattern(graph, product)
        if words == "X Xt C" and are_equal(constants[0], data):
            return is_exact and sign < 0, ProjectionResidual(constants[0])
        if words.startswith("X C Xt C") and _is_symplectic(words, constants, data):
            return is_exact and sign > 0, SymplecticResidual(data)
        data, is_exact = data.T, False
    return None


def _is_symplectic(words: str, constants: list[Any], data: Matrix) -> bool:
    """Whether X C X^T D is X J^T X^T J A, where D is one constant or the product of two."""
    first, half = constants[0], len(data) // 2
    if words not in ("X C Xt C", "X C Xt C C") or first.shape[0] % 2 or len(data) % 2:
        return False
    j = np.kron([[0.0, 1.0], [-1.0, 0.0]], np.eye(first.shape[0] // 2))
    last = constants[1] if len(constants) == 2 else constants[1] @ constants[2]
    turned = np.vstack([data[half:], -data[:half]])
    return any(are_equal(first, s * j.T) and are_equal(last, s * turned) for s in (1.0, -1.0))


def smooth_parts(graph: Graph, root: Node) -> tuple[list[tuple[float, Smooth]], Node | None]:
    """The weighted catalogue terms in a sum, and the rest.

    A summand that shares work with another stays in the rest, where that work is done once.
    """
    terms, constant = summands(graph, root)
    known, rest, sharing = list[tuple[float, Smooth]](), Terms(), _sharing(graph, terms)
    for weight, node in terms:
        if node in sharing or not (found := _equal_smooth(graph, weight, node)):
            rest.append((weight, node))
            continue
        known.append(found)
        is_new = node.kind != "operator"
        if (
            is_new
            and constant is not None
            and isinstance(found[1], FactoredQuadratic | TraceQuadratic)
        ):
            found[1].offset, constant = constant.item(), None
    if not known:
        return known, root
    if rest:
        return known, graph.combination(rest, constant)
    return known, None if constant is None else graph.constant(constant)


def _sharing(graph: Graph, terms: Terms) -> set[Node]:
    """The nodes that several of the terms need, and all that is computed from those."""
    order = in_order([node for _, node in terms], lambda node: node.inputs)
    users: dict[Node, Node | None] = {node: node for _, node in terms}  # None for several
    for node in reversed(order):
        for part in node.inputs:
            if users.setdefault(part, users[node]) is not users[node]:
                users[part] = None
    found: set[Node] = set()
    for node in order:
        if node is not graph.input and (users[node] is None or not found.isdisjoint(node.inputs)):
            found.add(node)
    return found


def _equal_smooth(graph: Graph, weight: float, node: Node) -> tuple[float, Smooth] | None:
    x = graph.input
    if node.kind == "operator" and node.inputs == (x,) and node.data[1] == graph.shape:
        return (weight, node.data[0].smooth) if isinstance(node.data[0], SmoothValue) else None
    if node.kind != "sum":
        return None
    (summand,) = node.inputs
    if summand.kind == "weighting" and summand.inputs == (x,):
        return 1.0, Linear(weight * summand.data[0].reshape(graph.shape))
    if summand.kind != "entrywise":
        return None
    a, b = summand.inputs
    if a is b and (affine := _affine(graph, a)) and affine[0]:
        factor, matrix, target = affine
        if not target.any():
            return 1.0, FactoredQuadratic(matrix, weight * factor**2)
        fit = LeastSquares(matrix, target / factor, 2.0 * abs(weight) * factor**2)
        return -1.0 if weight < 0.0 else 1.0, fit
    if x in (a, b):
        words, constants = _pattern(graph, Factor(b if a is x else a, *graph.shape))
        if words == "C C X" and are_equal(constants[0].T, constants[1]):
            return 1.0, FactoredQuadratic(constants[1], weight)
        if words == "C X":
            matrix = constants[0]
            if not are_equal(matrix, matrix.T):
                matrix = (matrix + matrix.T) / 2.0
            is_turned = isinstance(matrix, np.ndarray) and matrix.flags.f_contiguous
            return 1.0, TraceQuadratic(matrix.T if is_turned else matrix, weight)
    return None


def degree(root: Node) -> float:
    """As a polynomial in X, at most. It is infinite for anything else."""
    degrees: dict[Node, float] = {}
    for node in in_order([root], lambda node: node.inputs):
        parts = [degrees[part] for part in node.inputs]
        if node.kind == "combination":
            parts = [
                part if weight else 0 for weight, part in zip(node.data[0], parts, strict=True)
            ]
        is_product = node.kind in ("entrywise", "product", "sampled")
        inner = sum(parts) if is_product else max(parts, default=1)
        degrees[node] = inner * outer if inner and (outer := _own_degree(node)) else 0
    return degrees[root]


def _own_degree(node: Node) -> float:
    if node.kind == "function":
        name, exponents = node.data
        is_polynomial = name.endswith("power") and np.all(exponents == np.abs(exponents.round()))
        return exponents.max() if is_polynomial else math.inf
    if node.kind == "binary":
        return math.inf
    if node.kind != "operator" or node.data[0].is_linear:
        return 1
    is_quadratic = isinstance(node.data[0], SmoothValue) and node.data[0].smooth.is_quadratic
    return 2 if is_quadratic else math.inf


def has_norm(graph: Graph, root: Node) -> bool:
    """Whether it adds the root of a sum of squares, which is least at its kink."""

    def beneath_sums(node: Node) -> Node:
        return node.inputs[0] if node.kind == "sum" else node

    def is_sum_of_squares(node: Node) -> bool:
        terms, constant = summands(graph, node)
        parts = [beneath_sums(part) for _, part in terms]
        squares = (part.kind == "entrywise" and len(set(part.inputs)) == 1 for part in parts)
        return constant is None and all(squares) and all(weight > 0.0 for weight, _ in terms)

    roots = [beneath_sums(node) for weight, node in summands(graph, root)[0] if weight > 0.0]
    return any(
        node.kind == "function" and node.data[0] == "sqrt" and is_sum_of_squares(node.inputs[0])
        for node in roots
    )
