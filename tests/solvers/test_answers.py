"""Known optima, the paper's figures, and independence of the data's units."""

import numpy as np
import pytest
from scipy.io import loadmat

import rivmpl_nb as rv
from rivmpl_nb import datasets, problems

from .models import BUILDERS, clustering, symplectic
from .test_methods import DATA, laplacian, random_start

VARIANCES = np.linalg.svd(DATA)[1] ** 2
LAPLACIAN = laplacian(datasets.synthetic_cells(40, 3, random_state=0)[0])


@pytest.mark.parametrize("method", ["rivmpl", "rivmpl-paper"])
@pytest.mark.parametrize(
    ("problem", "optimum"),
    [
        (problems.sparse_pca(DATA, 3, 0), -VARIANCES[:3].sum()),
        (problems.group_sparse_pca(DATA, 3, 0, 0), -VARIANCES[:3].sum()),
        # The principal axes have uncorrelated scores and the least residual, whatever rho is.
        (problems.group_sparse_pca(DATA, 3, 0, 0.5), -VARIANCES[:3].sum()),
        (problems.robust_sparse_pca(DATA.T @ DATA, 3, 0, 0), VARIANCES[3:].sum()),
        (
            problems.robust_sparse_pca(data=DATA, rank=3, lam=0, rho=2),
            VARIANCES[3:].sum() + 2 * VARIANCES[3:].sum() ** 0.5,
        ),
        (
            problems.sparse_spectral_clustering(LAPLACIAN, 3, 0),
            np.linalg.eigvalsh(LAPLACIAN)[:3].sum(),
        ),
    ],
    ids=["pca", "group", "group-rho", "robust", "robust-rho", "clustering"],
)
def test_zero_weights_give_the_eigenvalue_optimum(problem, optimum, method):
    options = rv.Options(ftol=0.0) if method == "rivmpl-paper" else None
    result = rv.solve(problem, random_start(problem), method, tol=1e-7, options=options)
    assert result.fun == pytest.approx(optimum, rel=1e-9)
    assert result.success or method == "rivmpl-paper"


@pytest.mark.parametrize(
    ("lam", "published", "baseline"), [(1e-4, 3.9205, 627), (1e-5, 3.9098, 768)]
)
def test_treutlein(data_folder, lam, published, baseline):
    cells = loadmat(data_folder / "Data_Treutlin.mat")["in_X"]
    problem = problems.sparse_spectral_clustering(laplacian(cells), 5, lam)
    start = np.linalg.qr(np.random.default_rng(1).standard_normal(problem.shape))[0]  # its start
    paper = rv.solve(problem, start, "rivmpl-paper")
    assert round(paper.fun, 4) == published
    assert paper.nit == pytest.approx(baseline, rel=0.1)
    for result in (rv.solve(problem, start), rv.solve(problem)):
        assert result.success
        assert round(result.fun, 4) == published
        assert result.nit < paper.nit / 2


def steps(result):
    return result.n_subproblems + result.n_inner + result.n_cg


@pytest.mark.parametrize("build", BUILDERS)
def test_other_units_give_the_same_answer_at_about_the_same_cost(build):
    reference = rv.solve(build())
    assert reference.success
    for data_unit in (1e-6, 1e-3, 1e3, 1e6):
        unit = data_unit if build in (clustering, symplectic) else data_unit**2
        result = rv.solve(build(unit))
        assert result.success
        assert result.fun / unit == pytest.approx(reference.fun, rel=1e-6)
        np.testing.assert_allclose(result.x, reference.x, atol=1e-3)
        assert steps(reference) / 2 < steps(result) < 2 * steps(reference)
