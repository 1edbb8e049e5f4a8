"""The decorators, on loops that record what was done and by whom."""

import contextlib
import math
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numba import njit
from numba.core.errors import TypingError

from rivmpl_nb._compile import JIT_ENABLED, entries
from rivmpl_nb._linalg import dot
from rivmpl_nb._threads import LARGE, Team, entrywise, native, threaded

pytestmark = pytest.mark.skipif(not JIT_ENABLED, reason="Python runs every pass whole")


@pytest.fixture(autouse=True, scope="module")
def shared_kernels():
    entries.load_or_compile(None, lambda: None, True)


@contextlib.contextmanager
def team_of(n_threads):
    """A function that makes calls on the thread that leads such a team."""
    with Team(n_threads) as team, ThreadPoolExecutor(1, initializer=team.lead) as leader:
        team.start()
        yield lambda function, *args: leader.submit(function, *args).result()


@entrywise
def _count_and_sum(a, factor, visits):
    total = squares = 0.0
    for i in range(a.size):
        visits[i] += 1
        total += factor * a[i]
        squares += a[i] * a[i]
    return total, squares


@threaded
def _visit(first, last, a, visits, failing):
    """Column 1 counts the visits of helpers, which lead no team."""
    total = 0.0
    for i in range(first, last):
        if i == failing:
            raise ValueError("this turn fails")
        visits[i, 0] += 1
        visits[i, 1] += native.local((native.key(),)) == 0
        total += i * dot(a, a)
    return total


@njit(nogil=True)
def count_and_sum(a, visits, repeats):
    for _ in range(repeats - 1):
        _count_and_sum(a, 2.0, visits)
    return _count_and_sum(a, 2.0, visits)


@njit(nogil=True)
def visit(work, a, visits, failing=-1):
    return _visit(len(visits), work, a, visits, failing)


@pytest.mark.parametrize("size", [0, 1, LARGE - 1, LARGE, 3 * LARGE + 5, 20 * LARGE + 17])
def test_each_entry_is_visited_once_and_sums_keep_their_bits(size):
    a = np.random.default_rng(0).standard_normal((size, 1))
    alone = count_and_sum(a, np.zeros(size, np.int32), 1)
    assert alone == pytest.approx((2 * math.fsum(a.flat), math.fsum(a.ravel() ** 2)), abs=1e-8)
    assert _count_and_sum(a[:9], 2.0, np.zeros(9)) == pytest.approx(
        (2 * a[:9].sum(), (a[:9] ** 2).sum())
    )
    for n_threads in (1, 2, 3, 7):
        visits = np.zeros(size + 1, np.int32)
        with team_of(n_threads) as call:
            assert call(count_and_sum, a, visits, 50) == alone
        assert (visits[:-1] == 50).all() and visits[-1] == 0


@pytest.mark.parametrize("count", [0, 1, 2, 5, 49])
def test_a_few_heavy_turns_with_large_passes_inside(count):
    a = np.random.default_rng(0).standard_normal(2 * LARGE)
    alone = visit(100 * LARGE, a, np.zeros((count, 2)))
    assert alone == pytest.approx(sum(range(count)) * (a @ a))
    with team_of(3) as call:
        assert call(visit, 100 * LARGE, a, visits := np.zeros((count, 2))) == alone
    assert (visits[:, 0] == 1).all()


def test_helpers_work_also_after_they_have_slept():
    a = np.ones(10 * LARGE)
    with team_of(2) as call:
        for _ in range(2):
            time.sleep(0.05)
            visits, deadline = np.zeros((48, 2)), time.monotonic() + 60
            while not visits[:, 1].any() and time.monotonic() < deadline:
                call(visit, 100 * LARGE, a, visits)
            assert visits[:, 1].any()


def test_idle_helpers_take_no_processor_time():
    with team_of(4) as call:
        call(visit, 100 * LARGE, np.ones(9), np.zeros((48, 2)))
        time.sleep(0.1)
        before = time.process_time()
        time.sleep(0.3)
        assert time.process_time() - before < 0.1


@pytest.mark.parametrize("failing", [0, 47])
def test_a_turn_that_raises_fails_its_pass_alone(failing):
    a, visits = np.ones(1), np.zeros((48, 2))
    with team_of(2) as call:
        with pytest.raises(ValueError, match="this turn fails"):
            call(visit, 1, a, visits, failing)
        with pytest.raises(RuntimeError, match="a pass over a large array failed"):
            call(visit, 100 * LARGE, a, visits, failing)
        assert call(visit, 100 * LARGE, a, visits, -1) == sum(range(48))


def test_an_array_with_gaps_is_refused():
    with pytest.raises(TypingError, match="needs C-ordered arrays"):
        count_and_sum(np.ones(8)[::2], np.zeros(4, np.int32), 1)
