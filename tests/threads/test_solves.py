"""Solves that are large enough for helpers."""

import multiprocessing
import os
import pickle
import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import sparse
from sklearn.base import clone

import rivmpl_nb as rv
from rivmpl_nb import _many, problems
from rivmpl_nb import operators as op
from rivmpl_nb._cli import main
from rivmpl_nb._compile import JIT_ENABLED
from rivmpl_nb._threads import Team

pytestmark = pytest.mark.skipif(not JIT_ENABLED, reason="Python runs every pass whole")

DATA = np.random.default_rng(0).standard_normal((12, 12_000)) / 12**0.5


def clustering(n):
    edges = sparse.random_array((n, n), density=20 / n, random_state=0)
    laplacian = rv.graphs.normalized_laplacian(edges + edges.T)
    return problems.sparse_spectral_clustering(laplacian, 4, 0.03 / n)


LARGE = {
    "sparse PCA": (lambda: problems.sparse_pca(DATA, 3, 1.0), 1e-6),
    "sparse data": (lambda: problems.sparse_pca(sparse.csr_array(DATA * (DATA > 0)), 3, 1.0), 1e-6),
    "group PCA": (lambda: problems.group_sparse_pca(DATA, 3, 1.0, 0.5), 1e-6),
    "symplectic": (lambda: problems.symplectic_decomposition(DATA.T, 2, 1e-4), 1e-6),
    "stored clustering": (lambda: clustering(500), 1e-6),
    "streamed clustering": (lambda: clustering(800), 1e-4),
}


def helpers():
    return sum(thread.name.startswith("rivmpl-helper") for thread in threading.enumerate())


def bits(result):
    return [a.tobytes() for a in (result.x, result.history.fun, *result.z, *result.xi)]


def short_solve(n_threads=2, **settings):
    problem = problems.sparse_pca(DATA, 3, 1.0)
    return rv.solve(problem, **{"max_iter": 6, "n_threads": n_threads, **settings})


@pytest.fixture
def started(monkeypatch):
    """The teams that have started."""
    teams, start = [], Team.start
    monkeypatch.setattr(Team, "start", lambda team: (teams.append(team), start(team)))
    return teams


@pytest.mark.parametrize("name", LARGE)
def test_the_result_does_not_depend_on_the_threads(name, started):
    problem, tol = LARGE[name][0](), LARGE[name][1]
    x0 = problem.manifold.random_point(np.random.default_rng(0))
    one, *more = (rv.solve(problem, x0, tol=tol, max_iter=12, n_threads=n) for n in (1, 2, 5))
    assert {len(team.helpers) for team in started} == {0, 1, 4} and helpers() == 0
    assert bits(one) == bits(more[0]) == bits(more[1])
    assert one.fun == pytest.approx(problem.objective(one.x), rel=1e-9)
    assert one.fun < problem.objective(x0)


def test_a_small_solve_starts_no_helper(started):
    assert rv.solve(problems.sparse_pca(DATA[:, :300], 3, 0.3), n_threads=4).success
    assert not started


@pytest.mark.parametrize("value", [0, -1, 1.5, "2"])
def test_a_bad_number_of_threads_is_refused(value):
    with pytest.raises((TypeError, ValueError), match="n_threads"):
        short_solve(value)


def test_a_system_without_more_threads(monkeypatch):
    start = threading.Thread.start

    def refuse(thread):
        if thread.name == "rivmpl-helper-2":
            raise RuntimeError("can't start new thread")
        start(thread)

    monkeypatch.setattr(threading.Thread, "start", refuse)
    assert bits(short_solve(4)) == bits(short_solve(1))


