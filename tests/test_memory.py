"""Work that cannot fit is refused before it starts, and work that is admitted fits."""

import subprocess
import sys
import tracemalloc
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import psutil
import pytest
from scipy import sparse

import rivmpl_nb as rv
from rivmpl_nb import _memory, graphs, problems
from rivmpl_nb import operators as op

from .measuring import peak_bytes
from .solvers.test_methods import METHODS, laplacian, random_start

ESTIMATE = r"needs about [\d.e+]+ GB of memory, but [\d.e+-]+ GB is available"
HUGE = 10**6  # its square is 8 TB


def gaussian(*shape):
    return np.random.default_rng(0).standard_normal(shape)


def scattered(*shape):
    return sparse.random_array(shape, density=0.1, random_state=0, format="csr")


def refusal_peak(function):
    def attempt():
        with pytest.raises(MemoryError, match=ESTIMATE):
            function()

    attempt()  # compilation and imports are not to be counted
    return peak_bytes(attempt)[1]


@pytest.mark.parametrize("method", METHODS)
def test_a_solve_is_refused_before_even_its_start_is_made(method):
    problem = problems.sparse_spectral_clustering(sparse.eye_array(HUGE), 5, 0.1)
    options = rv.Options(ftol=0.0)  # with its own settings, the default method stores X X^T too
    assert refusal_peak(lambda: rv.solve(problem, method=method, options=options)) < HUGE


def test_a_refusal_names_the_way_out(monkeypatch):
    problem = problems.sparse_spectral_clustering(laplacian(gaussian(1500, 3)), 2, 1e-4)
    start = random_start(problem)
    monkeypatch.setattr(_memory, "available", lambda: 10**8)
    with pytest.raises(MemoryError, match=r"terms\[0\] need not be stored.* at least 1e-05"):
        rv.solve(problem, start)
    assert rv.solve(problem, start, tol=1e-5, max_iter=1).nit == 1


def test_a_streamed_solve_takes_linear_memory_within_its_estimate(monkeypatch):
    def solve(n):
        problem = problems.sparse_spectral_clustering(
            sparse.diags_array(np.arange(n) / n), 4, 1 / n
        )
        start = random_start(problem)
        return peak_bytes(lambda: rv.solve(problem, start, tol=1e-3, max_iter=2))[1]

    solve(1000)  # compilation is not to be counted
    estimates = []
    monkeypatch.setattr(_memory, "require", lambda n_bytes, what: estimates.append(n_bytes))
    small, large = solve(2000), solve(6000)
    assert large <= 3 * small
    assert large <= estimates[-1] < 3 * large


def test_other_quadratic_work_is_refused_too():
    identity, samples = sparse.eye_array(HUGE), gaussian(HUGE, 1)
    problem = rv.Problem(op.Stiefel(HUGE, 1), terms=[(op.L21(0.1), op.OuterProduct())])
    for function in (
        lambda: graphs.affinity(samples),
        lambda: problem.objective(samples),
        lambda: problems.symplectic_decomposition(identity, 2, 0.1),
        lambda: problems.robust_sparse_pca(identity, 2, 0.1, 0.1),
    ):
        assert refusal_peak(function) < 200 * HUGE


def test_a_witness_that_cannot_fit_is_refused_and_the_result_stays(monkeypatch):
    problem = problems.sparse_spectral_clustering(sparse.diags_array(np.arange(3000.0)), 1, 0)
    result = rv.solve(problem, np.eye(3000, 1))
    monkeypatch.setattr(_memory, "available", lambda: 10**7)
    assert refusal_peak(lambda: result.z[0]) < 10**6
    assert result.success


def test_the_copy_of_the_data_in_a_stand_in_is_refused_beforehand(monkeypatch):
    problem = problems.symplectic_decomposition(gaussian(400, 1000), 1, 0.1)
    monkeypatch.setattr(_memory, "_NEGLIGIBLE", 0)
    monkeypatch.setattr(_memory, "available", lambda: 10**6)
    assert refusal_peak(lambda: rv.solve(problem)) < 10**5


