"""The blocks that precondition Newton's method under a term on X X^T."""

import numpy as np
import pytest

import rivmpl_nb as rv
from rivmpl_nb import operators as op
from rivmpl_nb._compile import instantiate
from rivmpl_nb._solvers.lagrangian.augmented_term import AugmentedTerm
from rivmpl_nb._solvers.model.term import Term
from rivmpl_nb._solvers.newton import system
from rivmpl_nb._solvers.newton.preconditioners import Preconditioner
from rivmpl_nb._solvers.newton.row_blocks import RowBlocks


class Held(Preconditioner):
    def __init__(self, point, held):
        self.point, self.held = point, held


@pytest.mark.parametrize("rank", [1, 2, 5])
def test_they_invert_the_diagonal_blocks_of_the_kinks(rank):
    rng, n, sigma, mapping = np.random.default_rng(rank), 21, 50.0, op.OuterProduct().packed()
    x, residual = rng.standard_normal((2, n, rank))
    held, out = rng.uniform(0.5, 2.0, (n, rank)), np.empty((n, rank))
    term = Term(op.L1(1.0), mapping, x.shape)
    stiffness = sigma * rng.integers(0, 2, term.image.shape)  # sigma is inside a kink
    part = AugmentedTerm(term)
    part.stiffness = stiffness
    blocks = instantiate(RowBlocks(part, Held(x, held)))
    blocks.prepare(0.0)
    blocks.apply(residual, out)
    kinks = mapping.unpack(stiffness, dual=True) > 0.0
    for i in range(n):  # each entry that holds row i has the gradient 2 x_j
        block = 4.0 * sigma * x[kinks[i]].T @ x[kinks[i]] + np.diag(1.0 / held[i])
        np.testing.assert_allclose(block @ out[i], residual[i], atol=1e-10)


def test_they_save_cg_steps_and_leave_the_answer(monkeypatch):
    from sklearn.datasets import load_digits

    graph = rv.SparseSpectralClustering(10, lam=0).fit(load_digits().data[:500]).affinity_matrix_
    problem = rv.problems.sparse_spectral_clustering(
        rv.graphs.normalized_laplacian(graph), 10, 6e-5
    )
    result = rv.solve(problem, tol=1e-7)
    monkeypatch.setattr(system, "term_with_blocks", lambda _: None)
    plain = rv.solve(problem, tol=1e-7)
    assert result.success and result.fun == pytest.approx(plain.fun, rel=1e-6)
    assert result.n_cg < 0.7 * plain.n_cg
