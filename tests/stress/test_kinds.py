"""One seed for each kind of problem that invites a false verdict."""

import pytest

import rivmpl_nb as rv

from .__main__ import SUITES

KINDS = {
    "a solution far smaller than its start": ("truth", 63790),
    "a flat entry beside negative curvature": ("saddles", 94),
    "a saddle on a curved constraint": ("saddles", 80141),
    "a gap that is lost far along a ray": ("infeasible", 50555),
    "a norm whose gradient vanishes": ("awkward", 90142),
    "a flat entry beside entries that are larger than x": ("saddles", 90459),
    "a faint maximum beside a strong one": ("awkward", 90148),
    "an exact fit that is still gaining digits": ("truth", 404114),
}


@pytest.mark.parametrize(("family", "seed"), KINDS.values(), ids=KINDS)
def test_its_verdict_is_right(family, seed):
    draw, faults = SUITES[family]
    case = draw(seed)
    result = rv.solve(case.problem, case.x0, random_state=seed)
    assert result.status is getattr(case, "status", rv.Status.CONVERGED)
    assert not faults(case, result)