def in_control_groups(monkeypatch, folder, membership, root, system, files):
    """A copy of what Linux shows to a process, with the hierarchy mounted at `folder`/top."""
    (folder / "cgroup").write_text(membership)
    (folder / "mountinfo").write_text(
        "22 1 8:1 / / rw,relatime shared:1 - ext4 /dev/sda1 rw\n"
        f"30 22 0:25 / {folder}/cpu rw - cgroup cgroup rw,cpu\n"
        f"31 22 0:26 {root} {folder}/top rw,nosuid shared:9 - {system}\n"
    )
    for name, content in files.items():
        (path := folder / "top" / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(content)
    monkeypatch.setattr(_memory, "_PROCESS", folder)


@pytest.mark.parametrize(
    ("membership", "system", "limit", "unlimited", "usage"),
    [
        ("0::{}\n", "cgroup2 cgroup2 rw", "memory.max", "max", "file 900\nanon {}\n"),
        (
            "5:cpu:/other\n4:memory:{}\n0::/\n",
            "cgroup cgroup rw,memory",
            "memory.limit_in_bytes",
            "9223372036854771712",
            "cache 900\nrss 0\ntotal_rss {}\n",
        ),
    ],
    ids=["version 2", "version 1"],
)
def test_the_tightest_control_group_counts(
    tmp_path, monkeypatch, membership, system, limit, unlimited, usage
):
    def available(path, root, **groups):
        files = {}
        for group, (most, used) in groups.items():
            folder = {"top": ".", "job": "job", "step": "job/step"}[group]
            files |= {f"{folder}/{limit}": f"{most}\n", f"{folder}/memory.stat": usage.format(used)}
        in_control_groups(monkeypatch, tmp_path, membership.format(path), root, system, files)
        return _memory.available()

    assert available("/job/step", "/", job=(unlimited, 300), step=(unlimited, 100)) > 10**6
    assert available("/job/step", "/", job=(1000, 300)) == 700
    assert available("/job/step", "/", step=(500, 100)) == 400
    assert available("/elsewhere", "/") > 10**6
    assert available("/docker/id/job", "/docker/id") == 700
    assert available("/docker/id", "/docker/id", top=(2000, 500)) == 1500
    assert available("/../outside", "/") == 1500


def test_a_system_without_control_groups(tmp_path, monkeypatch):
    monkeypatch.setattr(_memory, "_PROCESS", tmp_path)
    assert _memory.available() > 10**6


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """Has 1 GB free or inactive and 5 GB active, of which this process holds 2 GB."""
    monkeypatch.setattr(_memory, "_PROCESS", tmp_path)
    monkeypatch.delattr(psutil, "RLIMIT_AS", raising=False)
    monkeypatch.setattr(psutil, "MACOS", False)
    pages = SimpleNamespace(available=10**9, active=5 * 10**9)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: pages)
    monkeypatch.setattr(psutil.Process, "memory_info", lambda _: SimpleNamespace(rss=2 * 10**9))


def test_macos_also_gives_the_active_pages_of_others(machine, monkeypatch):
    with pytest.raises(MemoryError, match=r"but 1 GB is available .RIVMPL_MEMORY_LIMIT"):
        _memory.require(3e9, "this")
    monkeypatch.setattr(psutil, "MACOS", True)
    assert _memory.available() == 4 * 10**9


@pytest.mark.parametrize(
    ("limit", "room"),
    [("8GB", 6e9), (" 2500 mb", 5e8), ("4GiB", 2**32 - 2e9), (".5T", 498e9), ("1G", 0), ("", 1e9)],
)
def test_the_users_limit_replaces_the_machines(machine, monkeypatch, limit, room):
    monkeypatch.setenv("RIVMPL_MEMORY_LIMIT", limit)
    assert _memory.available() == room


