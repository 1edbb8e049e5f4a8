"""A quick slice of `python -m tests.stress truth`, and proof that its judge can fail."""

import dataclasses

import numpy as np
import pytest

import rivmpl_nb as rv

from . import truth


def small_cases(count):
    seeds = (seed for seed in range(10 * count) if truth.Generator(seed).n <= 50)
    return [truth.case(seed) for seed, _ in zip(seeds, range(count), strict=False)]


def test_no_success_is_false_and_nearly_all_converge():
    missed = []
    for case in small_cases(200):
        result = rv.solve(case.problem, case.x0)
        assert truth.lies(case, result) == [], case.description
        if case.condition <= 1e6 and not result.success:
            missed.append(case.description)
    assert len(missed) <= 1, missed


@pytest.mark.parametrize("seed", [21137, 91674, 94767])
def test_a_faint_component_beside_a_strong_one_is_not_taken_for_settled(seed):
    """The manifold ties entries of very different curvature, which the metric must survive."""
    case = truth.case(seed)
    assert truth.lies(case, rv.solve(case.problem, case.x0)) == [], case.description


@pytest.mark.parametrize("seed", [2983, 5806])
def test_a_trial_that_kinks_held_up_corrects_its_multipliers(seed):
    """Rounding decides which kinks a trial meets, so the start is also moved by that much."""
    case = truth.case(seed)
    start = rv.solve(case.problem, case.x0, max_iter=0, random_state=seed).x
    noise = 1e-13 * np.random.default_rng(0).standard_normal((3, *start.shape))
    results = [rv.solve(case.problem, start * (1 + shift)) for shift in noise]
    assert not any(truth.lies(case, result) for result in results)
    assert sum(result.success for result in results) >= 2


@pytest.mark.parametrize("seed", [21258, 22549, 22855, 22991, 72056, 75833])
def test_a_flat_direction_is_not_left_untried(seed):
    case = truth.case(seed)
    assert not truth.lies(case, rv.solve(case.problem, case.x0, random_state=seed))


@pytest.mark.parametrize("method", ["rivmpl-paper", "manpl", "radmm", "rialm", "rada"])
def test_no_other_method_has_a_false_success(method):
    successes = 0
    for case in small_cases(40):
        options = rv.Options(ftol=0.0) if method == "rivmpl-paper" else None
        limit = 20 if method == "rialm" else 1000
        result = rv.solve(case.problem, case.x0, method, max_iter=limit, options=options)
        assert truth.lies(case, result) == [], case.description
        successes += result.success
    assert successes > 0


@pytest.mark.parametrize("family", sorted(set(truth.Generator.FAMILIES)))
def test_the_judge_denies_an_unfinished_solve(family):
    generator = truth.Generator(0)
    generator.family, generator.condition = family, 100.0
    generator.start = lambda best: 3.0 * best + 1.0
    case = generator.case()
    early = rv.solve(case.problem, case.x0, max_iter=0)
    assert truth.lies(case, dataclasses.replace(early, status=rv.Status.CONVERGED))