def test_concurrent_solves():
    with ThreadPoolExecutor(3) as pool:
        results = list(pool.map(short_solve, [None, 2, 3]))
    assert list(map(bits, results)) == [bits(short_solve(1))] * 3 and helpers() == 0


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*multi-threaded:DeprecationWarning")
def test_a_process_that_is_forked_during_a_solve_can_solve():
    results = []

    def fork(at):
        if helpers():
            with multiprocessing.get_context("fork").Pool(1) as pool:  # which kills one that hangs
                results.append(pool.apply_async(short_solve).get(120))
        return bool(results)

    assert short_solve(max_iter=None, callback=fork).status is rv.Status.CALLBACK
    assert bits(results[0]) == bits(short_solve(1))


def with_python_term(on_value):
    def value(x):
        on_value()
        return 0.0

    smooth = op.WeightedSum(
        [op.FactoredQuadratic(DATA, -1.0), op.PythonSmooth(value, np.zeros_like)]
    )
    return rv.Problem(op.Stiefel(DATA.shape[1], 3), smooth, [(op.L1(1.0), op.Identity())])


def test_an_operator_that_raises_ends_the_helpers():
    def fail():
        if helpers():
            raise ZeroDivisionError

    with pytest.raises(rv.OperatorError, match="ZeroDivisionError") as caught:
        rv.solve(with_python_term(fail), random_state=0, n_threads=3)
    assert helpers() == 0 and np.isfinite(caught.value.result.x).all()


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_ends_the_helpers():
    if threading.current_thread() is not threading.main_thread():
        pytest.skip("only the main thread gets signals")
    calls = []

    def interrupt():
        if helpers():
            calls.append(None)
            if len(calls) == 5:
                os.kill(os.getpid(), signal.SIGINT)

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        result = rv.solve(with_python_term(interrupt), tol=0, random_state=0, n_threads=2)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert result.status is rv.Status.INTERRUPTED and helpers() == 0


def test_ctrl_c_while_a_helper_starts(monkeypatch):
    if threading.current_thread() is not threading.main_thread():
        pytest.skip("only the main thread gets signals")
    start = threading.Thread.start

    def interrupted(thread):
        start(thread)
        if thread.name == "rivmpl-helper-1":
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(threading.Thread, "start", interrupted)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        result = short_solve(3, tol=0, max_iter=None)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, previous)
    assert result.status is rv.Status.INTERRUPTED and helpers() == 0


@pytest.fixture
def asked(monkeypatch):
    """The `n_threads` of each solve that is a step of a longer job."""
    numbers = []

    def solve(*args, **settings):
        numbers.append(settings.get("n_threads"))
        return rv.solve(*args, **settings)

    monkeypatch.setattr(_many, "solve", solve)
    return numbers


@pytest.mark.parametrize(
    "kind", ["GroupSparsePCA", "RobustSparsePCA", "SparseSpectralClustering", "SymplecticBasis"]
)
def test_estimators_pass_it_on(kind, asked):
    samples = np.random.default_rng(0).standard_normal((30, 8))
    estimator = clone(getattr(rv, kind)(2, tol=1e-2, n_threads=3)).fit(samples)
    assert set(asked) == {3}
    del estimator.n_threads  # as it was released
    assert pickle.loads(pickle.dumps(estimator)).get_params()["n_threads"] is None


def test_the_command_line_passes_it_on(tmp_path, asked, capsys):
    np.save(file := tmp_path / "data.npy", DATA[:, :8])
    assert main(["pca", str(file), "-k", "2", "--threads", "3", "-q"]) == 0
    assert set(asked) == {3}
    assert main(["pca", str(file), "-k", "2", "--threads", "0"]) != 0
    assert "--threads must be" in capsys.readouterr().err


def test_the_workers_of_multi_start_divide_the_cores(monkeypatch, asked):
    import joblib

    monkeypatch.setattr(_many, "default_threads", lambda: 8)
    problem = problems.sparse_pca(DATA[:, :20], 2, 0.1)
    with joblib.parallel_config("threading"):
        for settings in ({}, {"n_jobs": 3}, {"n_jobs": 16}, {"n_jobs": 2, "n_threads": 3}):
            rv.multi_start(problem, 2, **settings)
    assert asked == [8, 8, 4, 4, 4, 4, 3, 3]