def test_a_refusal_names_the_users_limit_which_can_be_lifted(machine, monkeypatch):
    monkeypatch.setenv("RIVMPL_MEMORY_LIMIT", "2.05GB")
    with pytest.raises(MemoryError, match=r"0.05 GB is available under RIVMPL_MEMORY_LIMIT=2.05GB"):
        graphs.affinity(gaussian(3000, 1))
    monkeypatch.setenv("RIVMPL_MEMORY_LIMIT", "unlimited")
    assert _memory.available() > 10**18


@pytest.mark.parametrize("limit", ["8", "0GB", "-1GB", "1,5GB", "lots", "nanGB"])
def test_a_bad_limit_is_named_even_by_small_work(monkeypatch, limit):
    monkeypatch.setenv("RIVMPL_MEMORY_LIMIT", limit)
    with pytest.raises(ValueError, match=f"RIVMPL_MEMORY_LIMIT must be .* got '{limit}'"):
        graphs.affinity(gaussian(5, 1))


CAPPED = """
import resource, psutil, rivmpl_nb as rv
from scipy import sparse

def solve(n):
    problem = rv.problems.sparse_spectral_clustering(sparse.eye_array(n), 2, 0.1)
    return rv.solve(problem, max_time=0)

solve(300)  # threads and BLAS take their address space
resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 300 * 10**6,) * 2)
try:
    solve(3500)
except MemoryError as error:
    print(error)
solve(1500)
print("a smaller one runs")
"""


@pytest.mark.skipif(not hasattr(psutil, "RLIMIT_AS"), reason="needs a limit on the address space")
def test_under_a_memory_cap():
    command, root = [sys.executable, "-c", CAPPED], Path(__file__).parents[1]
    child = subprocess.run(command, cwd=root, capture_output=True, text=True)
    assert child.returncode == 0, child.stderr
    refusal, after = child.stdout.splitlines()
    assert refusal.startswith("solving this problem needs about 0.")
    assert 0.1 < float(refusal.split("but ")[1].split()[0]) <= 0.3
    assert after == "a smaller one runs"


SHAPES = {
    "clustering": lambda: problems.sparse_spectral_clustering(laplacian(gaussian(400, 5)), 3, 1e-3),
    "wide": lambda: problems.group_sparse_pca(gaussian(10, 2000), 5, 0.5, 0.5),
    "tall": lambda: rv.Problem(  # with equal data, the two would share their products
        op.Stiefel(20, 5),
        op.FactoredQuadratic(gaussian(20_000, 20), -1.0),
        [(op.L21(0.5), op.Identity()), (op.L1(0.5), op.OffDiagonalGram(gaussian(20_000, 20) / 2))],
    ),
    "tall-sparse": lambda: problems.group_sparse_pca(scattered(20_000, 100), 2, 0.5, 0.5),
    "robust": lambda: problems.robust_sparse_pca(None, 2, 0.1, 0.5, data=gaussian(50, 2000)),
    "robust-sparse": lambda: problems.robust_sparse_pca(
        None, 2, 0.1, 0.5, data=scattered(99, 2000)
    ),
    "exact-fit": lambda: problems.symplectic_decomposition(
        gaussian(2000, 2) @ gaussian(2, 50), 1, 0
    ),
    "symplectic": lambda: problems.symplectic_decomposition(gaussian(2000, 30), 3, 0.1),
    "identities": lambda: rv.Problem(op.Stiefel(2000, 5), terms=[(op.L1(1.0), op.Identity())] * 3),
}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", SHAPES)
def test_the_estimate_covers_the_peak(name, method, monkeypatch):
    problem, admitted = SHAPES[name](), {}
    start = random_start(problem)
    rv.solve(problem, start, method, max_time=0)  # compilation is not to be counted

    def admit(n_bytes, what):
        if what == "solving this problem":
            admitted.update(estimate=n_bytes, held=tracemalloc.get_traced_memory()[0])
            tracemalloc.reset_peak()

    monkeypatch.setattr(_memory, "require", admit)
    peak = peak_bytes(lambda: rv.solve(problem, start, method, max_time=0.02))[1] - admitted["held"]
    assert peak <= admitted["estimate"]
    assert method != "rivmpl" or admitted["estimate"] < 3 * peak
