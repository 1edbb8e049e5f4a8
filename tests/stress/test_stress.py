"""A quick slice of `python -m tests.stress`, and proof that its recheck can fail."""

import dataclasses

import numpy as np
import pytest

import rivmpl_nb as rv

from .generate import Generator, instance
from .recheck import faults


def test_awkward_problems_are_solved_and_rechecked():
    converged = 0
    for seed in range(200):
        case = instance(seed)
        result = rv.solve(case.problem, case.x0, random_state=seed)
        assert faults(case, result) == [], f"seed {seed}: {case.description}"
        converged += result.success
    assert converged >= 198


@pytest.fixture(scope="module")
def solved():
    generator = Generator(0)
    generator.n, generator.r, generator.weight = 10, 2, lambda: 0.05
    generator.samples = lambda: generator.rng.standard_normal((8, 10)) / 5
    problem, *formulas = generator.sparse_pca()
    case = instance(0)._make(["", problem, None, *formulas])
    result = rv.solve(problem)
    assert result.success and faults(case, result) == []
    return case, result


def test_the_recheck_denies_a_false_success(solved):
    case, _ = solved
    early = dataclasses.replace(rv.solve(case.problem, max_iter=2), status=rv.Status.CONVERGED)
    assert any("gradient is" in fault for fault in faults(case, early))


def test_the_recheck_denies_a_multiplier_that_only_cancels_the_gradient(solved):
    case, result = solved
    forged = dataclasses.replace(result)
    forged.xi = (result.xi[0] + result.x * np.abs(result.xi[0]).max(),)  # a normal vector
    assert faults(case, forged) == ["xi[0] is no subgradient"]


def test_the_recheck_sees_a_wrong_point_or_objective(solved):
    case, result = solved
    assert "infeasible" in faults(case, dataclasses.replace(result, x=1.001 * result.x))
    assert "is really" in faults(case, dataclasses.replace(result, fun=result.fun * 1.001))[0]
