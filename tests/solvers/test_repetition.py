"""Solves repeat exactly, share nothing and leave nothing behind."""

import gc
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest
from numba.core.runtime import _nrt_python, rtsys

import rivmpl_nb as rv
from rivmpl_nb import operators as op

from .models import BUILDERS, group_pca
from .test_faults import START, failing
from .test_methods import DATA, METHODS


def without_start(problem):
    return rv.Problem(problem.manifold, problem.smooth, problem.terms)


def bits(result):
    return [a.tobytes() for a in (result.x, result.history.fun, *result.z, *result.xi)]


@pytest.mark.parametrize("method", METHODS)
def test_the_same_seed_gives_the_same_result(method):
    def solve(seed):
        return bits(
            rv.solve(without_start(group_pca()), method=method, max_iter=10, random_state=seed)
        )

    assert solve(7) == solve(7) == solve(np.random.default_rng(7)) != solve(8)
    assert solve(np.random.RandomState(7)) == solve(np.random.RandomState(7))
    assert solve(None) != solve(None)


@pytest.mark.parametrize("build", BUILDERS)
def test_a_builder_needs_no_seed(build):
    assert bits(rv.solve(build())) == bits(rv.solve(build()))


@pytest.mark.parametrize("build", [*BUILDERS, lambda: failing("Same.apply", 10**9)])
def test_threads_solve_one_problem_at_once(build):
    problem, together = without_start(build()), threading.Barrier(4, timeout=600)

    def solve(seed, callback=None):
        return bits(rv.solve(problem, max_iter=8, callback=callback, random_state=seed))

    def in_step(at):
        together.wait()

    alone = [solve(seed) for seed in range(4)]
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(solve, range(4), [in_step] * 4)) == alone
        assert list(pool.map(solve, list(range(4)) * 3)) == alone * 3


def native_blocks():
    counts = rtsys.get_allocation_stats()
    return counts.mi_alloc - counts.mi_free


def test_a_thousand_solves_leak_nothing():
    mix, broken = [build() for build in BUILDERS], failing("Same.vjp", 3, np.nan)

    def twenty_solves():
        for i in range(19):
            assert rv.solve(mix[i % 5], method=METHODS[i // 4], max_iter=1).z[0].any()
        assert not rv.solve(broken, START).success

    def usage():
        gc.collect()
        resident = psutil.Process().memory_info().rss
        return np.array(
            [native_blocks(), threading.active_count(), sys.getallocatedblocks(), resident]
        )

    _nrt_python.memsys_enable_stats()
    for _ in range(3):
        twenty_solves()
    before = usage()
    for _ in range(50):
        twenty_solves()
    native, threads, objects, resident = usage() - before
    assert native <= 0 and threads <= 0
    assert objects < 1000 and resident < 10**7


def test_a_solve_frees_its_arrays_without_the_garbage_collector():
    """Or a loop over large problems would hold several of them at once."""
    problem = rv.Problem(
        op.Stiefel(60, 3), op.FactoredQuadratic(DATA), [(op.L1(1), op.OuterProduct())]
    )
    _nrt_python.memsys_enable_stats()
    rv.solve(problem, max_iter=1)
    gc.collect()
    gc.disable()
    try:
        before = native_blocks()
        rv.solve(problem, max_iter=1)
        assert native_blocks() == before
    finally:
        gc.enable()
