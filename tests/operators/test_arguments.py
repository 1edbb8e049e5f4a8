"""Bad arguments are refused in Python, by name, and good ones of any form are accepted."""

from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, sparse

import rivmpl_nb as rv
from rivmpl_nb import operators as op

from .kernels import filled, twin

EYE, INDEFINITE = np.eye(4), np.array([[1.0, 2.0], [2.0, 1.0]])


@pytest.mark.parametrize(
    ("kind", "arguments", "message"),
    [
        (op.Sphere, [0], "n must be at least 1"),
        (op.Oblique, [3, 1.5], "r must be an integer"),
        (op.Oblique, [3, 2, 2], "axis must be 0 for unit columns or 1 for unit rows"),
        (op.Oblique, [3, 2, "rows"], "axis must be an integer"),
        (op.Grassmann, [3, 4], "rank r is too large"),
        (op.Rotations, [0, 3], "count must be at least 1"),
        (op.PositiveDefinite, [2.5], "n must be an integer"),
        (op.Product, [], "at least one manifold"),
        (op.Product, [op.Sphere(2), op.L1()], r"manifolds\[1\] must be a manifold"),
        (op.Euclidean, [(3, 2)], "n must be an integer"),
        (op.Stiefel, [3, 4], "rank r is too large"),
        (op.Stiefel, [3, 2, "cayley"], "retraction must be one of 'qr', 'polar'"),
        (op.SymplecticStiefel, [5, 2], "rows must be even"),
        (op.GeneralizedStiefel, [np.triu(INDEFINITE), 1], "matrix must be symmetric"),
        (op.GeneralizedStiefel, [INDEFINITE, 1], "positive definite"),
        (op.GeneralizedStiefel, [sparse.csr_array(INDEFINITE), 1], "positive definite"),
        (op.GeneralizedStiefel, [sparse.csr_array(np.ones((2, 2))), 1], "positive definite"),
        (op.GeneralizedStiefel, [sparse.csr_array(1 - np.eye(2)), 1], "positive definite"),
        (op.WeightedL1, [[1, -1]], "weights must not be negative"),
        (op.WeightedL1, [[1, np.nan]], "weights must be finite"),
        (op.WeightedL1, ["heavy"], "weights must be a real number"),
        (op.GroupNorm, [[0, 0.5]], "labels must be integers"),
        (op.GroupNorm, [[[0, 1], [2]]], "labels must be a matrix"),
        (op.GroupNorm, [[0, 0, 1], [1, 1, 1]], "one for each of the 2 groups, got 3"),
        (op.GroupNorm, [[0, 1], -1], "weights must not be negative"),
        (op.ElasticNet, [1, -1], "l2_weight must not be negative"),
        (op.Huber, [1, 0], "delta must be positive"),
        (op.Hinge, [1, np.inf], "margin must be finite"),
        (op.Max, [-1], "weight must not be negative"),
        (op.MCP, [1, 0], "gamma must be positive"),
        (op.SCAD, [1, 1], "gamma must exceed 1"),
        (op.Affine, [[1, 2]], "matrix must be a 2-D matrix"),
        (op.QuadraticForms, [EYE], "matrices must be a list"),
        (op.QuadraticForms, [[]], "one or more of the same shape"),
        (op.QuadraticForms, [[EYE, INDEFINITE]], "one or more of the same shape"),
        (op.QuadraticForms, [[EYE, np.tri(4)]], r"matrices\[1\] must be symmetric"),
        (op.QuadraticForms, [[EYE, EYE], 1, [1, 2, 3]], r"offsets of shape \(2, 1\)"),
        (op.QuadraticForms, [], "exactly one of matrices and factors"),
        (partial(op.QuadraticForms, factors=[EYE]), [[EYE]], "exactly one of"),
        (partial(op.QuadraticForms, factors=EYE), [], "factors must be a list"),
        (partial(op.QuadraticForms, factors=[]), [], "one or more of the same width"),
        (partial(op.QuadraticForms, factors=[EYE, INDEFINITE]), [], r"same width, got \[2, 4\]"),
        (
            partial(op.QuadraticForms, factors=[EYE, np.nan * EYE]),
            [],
            r"factors\[1\] must be finite",
        ),
        (op.Composition, [op.L1(), op.Identity()], "outer must be a mapping"),
        (op.LeastSquares, [EYE, 0, -1], "weight must not be negative"),
        (op.WeightedSum, [[]], "parts must not be empty"),
        (op.WeightedSum, [op.Zero()], "parts must be a list"),
        (op.WeightedSum, [[op.L1()]], r"parts\[0\] must be a smooth term"),
        (op.WeightedSum, [[op.Zero()], [1, 2]], "one for each of parts"),
    ],
)
def test_bad_arguments(kind, arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        kind(*arguments)


@pytest.mark.parametrize(
    "operator",
    [
        op.WeightedL1(np.ones(3)),
        op.GroupNorm(np.zeros((4, 3))),
        op.Affine(np.eye(3)),
        op.Affine(EYE, np.ones((4, 3))),
        op.QuadraticForms([np.eye(3)]),
        op.QuadraticForms(factors=[np.ones((4, 3))]),
        op.Composition(op.Affine(EYE), op.RowDifferences()),
        op.Composition(op.RowDifferences(), op.QuadraticForms([EYE])),
        op.OffDiagonalGram(np.eye(3)),
        op.ProjectionResidual(np.eye(3)),
        op.SymplecticResidual(np.eye(6)),
        op.Linear(np.ones((2, 4))),
        op.LeastSquares(np.eye(3), 0),
        op.LeastSquares(EYE, np.ones(3)),
        op.WeightedSum([op.Zero(), op.TraceQuadratic(np.eye(3))]),
        op.FactoredQuadratic(np.eye(3)),
    ],
    ids=lambda operator: type(operator).__name__,
)
def test_data_that_do_not_fit_the_manifold(operator):
    if isinstance(operator, op.Smooth):
        parts = {"smooth": operator}
    elif isinstance(operator, op.Mapping):
        parts = {"terms": [(op.L1(), operator)]}
    else:
        parts = {"terms": [(operator, op.Identity())]}
    with pytest.raises(ValueError, match=r"^(smooth|terms\[0\]): \w+ needs .*got shape"):
        rv.Problem(op.Stiefel(4, 2), **parts)


@pytest.mark.parametrize(
    ("weights", "expected"), [(2, 20), ([1, 0], 3), ([[1, 0]], 4), ([[0, 1], [1, 0]], 5)]
)
def test_a_number_a_column_a_row_or_a_matrix(weights, expected):
    problem = rv.Problem(op.Euclidean(2, 2), terms=[(op.WeightedL1(weights), op.Identity())])
    assert problem.objective([[1, 2], [3, 4]]) == expected


def test_one_operator_serves_two_shapes_at_once():
    shared = op.WeightedL1([[1, 2]])
    terms = [(shared, op.Identity()), (shared, op.RowDifferences())]
    assert rv.Problem(op.Euclidean(2, 2), terms=terms).objective([[1, 2], [3, 4]]) == 16 + 6


def test_the_retractions_are_the_ones_named():
    rng, shape = np.random.default_rng(0), (6, 3)
    x, v = op.Stiefel(*shape).random_point(rng), rng.standard_normal(shape)
    q, r = np.linalg.qr(x + v)
    for name, expected in [("qr", q * np.sign(np.diag(r))), ("polar", linalg.polar(x + v)[0])]:
        retract = twin(op.Stiefel(*shape, retraction=name), shape).retract
        assert_allclose(filled(retract, shape, x, v), expected, atol=1e-13)
