"""Problems on a chain. Without a sparse factor of their Newton matrix they take many CG steps."""

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse

import rivmpl_nb as rv
from rivmpl_nb import operators as op


def differences(n, order):
    matrix = sparse.eye_array(n, format="csr")
    for _ in range(order):
        matrix = matrix[1:] - matrix[:-1]
    return matrix


def denoise(noisy, matrix, weight):
    fit = op.LeastSquares(sparse.eye_array(len(noisy)), noisy)
    problem = rv.Problem(op.Euclidean(*noisy.shape), fit, [(op.L1(weight), op.Affine(matrix))])
    x = cp.Variable(noisy.shape)
    convex = cp.Minimize(cp.sum_squares(x - noisy) / 2 + weight * cp.sum(cp.abs(matrix @ x)))
    result = rv.solve(problem, noisy)
    assert result.success
    assert result.fun == pytest.approx(cp.Problem(convex).solve("CLARABEL"), rel=1e-5)
    return result


@pytest.mark.parametrize(("order", "weight", "columns"), [(1, 10.0, 1), (1, 5.0, 3), (2, 100.0, 1)])
def test_total_variation_and_trend_filtering(order, weight, columns):
    n, rng = 3000, np.random.default_rng(0)
    steps = np.repeat(rng.standard_normal((10, columns)), n // 10, axis=0)
    signal = steps if order == 1 else np.cumsum(steps, axis=0) / 300
    noisy = signal + 0.3 * rng.standard_normal(signal.shape)
    assert denoise(noisy, differences(n, order), weight).n_cg < 2000


def test_a_chain_in_another_order_is_solved_too():
    rng = np.random.default_rng(0)
    order, noisy = rng.permutation(300), np.repeat([0, 1, -1], 100) + rng.normal(0, 0.3, 300)
    denoise(noisy[order, None], differences(300, 1)[:, order], 3.0)


def test_the_lowest_modes_of_a_long_string():
    n, matrix = 4000, differences(4002, 1)[:, 1:-1]
    result = rv.solve(
        rv.Problem(op.Stiefel(n, 3), op.TraceQuadratic(matrix.T @ matrix)), random_state=0
    )
    exact = 4 * np.sin(np.pi * np.arange(1, 4) / (2 * n + 2)) ** 2
    assert result.success and result.nit + result.n_cg < 1500
    assert result.fun == pytest.approx(exact.sum(), rel=1e-5)
