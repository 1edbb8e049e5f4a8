"""Cached code is never stale, and nothing but a change of code compiles."""

import importlib
import sys
import warnings

import numpy as np
import pytest
from scipy import sparse

import rivmpl_nb as rv
from rivmpl_nb._compile.bytecode import is_versioned
from rivmpl_nb._compile.fingerprint import fingerprint

from .tiny import define, evaluate

pytestmark = pytest.mark.filterwarnings("error")


def test_the_next_process_compiles_nothing(restart, compiled):
    assert evaluate(define("2 * t")) == 2
    assert compiled == ["construct", "dispatch"]
    restart()
    assert evaluate(define("2 * t  # a comment", above="\n\nUNUSED = 3", name="moved")) == 2
    assert len(compiled) == 2


# Each is (the method's body, what stands above it), with a hole for the edit.
EDITS = {
    "method": ("{} * t", ""),
    "constant": ("FACTOR * t", "FACTOR = {}"),
    "array": ("TABLE[1] * t", "TABLE = np.array([0.0, {}])"),
    "tuple": ("PAIR[1] * t", "PAIR = (0, {})"),
    "helper": ("helper(t)", "def helper(t): return {} * t"),
    "helper's helper": ("a(t)", "@njit\ndef b(t): return {} * t\ndef a(t): return b(t)"),
    "default": ("helper(t)", "def helper(t, factor={}): return factor * t"),
    "closure": ("helper(t)", "helper = (lambda factor: lambda t: factor * t)({})"),
    "module": ("config.FACTOR * t", "config = type(np)('signal2'); config.FACTOR = {}"),
}


@pytest.mark.parametrize("kind", EDITS)
def test_an_edit_changes_the_fingerprint(kind):
    def of(factor):
        return fingerprint(define(*(part.format(factor) for part in EDITS[kind])).Mine.value)

    assert of(2) == of(2) != of(3)


@pytest.mark.parametrize("kind", ["method", "constant", "helper's helper", "module"])
def test_an_edit_takes_effect_in_the_next_process(kind, restart):
    for factor in (2, 3, 2):
        restart()
        assert evaluate(define(*(part.format(factor) for part in EDITS[kind]))) == factor


def test_a_global_that_changes_between_two_calls(folder):
    cell = define("helper(t)", "FACTOR = 2\n@njit\ndef helper(t): return FACTOR * t")
    assert evaluate(cell) == cell.helper(1.0) == 2
    cell.FACTOR = 3
    assert cell.helper(1.0) == 2  # Numba's own copy is stale
    assert evaluate(cell) == 3


