"""How many threads a solve takes by default."""

import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor
from types import SimpleNamespace

import pytest
from threadpoolctl import ThreadpoolController, threadpool_limits

from rivmpl_nb import _memory
from rivmpl_nb._threads import Team, default_threads, limits, schedule

VARIABLES = "OMP_NUM_THREADS", "NUMBA_NUM_THREADS"


@pytest.fixture
def eight_cores(monkeypatch, tmp_path):
    """With no limit on them, whatever this machine has."""
    for name in VARIABLES:
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(8), raising=False)
    monkeypatch.setattr(multiprocessing, "parent_process", lambda: None)
    monkeypatch.setattr(limits, "_OLD_CONTROL_GROUP", tmp_path)
    groups = [("cgroup2", tmp_path / "job"), ("cgroup2", tmp_path)]
    monkeypatch.setattr(_memory, "_control_groups", lambda: groups)
    monkeypatch.setattr(limits, "_pools", lambda _: ThreadpoolController().select(prefix=[]))
    (tmp_path / "job").mkdir()


@pytest.mark.parametrize("name", VARIABLES)
@pytest.mark.parametrize(
    ("value", "expected"), [("3", 3), ("1", 1), ("64", 8), (" 4,2", 4), ("", 8), ("0", 8), ("x", 8)]
)
def test_variables(eight_cores, monkeypatch, name, value, expected):
    monkeypatch.setenv(name, value)
    assert default_threads() == expected


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({"job/cpu.max": "max 100000\n"}, 8),
        ({"job/cpu.max": "250000 100000\n"}, 2),
        ({"job/cpu.max": "600000 100000\n", "cpu.max": "150000 50000\n"}, 3),
        ({"cpu.max": "10000 100000\n"}, 1),
        ({"cpu.cfs_quota_us": "400000\n", "cpu.cfs_period_us": "100000\n"}, 4),
        ({"cpu.cfs_quota_us": "-1\n", "cpu.cfs_period_us": "100000\n"}, 8),
    ],
)
def test_quotas(eight_cores, tmp_path, files, expected):
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    assert default_threads() == expected


def test_threadpoolctl(eight_cores, monkeypatch):
    if not ThreadpoolController().lib_controllers:
        pytest.skip("threadpoolctl does not know this BLAS")
    monkeypatch.setattr(limits, "_pools", lambda _: ThreadpoolController())
    for limit in (1, 2):
        with threadpool_limits(limit):
            assert default_threads() == limit


def test_a_blas_without_threads_is_no_limit(eight_cores, monkeypatch):
    layers = {"disabled": 1, "pthreads": 4}
    pools = [SimpleNamespace(threading_layer=k, num_threads=n) for k, n in layers.items()]
    monkeypatch.setattr(limits, "_pools", lambda _: SimpleNamespace(lib_controllers=pools))
    assert default_threads() == 4


@pytest.mark.skipif(not hasattr(os, "fork"), reason="the worker must inherit the eight cores")
@pytest.mark.filterwarnings("ignore:.*multi-threaded:DeprecationWarning")
def test_a_worker_of_a_pool_takes_one_core_unless_it_is_given_more(eight_cores, monkeypatch):
    def in_worker():
        with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
            return pool.submit(default_threads).result()

    monkeypatch.setattr(multiprocessing, "parent_process", multiprocessing.process.parent_process)
    assert in_worker() == 1
    monkeypatch.setenv("OMP_NUM_THREADS", "4")  # as joblib does
    assert in_worker() == 4


def test_concurrent_solves_divide_the_cores(eight_cores, monkeypatch):
    monkeypatch.setattr(schedule, "server", lambda: lambda board, rank: None)

    def size(team):
        return team.board[schedule.SIZE]

    with Team(None) as first:
        first.start()
        assert size(first) == 8
        with Team(None) as second:
            second.start()
            assert size(first) == size(second) == 4
            with Team(7) as named:
                named.start()
                assert size(named) == 7 and size(first) == size(second) == 1
        assert size(first) == 8
