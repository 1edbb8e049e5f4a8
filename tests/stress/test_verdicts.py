"""A quick slice of `python -m tests.stress verdicts`, and proof that its judge can fail."""

import dataclasses

import numpy as np
import pytest
from scipy import optimize

import rivmpl_nb as rv

from . import fits, programs, saddles
from .verdicts import CLAIMS, lies

FAMILIES = {
    "fits": fits.case,
    "saddles": saddles.case,
    "feasible": programs.feasible,
    "infeasible": programs.infeasible,
    "unbounded": programs.unbounded,
}


@pytest.mark.parametrize("family", FAMILIES)
def test_no_verdict_is_false_and_most_are_reached(family):
    reached = 0
    for seed in range(8):
        case = FAMILIES[family](seed)
        result = rv.solve(case.problem, case.x0, random_state=seed)
        assert lies(case, result) == [], f"seed {seed}: {case.description}"
        reached += result.status == case.status
    assert reached >= 6


@pytest.mark.parametrize("family", FAMILIES)
def test_the_judge_denies_every_false_claim_at_the_start(family):
    case = FAMILIES[family](0)
    start = rv.solve(case.problem, case.x0, max_iter=0, random_state=0)
    assert lies(case, dataclasses.replace(start, status=rv.Status.MAX_ITER)) == []
    for claim in CLAIMS:
        is_true = claim == case.status != rv.Status.CONVERGED
        assert bool(lies(case, dataclasses.replace(start, status=claim))) != is_true


def test_the_judge_sees_a_call_outside_the_bounds():
    case = next(case for case in map(fits.case, range(50)) if "watched" in case.description)
    result = rv.solve(case.problem, case.x0)
    assert lies(case, result) == []
    case.problem.objective(-result.x)
    assert lies(case, result) == ["1 calls outside the bounds"]


@pytest.mark.parametrize("family", ["feasible", "infeasible", "unbounded"])
def test_highs_agrees_with_the_planted_verdict_of_linear_programs(family):
    drawn = (FAMILIES[family](seed) for seed in range(200))
    wanted = {"decades=0", "nothing", "linear"}
    cases = [case for case in drawn if wanted <= set(case.description.split())]
    assert len(cases) >= 5
    for case in cases:
        axes = np.eye(case.problem.shape[0])
        rows = [
            optimize.LinearConstraint(
                axes if mapping.is_identity else mapping.matrix,
                box.lower.ravel(),
                box.upper.ravel(),
            )
            for box, mapping in case.problem.terms
        ]
        cost = [case.problem.objective(axis[:, None]) for axis in axes]
        found = optimize.milp(cost, constraints=rows, bounds=(-1e6, 1e6))
        if family == "infeasible":
            assert found.status == 2
        elif family == "unbounded":
            assert found.success and found.fun < -1e5
        else:
            assert max(case.errors(found.x).values()) <= 1


def test_an_entry_that_has_shrunk_by_many_decades_does_not_make_x_count_as_zero():
    case = FAMILIES["fits"](300054)
    assert lies(case, rv.solve(case.problem, case.x0, random_state=300054)) == []
