"""How a solve stops, and what it shows meanwhile. test_methods.py tries the limits per method."""

import pickle
import re
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import rivmpl_nb as rv
from rivmpl_nb import datasets, problems

from .models import BUILDERS, group_pca, sparse_pca
from .test_methods import DATA, METHODS, laplacian, random_start

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("status", rv.Status)
def test_every_status_has_a_message_and_only_one_is_a_success(status):
    result = rv.solve(sparse_pca(), max_iter=0)
    result.status = status
    assert re.fullmatch(r".{10,} \(stationarity .+\)", result.message)
    assert result.success == (status is rv.Status.CONVERGED)


@pytest.mark.parametrize("build", BUILDERS)
def test_an_unreachable_tolerance_ends_in_a_stall_at_a_good_point(build):
    result = rv.solve(build(), tol=0.0, max_iter=10**30)
    assert result.status is rv.Status.STALLED
    assert result.stationarity < 1e-6


def test_the_first_point_at_the_target_is_returned():
    target = rv.solve(group_pca()).history.fun[5]
    result = rv.solve(group_pca(), target=target)
    assert (result.status, result.nit, result.fun) == (rv.Status.TARGET_REACHED, 5, target)
    assert rv.solve(group_pca(), target=1e9).nit == 0


@pytest.mark.parametrize("limit", [{"max_iter": 0}, {"max_time": 0}, {"target": 0.0}])
def test_a_limit_does_not_hide_a_certificate(limit):
    assert rv.solve(problems.sparse_pca(DATA, 3, 0), **limit).success


@pytest.mark.parametrize("method", METHODS)
def test_no_time_returns_the_start(method):
    problem = sparse_pca()
    start = random_start(problem)
    results = [rv.solve(problem, start, method, max_time=0) for _ in range(20)]
    assert {(r.status, r.nit, r.n_inner) for r in results} == {(rv.Status.MAX_TIME, 0, 0)}
    assert len({r.stationarity for r in results}) == 1
    np.testing.assert_allclose(results[0].x, start, atol=1e-14)
    assert results[0].fun == pytest.approx(problem.objective(start), rel=1e-12)


def long_solve():
    """With tol=0, compiled code would return to Python only after seconds."""
    cells = datasets.synthetic_cells(400, 5, 20, random_state=0)[0]
    problem = problems.sparse_spectral_clustering(laplacian(cells), 5, 1e-3)
    return problem, random_start(problem)


def assert_best_so_far(problem, result):
    assert result.fun == pytest.approx(problem.objective(result.x), rel=1e-12)
    assert (
        result.fun == result.history.fun[-1] == pytest.approx(result.history.fun.min(), rel=1e-13)
    )
    assert problem.manifold.infeasibility(result.x) < 1e-12


def test_max_time_ends_a_solve_inside_compiled_code():
    problem, start = long_solve()
    result = rv.solve(problem, start, tol=0.0, max_time=0.05)
    assert result.status is rv.Status.MAX_TIME
    assert_best_so_far(problem, result)


CHILD = """
import pathlib, pickle, signal, sys
import rivmpl_nb as rv
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits SIG_IGN
file = pathlib.Path(sys.argv[1])
file.write_bytes(pickle.dumps(rv.solve(*pickle.loads(file.read_bytes()), tol=0.0, progress=True)))
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_returns_the_best_point_so_far(tmp_path):
    (problem, start), file = long_solve(), tmp_path / "pickle"
    file.write_bytes(pickle.dumps((problem, start)))
    command, root = [sys.executable, "-c", CHILD, file], Path(__file__).parents[2]
    with subprocess.Popen(command, cwd=root, stderr=subprocess.PIPE) as child:
        shown = b""
        while not re.search(rb"rivmpl: [1-9]\d*it", shown) and (more := child.stderr.read1()):
            shown += more
        child.send_signal(signal.SIGINT)
        shown += child.stderr.read()
    assert child.returncode == 0, shown.decode()
    result = pickle.loads(file.read_bytes())
    assert result.status is rv.Status.INTERRUPTED
    assert result.fun < result.history.fun[0]
    assert_best_so_far(problem, result)


@pytest.mark.parametrize("method", METHODS)
def test_a_solve_is_silent(method, capfd):
    rv.solve(group_pca(), method=method, max_iter=3)
    assert capfd.readouterr() == ("", "")


def test_the_progress_bar_ends_on_the_result_and_changes_nothing(capfd):
    result = rv.solve(group_pca(), progress=True)
    out, err = capfd.readouterr()
    last = err.split("\r")[-1]
    assert out == "" and last.endswith("\n")
    assert f" {result.nit}it" in last and f"objective {result.fun:.8g}" in last
    np.testing.assert_array_equal(result.x, rv.solve(group_pca()).x)


def test_a_callback_cannot_disturb_the_solve():
    result = rv.solve(group_pca(), callback=lambda at: at.x.fill(np.nan))
    np.testing.assert_array_equal(result.x, rv.solve(group_pca()).x)


def test_a_callback_may_be_an_empty_container():
    class Recorder(list):
        __call__ = list.append

    rv.solve(group_pca(), max_iter=3, callback=(seen := Recorder()))
    assert [at.nit for at in seen] == [1, 2, 3]


def test_a_callback_may_solve_too():
    problem, inner = group_pca(), []
    outer = rv.solve(
        problem, max_iter=2, callback=lambda _: inner.append(rv.solve(problem, max_iter=2))
    )
    assert [result.fun for result in inner] == [outer.fun] * 2


def test_an_error_in_the_callback_is_not_blamed_on_an_operator():
    with pytest.raises(ZeroDivisionError):
        rv.solve(group_pca(), callback=lambda at: 1 / 0)