def test_a_helper_with_its_own_cache(restart, tmp_path, monkeypatch):
    (tmp_path / "cached_helper.py").write_text(
        "from numba import njit\nfrom its_constant import FACTOR\n"
        "@njit(cache=True)\ndef helper(t):\n    return FACTOR * t\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    for factor in (2, 3):
        (tmp_path / "its_constant.py").write_text(f"FACTOR = {factor}")
        importlib.invalidate_caches()
        cell = define("helper(t)", "from cached_helper import helper")
        assert cell.helper(1.0) == 2  # Numba does not see the edit in the other file
        assert evaluate(cell) == factor
        del sys.modules["cached_helper"], sys.modules["its_constant"]
        restart()


def test_a_users_module_named_like_a_standard_one(tmp_path, monkeypatch):
    own = type(sys)("wave")
    own.__file__ = str(tmp_path / "wave.py")
    monkeypatch.setitem(sys.modules, "wave", own)
    assert not is_versioned("wave")
    assert is_versioned("math")


def test_code_cached_by_two_processes_does_not_mix(folder, python):
    """If both numbered their symbols alike, the second to be loaded would call the first."""

    def values(*factors):
        out, err = python("-m", "tests.compile.tiny", *factors).communicate()
        assert not err
        return out.split()

    assert values("2") == ["2.0"]
    assert values("3") == ["3.0"]
    assert values("2", "3") == ["2.0", "3.0"]


def test_new_values_and_array_layouts_compile_nothing(folder, compiled):
    cell = define("self.weight * self.data[1, 0]")
    data = np.arange(12.0).reshape(3, 4)
    frozen = data.copy()
    frozen.flags.writeable = False
    for a in (data, frozen, data.T, data[:, ::2], data.astype(np.float32)):
        for weight in (0.5, np.float32(2.0)):
            assert evaluate(cell, weight=weight, data=a) == weight * a[1][0]
    assert compiled == ["construct", "dispatch"]
    assert evaluate(cell, weight=0.5, data=data.tolist()) == 2  # a list is reviewed as one


def test_a_new_weight_size_or_data_set_compiles_nothing(compiled):
    rng = np.random.default_rng(0)
    for data in (rng.standard_normal((9, 6)), sparse.eye_array(6)):
        # One column has products of its own, and with no term left the subproblem has its solver.
        for rank, weight in ((1, 0.1), (2, 0.1), (2, 0.0)):
            rv.solve(rv.problems.group_sparse_pca(data, rank, weight, weight), max_iter=2)
    # A square x can end with Newton's method, whose preconditioner is compiled on first need.
    rv.solve(rv.problems.group_sparse_pca(rng.standard_normal((4, 3)), 3, 0.2, 3.0))
    compiled.clear()
    frozen = rng.standard_normal((5, 7))
    frozen.flags.writeable = False
    wide_indices = sparse.csr_array(frozen)
    wide_indices.indices = wide_indices.indices.astype(np.int64)
    for data in (frozen, frozen.T, frozen.astype(np.float32), [[1, 2], [3, 4]], wide_indices):
        for rank, lam, rho in ((1, 1, 0), (2, np.float32(0.3), 2), (2, 0, 0)):
            assert rv.solve(rv.problems.group_sparse_pca(data, rank, lam, rho), max_iter=2).nit < 3
    assert compiled == []


def test_code_that_cannot_be_hashed_runs_uncached_and_fresh(folder, compiled):
    cell = define("FACTOR * twice(t)", "FACTOR = 1\n@vectorize\ndef twice(t): return 2 * t")
    with pytest.warns(RuntimeWarning, match="without the disk cache: Mine: it uses .*twice"):
        assert evaluate(cell) == 2
    assert evaluate(cell) == 2 and len(compiled) == 2
    cell.FACTOR = 5
    assert evaluate(cell) == 10
    assert not folder.exists()


def test_a_large_global_array_is_not_cached_by_its_address(restart, compiled):
    with pytest.warns(RuntimeWarning, match="store it on `self`"):
        assert evaluate(define("TABLE[int(t)]", "TABLE = np.full(10**6, 2.0)")) == 2
    restart()
    assert evaluate(define("TABLE[int(t)]", "TABLE = np.full(10**6, 2.0)")) == 2
    assert compiled.count("dispatch") == 2


def test_a_parallel_helper_loads_in_a_process_that_has_started_no_threads(folder, python):
    script = """if True:
        from tests.compile.tiny import define, evaluate
        print(evaluate(define("total(t)", '''
            from numba import prange
            @njit(parallel=True)
            def total(t):
                result = 0.0
                for i in prange(4):
                    result += i * t
                return result
        ''')))
    """
    for _ in range(2):
        assert python("-c", script).communicate()[0] == "6.0\n"
    assert len(list(folder.iterdir())) > 0


# Like EDITS. The object also holds `HELD`, as its attribute `held`.
HELD = {
    "enum": (
        "t * (3 if self.held == Mode.B else 2)",
        "import enum\nMode = enum.Enum('Mode', dict(A={}, B=3)); HELD = Mode.A",
    ),
    "wrapper": (
        "HELD(t)",
        "import functools\nfrom rivmpl_nb._linalg import dot\n"
        "@functools.wraps(dot, updated=())\ndef HELD(t): return {} * t\ndel HELD.__wrapped__",
    ),
    "tuple of helpers": ("HELD[0](t)", "K = {}\n@njit\ndef a(t): return K * t\nHELD = (a,)"),
    "jitclass": (
        "HELD().w()",
        "from numba.experimental import jitclass\n@jitclass([])\nclass HELD:\n"
        "    def __init__(self): pass\n    def w(self): return {}.0",
    ),
}


@pytest.mark.parametrize("kind", HELD)
def test_an_edit_behind_an_unusual_reference(kind, folder):
    warnings.simplefilter("ignore")  # some of these run uncached
    for factor in (2, 3):
        cell = define(HELD[kind][0], HELD[kind][1].format(factor))
        assert evaluate(cell, held=cell.HELD) == factor
