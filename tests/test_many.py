import joblib
import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import rivmpl_nb as rv

DATA = np.random.default_rng(0).standard_normal((20, 60)) / np.sqrt(20)
WEIGHTS = np.linspace(0.1, 0.8, 8)


def build(lam):
    return rv.problems.sparse_pca(DATA, 3, lam)


def outcome(results):
    return [(result.fun, result.nit, result.x.tobytes()) for result in results]


def starts(**settings):
    return rv.multi_start(build(0.8), 6, **{"random_state": 1, **settings})


def press_ctrl_c(iterate):
    raise KeyboardInterrupt


def test_each_solve_of_a_path_starts_where_the_last_ended(capsys):
    path = rv.regularization_path(build, WEIGHTS, progress=True)
    assert "8/8" in capsys.readouterr().err
    assert all(result.success for result in path)
    for lam, before, result in zip(WEIGHTS[1:], path, path[1:], strict=False):
        assert result.history.fun[0] == pytest.approx(build(lam).objective(before.x))
    assert np.count_nonzero(path[-1].z[0]) < 0.5 * np.count_nonzero(path[0].z[0])


def test_a_path_can_start_at_zero():
    path = rv.regularization_path(build, [0, 0.3])
    assert path[0].fun == pytest.approx(-(np.linalg.svd(DATA)[1][:3] ** 2).sum())
    assert path[1].success


def test_the_best_start_comes_first_and_the_default_is_among_them():
    values = [result.fun for result in starts()]
    assert values == sorted(values)
    assert values[0] < values[-1] - 1e-3
    assert pytest.approx(rv.solve(build(0.8)).fun) in values
    assert outcome(starts(random_state=2)) != outcome(starts())


@pytest.mark.parametrize("backend", ["loky", "threading", "multiprocessing"])
def test_the_workers_do_not_change_the_results(backend):
    with joblib.parallel_config(backend):
        assert outcome(starts(n_jobs=2)) == outcome(starts(n_jobs=1))


def test_blas_has_one_thread_during_the_solves_and_gets_the_others_back():
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    seen = set()
    with threadpool_limits(2, "blas"), joblib.parallel_config("threading"):
        before = threads()
        starts(n_jobs=2, max_iter=3, callback=lambda iterate: seen.update(threads()))
        assert (seen, threads()) == ({1}, before)


def test_a_dask_cluster_gives_the_same_results():
    distributed = pytest.importorskip("distributed")
    expected = outcome(starts())
    where = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **where) as cluster,
        distributed.Client(cluster) as client,
        joblib.parallel_config("dask"),
    ):
        assert outcome(starts(n_jobs=-1)) == expected
        solved = client.run(lambda: "rivmpl_nb._many" in __import__("sys").modules)
    assert any(solved.values())


def test_ctrl_c_ends_the_whole_job():
    with pytest.raises(KeyboardInterrupt):
        rv.regularization_path(build, WEIGHTS, callback=press_ctrl_c)
    with pytest.raises(KeyboardInterrupt):
        starts(callback=press_ctrl_c)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rv.regularization_path(build(1), WEIGHTS), "build must be a function"),
        (lambda: rv.regularization_path(build, 0.1), "weights must be a sequence"),
        (lambda: rv.regularization_path(build, [0.1, -1]), r"weights\[1\]"),
        (lambda: rv.multi_start(build), "problem must be a Problem"),
        (lambda: rv.multi_start(build(1), 0), "n_starts"),
        (lambda: starts(x0=np.eye(60, 3)), "takes no x0"),
    ],
)
def test_the_cause_is_named(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()
