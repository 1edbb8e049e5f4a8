"""What users stored with any release opens whole, and works."""

import json
import shutil
from pickle import dumps, loads

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal
from scipy import sparse
from sklearn.base import clone

import rivmpl_nb as rv
from rivmpl_nb import operators as op
from rivmpl_nb._cli import main
from rivmpl_nb._reproduce.trial import Trial

from . import samples
from .records import RELEASES, every_stored


def assert_same_optimum(problem, start, expected):
    """The release's answer has the same value, and is still an answer."""
    assert problem.objective(expected["x"]) == pytest.approx(expected["fun"], rel=1e-9, abs=1e-12)
    result = rv.solve(problem, start)
    assert result.success
    minimum = expected["fun"]
    if (
        isinstance(problem.manifold, op.Sphere)
        and type(problem.smooth) is op.Linear
        and not problem.terms
    ):
        minimum = -np.linalg.norm(samples.TARGET)  # releases up to 0.2.0 stayed at the maximum
    assert result.fun == pytest.approx(minimum, rel=1e-5, abs=1e-6)


@every_stored("operators")
def test_an_operator_solves(stored, expected):
    operator = loads(stored)
    assert type(operator).__name__ in repr(operator)
    assert_same_optimum(samples.problem_around(operator, expected["role"]), expected["x"], expected)


@every_stored("problems")
def test_a_problem_solves_from_its_own_start(stored, expected):
    problem = loads(dumps(loads(stored)))
    assert repr(problem).startswith("Problem(")
    assert_same_optimum(problem, expected["x"], expected)
    # A later release may start better, but must not lose the start.
    start = rv.solve(problem, max_iter=0, random_state=0)
    if any(term.regularizer.is_constraint for term in problem.terms):
        assert np.abs(start.x).max() <= 0.5  # a start is now moved inside the bounds
    else:
        assert start.fun <= expected["start"] + 1e-9 * abs(expected["start"])
    assert rv.solve(problem, random_state=0).success


@every_stored("results")
def test_a_result_gives_its_witnesses_and_starts_a_solve(stored, expected):
    problem, result = loads(dumps(loads(stored)))
    for name in expected.keys() - {"status", "z", "xi", "witnesses"}:
        assert_equal(getattr(result, name), expected[name])
    assert result.status is rv.Status[expected["status"]]
    assert result.success == (expected["status"] == "CONVERGED")
    assert "stationarity" in result.message
    assert repr(result).startswith("Result(")
    for ours, theirs in zip([*result.z, *result.xi], expected["z"] + expected["xi"], strict=True):
        assert_allclose(ours, theirs, atol=1e-12 * np.abs(theirs).max())
    if result.success:
        assert_same_optimum(problem, result, expected)
    else:
        assert rv.solve(problem, result).success


@pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
def test_the_results_hold_every_kind_of_witness(release):
    results = loads((release / "results.pickle").read_bytes()).values()
    kinds = {kind for _, expected in results for kind in expected["witnesses"]}
    assert kinds >= {"Witness", "PackedWitness", "RadialWitness", "DroppedWitness"}


@every_stored("options")
def test_options_steer_a_solve_like_new_ones(stored, expected):
    options, fresh = loads(stored), rv.Options(**expected["fields"])
    assert (options, hash(options), repr(options)) == (fresh, hash(fresh), repr(fresh))
    problem = samples.problems()["group-pca"]
    old, new = (
        rv.solve(problem, None, expected["method"], 0, 3, options=o) for o in (options, fresh)
    )
    assert_equal(old.x, new.x)


@every_stored("iterates")
def test_an_iterate_keeps_its_fields(stored, expected):
    iterate = loads(stored)
    assert_equal({name: getattr(iterate, name) for name in expected}, expected)
    assert repr(iterate).startswith("Iterate(")


@every_stored("estimators")
def test_an_estimator_transforms_and_fits_again(stored, expected):
    estimator, data = loads(stored), expected["data"]
    for name, value in expected["attributes"].items():
        pair = getattr(estimator, name), value
        assert_equal(*(v.toarray() if sparse.issparse(v) else v for v in pair))
    assert estimator.result_.fun == expected["fun"]
    assert all(np.isfinite(z).all() for z in estimator.result_.z)
    assert type(estimator).__name__ in repr(estimator)
    if "transform" in expected:
        scores = expected["transform"]
        assert_allclose(estimator.transform(data), scores, atol=1e-12)
        assert_allclose(
            estimator.inverse_transform(scores), expected["inverse_transform"], 0, 1e-12
        )
        assert len(estimator.get_feature_names_out()) == scores.shape[1]
    if hasattr(estimator, "score"):
        assert np.isfinite(estimator.score(data))
    assert clone(estimator).get_params() == estimator.get_params()
    assert estimator.fit(data).result_.success


@pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
def test_reproduce_reports_the_stored_trials_and_repeats_none(
    release, tmp_path, monkeypatch, capsys
):
    path = shutil.copy(release / "results.json", tmp_path)
    monkeypatch.setattr(Trial, "run", lambda trial, limit: pytest.fail(f"repeated {trial.key}"))
    command = (release / "results.command").read_text().split()
    assert main([*command, "--output", str(tmp_path)]) == 0
    report = capsys.readouterr().out
    with open(path) as file:
        trials = json.load(file)["trials"]
    assert trials
    for outcome in trials.values():
        row = next(line for line in report.splitlines() if f"{outcome['objective']:.5f}" in line)
        assert (release.name in row) == (release.name != rv.__version__)
