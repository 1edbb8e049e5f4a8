"""The second process that compiles the finisher."""

import pytest

import rivmpl_nb as rv
from rivmpl_nb._compile import entries, objects
from rivmpl_nb._solvers import head_start

PROBLEM = rv.problems.group_sparse_pca(
    rv.datasets.unit_columns(20, 60, random_state=0), 3, 0.6, 0.5
)


@pytest.fixture
def helpers(monkeypatch):
    """The processes that a first solve starts, which believes the cache to be empty."""
    rv.solve(PROBLEM)
    started, start = [], head_start._start
    monkeypatch.setattr(head_start, "_has_had_its_chance", False)
    monkeypatch.setattr(head_start, "is_cache_cold", lambda: True)
    monkeypatch.setattr(head_start, "_start", lambda n: started.append(start(n)) or started[-1])
    return started


def test_it_compiles_the_finisher_that_a_solve_needs_and_no_operator(monkeypatch):
    monkeypatch.setattr(objects, "_layouts", {})
    head_start.compile_finisher()
    (finisher,) = {layout for layout in objects._layouts.values() if layout.interface}
    assert rv.solve(PROBLEM).success
    assert {x for x in objects._layouts.values() if x.name == "Refinement"} == {finisher}


def test_the_process_runs_to_its_end():
    rv.solve(PROBLEM)
    with head_start._start(2) as helper:
        assert helper.wait() == 0


@pytest.mark.parametrize("program", ["raise SystemExit(1)", "import time; time.sleep(600)"])
def test_a_solve_outlives_a_process_that_fails_or_hangs(helpers, monkeypatch, program):
    monkeypatch.setattr(head_start, "_PROGRAM", program)
    assert rv.solve(PROBLEM, n_threads=2).success and rv.solve(PROBLEM, n_threads=2).success
    assert len(helpers) == 1 and helpers[0].returncode is not None


@pytest.mark.parametrize(
    ("executable", "n_threads"), [(None, 1), ("", 2), ("/bin/host", 2), ("/missing/python", 2)]
)
def test_none_starts_on_one_thread_or_without_an_interpreter(
    helpers, monkeypatch, executable, n_threads
):
    if executable is not None:
        monkeypatch.setattr("sys.executable", executable)
    assert rv.solve(PROBLEM, n_threads=n_threads).success
    assert helpers == [None]


def test_a_cache_is_cold_only_without_the_shared_functions(monkeypatch, tmp_path):
    rv.solve(PROBLEM)
    monkeypatch.setattr(entries, "_bound", {})
    monkeypatch.setattr(entries, "_compiled_shared", set())
    assert not entries.is_cache_cold()
    monkeypatch.setenv("RIVMPL_CACHE_DIR", str(tmp_path))
    assert entries.is_cache_cold()
