"""Formulas and terms that were written in a loop mean the same, and run as a few long vectors."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import rivmpl_nb as rv
from rivmpl_nb import operators as op
from rivmpl_nb._merged_terms import joined, merged, split

from .comparing import assert_matches_numpy

N, RNG, X = 40, np.random.default_rng(0), op.Identity()
A, B, C = RNG.standard_normal((N, N)), RNG.standard_normal(N), RNG.standard_normal((2, 3))
SPARSE = sparse.csr_array(A * (RNG.random((N, N)) < 0.1))
PIECES = {
    "differences": lambda x, i: x[i] - x[i + 1],
    "rows": lambda x, i: A[i] @ x - B[i],
    "sparse rows": lambda x, i: (SPARSE[[i]] @ x)[0] - (SPARSE @ x)[i + 1],
    "products": lambda x, i: x[i] * x[i + 1],
    "functions": lambda x, i: np.exp(B[i] * x[i]) / (1 + x[i + 1] ** 2) + x[i] ** (i / 7 + 0.1),
    "mixed": lambda x, i: [x[i] ** 3, x[i] ** 4 - x.sum(), np.ones(2), B[i] / x[i].sum() * x[0]][
        i % 4
    ],
    "matrices": lambda x, i: (x[i : i + 2].T @ (x[:2] * C[:, :2]) @ C).sum(axis=0)[::-1][:2],
    "shared": lambda x, i: np.sin(d := x[i] - 2 * x.mean(axis=0)) * d + np.tanh(x @ x.T)[i, :2],
    "dropped": lambda x, i: np.where([True, False], x[i], np.log(x[i] * [-1, 1])),
}


@pytest.mark.filterwarnings("ignore:invalid value")
@pytest.mark.parametrize("name", PIECES)
@pytest.mark.parametrize("join", [np.stack, sum])
def test_alike_pieces_are_fused(name, join):
    def function(x):
        return join([PIECES[name](x, i) for i in range(N - 1)])

    assert len(function(X).prepared((N, 2)).steps) < 25
    assert_matches_numpy(function, RNG.uniform(0.2, 0.8, (N, 2)), RNG)


def test_affine_pieces_become_one_matrix():
    for name, is_sparse in [("differences", True), ("rows", False)]:
        stack = np.stack([PIECES[name](X, i) for i in range(N - 1)])
        mapping = rv.Problem(op.Euclidean(N), terms=[(op.L1(), stack)]).terms[0].mapping
        assert type(mapping) is op.Affine and sparse.issparse(mapping.matrix) == is_sparse


def test_a_recurrence_of_stacks():
    def function(x):
        for _ in range(5):
            x = x + 0.1 * np.stack([np.sin(x[i - 1]) * x[i] for i in range(N)])
        return x

    assert len(function(X).prepared((N, 2)).steps) < 60
    assert_matches_numpy(function, RNG.uniform(0.2, 0.8, (N, 2)), RNG)


def test_merged_penalties_have_the_same_value():
    terms = [(op.L1(), X), (op.Nuclear(), X[:3]), (op.WeightedL1([[1, 2]]), X[:2] ** 2)]
    for i in range(6):
        terms += [(op.L1(i + 1), X[i] - B[i]), (op.Huber(2, 0.3), X[i] * X[i + 1])]
        terms += [(op.Frobenius(i + 1), X[i : i + 3]), (op.L21(0.5), A[i : i + 2] @ X)]
        terms += [(op.Max(i + 1, [None, 1][i % 2]), X[i : i + 1 + i % 2]), (op.Hinge(i + 2), X[i])]
    problem, x = rv.Problem(op.Euclidean(N, 2), terms=terms), RNG.standard_normal((N, 2))
    fewer, places = merged(problem)
    assert len(fewer.terms) == 7 and len(problem.terms) == len(terms)
    assert fewer.objective(x) == pytest.approx(problem.objective(x), rel=1e-13)

    def images(terms):
        found = [np.empty(mapping.output_shape(x.shape)) for _, mapping in terms]
        for (_, mapping), image in zip(terms, found, strict=True):
            mapping.prepared(x.shape).apply(x, image)
        return found

    z, xi = split(places, images(fewer.terms), images(fewer.terms))
    for found, expected in zip(z, images(problem.terms), strict=True):
        assert_allclose(found, expected, atol=1e-13)
    for found, expected in zip(joined(fewer, places, xi), images(fewer.terms), strict=True):
        assert_allclose(found, expected, rtol=1e-14)
    paired = sum(np.vdot(*pair) for pair in zip(z, xi, strict=True))
    assert paired == pytest.approx(sum(np.vdot(image, image) for image in images(fewer.terms)))
    assert merged(rv.Problem(op.Euclidean(N, 2), terms=terms[:12])) is None


def test_a_multiplier_belongs_to_the_bound_that_is_active():
    terms = [(op.Box(lower=0), X), (op.Box(upper=1), X[::2]), (op.Box(0.5, 3), X[1])]
    terms += [(op.Box(lower=0), X[3]), (op.Box(upper=2), X[0])]
    fewer, places = merged(rv.Problem(op.Euclidean(4), terms=terms))
    ((box, mapping),) = fewer.terms
    assert mapping.is_identity
    assert_array_equal(np.c_[box.lower, box.upper], [[0, 1], [0.5, 3], [0, 1], [0, np.inf]])
    z, xi = np.c_[[1, 0.5, 0, 0]], np.c_[[4.0, -3, -2, -1]]
    parts = split(places, [z], [xi])[1]
    assert [p.ravel().tolist() for p in parts] == [[0, 0, -2, -1], [4, 0], [-3], [0], [0]]
    assert_array_equal(joined(fewer, places, parts)[0], xi)


def test_bounds_that_contradict_each_other_are_left_to_the_solver():
    terms = [(op.Box(i, i), X[0]) for i in range(4)]
    ((box, _),) = merged(rv.Problem(op.Euclidean(2), terms=terms))[0].terms
    assert box.lower.ravel().tolist() == [0, 1, 2, 3]
