"""Users' operators, through a whole solve. Each is weight * |z|, and the weight is 0.3."""

import os
import subprocess
import sys
from collections import namedtuple
from pathlib import Path

import numba
import numpy as np
import pytest
from numba.experimental import jitclass

import rivmpl_nb as rv
from rivmpl_nb import operators as op

pytestmark = pytest.mark.filterwarnings("ignore:compiling without the disk cache")
RIGHT = pytest.approx(0.3, abs=1e-5)
ROOT = Path(__file__).parents[2]


def problem(penalty):
    """(x - 1)^2 / 2 + weight * |x| is least at x = 1 - weight."""
    return rv.Problem(op.Euclidean(1), op.LeastSquares(np.eye(1), 1.0), [(penalty, op.Identity())])


def weight_seen(penalty):
    return 1 - rv.solve(problem(penalty), np.ones((1, 1))).x.item()


class Absolute:
    def value(self, z):
        return self.w() * abs(z[0, 0])

    def prox(self, z, step, out):
        out[0, 0] = z[0, 0] - min(max(z[0, 0], -step * self.w()), step * self.w())


class Fields(Absolute):
    def __init__(self, names):
        self.p = namedtuple("Parameters", names)(w=0.3, other=0.7)

    def w(self):
        return self.p.w


def test_a_namedtuple_whose_fields_are_reordered():
    assert [weight_seen(Fields(names)) for names in ("w other", "other w")] == [RIGHT] * 2


class Property(Absolute):
    def __init__(self):
        self.k = 0.0

    @property
    def doubled(self):
        return 2 * self.k

    def w(self):
        self.k = 0.15
        return self.doubled


class Getattr(Absolute):
    def __init__(self):
        self.k = 0.3

    def w(self):
        return getattr(self, "k", 0.5)


class Views(Absolute):
    def __init__(self):
        self.square = np.zeros((1, 1))
        self.flat = self.square.reshape(1)

    def w(self):
        self.flat[0] = 0.3
        return self.square[0, 0]


@numba.njit
def in_python():
    with numba.objmode(k="float64"):
        k = np.fft.fft([0.1, 0.2])[0].real
    return k


class ObjectMode(Absolute):
    def w(self):
        return in_python()


class FurtherParameters:
    """`scale` stands where `out` would. `last` starts as an integer."""

    last = 0

    def value(self, z, *, weight=0.3):
        self.last = weight
        return self.last * abs(z[0, 0])

    def prox(self, z, step, scale=0.3):
        return np.full((1, 1), z[0, 0] - min(max(z[0, 0], -step * scale), step * scale))


@numba.njit
def read(operator):
    return operator.k


@jitclass([("k", numba.float64)])
class StockPassesSelf(Absolute):
    def __init__(self):
        self.k = 0.3

    def w(self):
        return read(self)


@jitclass([("k", numba.optional(numba.float64)), ("table", numba.float32[:])])
class StockOptionalAndIndexed(Absolute):
    def __init__(self):
        self.k, self.table = None, np.ones(1, np.float32)

    def __getitem__(self, i):
        return 0.15 * self.table[i]

    @property
    def doubled(self):
        return 2 * self.k

    def w(self):
        if self.k is None:
            self.k = self[0]
        return self.doubled


@pytest.mark.parametrize(
    "kind",
    [
        Property,
        Getattr,
        Views,
        ObjectMode,
        FurtherParameters,
        StockPassesSelf,
        StockOptionalAndIndexed,
    ],
    ids=lambda kind: kind.__name__,
)
def test_a_solve_sees_what_python_would(kind):
    assert weight_seen(kind()) == RIGHT


def test_a_stock_jitclass_whose_helper_takes_only_its_own_type():
    global typed_read

    @jitclass([("calls", numba.int64), ("k", numba.float64)])
    class Stock(Absolute):
        def __init__(self):
            self.calls, self.k = 0, 0.3

        def w(self):
            self.calls += 1
            return typed_read(self)

    typed_read = numba.njit(numba.float64(Stock.class_type.instance_type))(read.py_func)
    penalty = Stock()
    assert weight_seen(penalty) == RIGHT and penalty.calls == 0


K = 0.1


@numba.njit
def constant():
    return K


def through_default(helper=constant):
    return helper()


class Helper(Absolute):
    def w(self):
        return constant()


class DefaultArgument(Absolute):
    def w(self):
        return through_default()


class CFunction(Absolute):
    def w(self):
        return c_function()


def after_an_edit(run):
    """As in a notebook: solve, change a constant and what depends on it, and solve again."""
    global K, c_function
    try:
        for K in 0.1, 0.3:
            c_function = numba.cfunc("f8()")(lambda: K)  # noqa: B023
            seen = run()
        return seen
    finally:
        K = 0.1


def in_workers():
    return 1 - rv.multi_start(problem(Helper()), 4, n_jobs=2, random_state=0)[-1].x.item()


@pytest.mark.parametrize("kind", [DefaultArgument, CFunction])
def test_a_helper_is_fresh_after_an_edit(kind):
    assert after_an_edit(lambda: weight_seen(kind())) == RIGHT


def test_reused_workers_get_the_edited_helper_of_a_script():
    environment = {**os.environ, "PYTHONPATH": str(ROOT)}
    done = subprocess.run(
        [sys.executable, __file__], env=environment, capture_output=True, text=True
    )
    assert float(done.stdout) == RIGHT and "another version" not in done.stderr


def test_workers_that_import_other_code_are_not_believed():
    with pytest.warns(RuntimeWarning, match="workers have another version of an operator's code"):
        assert after_an_edit(in_workers) == RIGHT


class Overflows(Absolute):
    """Right in Python, whose integers have no limit."""

    n = 10**10

    def w(self):
        return 0.3e-20 * (self.n * self.n)


def test_the_checker_blames_the_compiler_and_not_the_maths():
    with pytest.raises(AssertionError) as caught:
        rv.check(Overflows(), (1, 1))
    lines = str(caught.value).splitlines()
    assert {line.split()[0] for line in lines} == {"Overflows.value", "Overflows.prox"}
    assert all("when it is compiled than in plain Python" in line for line in lines)


@pytest.mark.parametrize("kind", [Views, StockPassesSelf])
def test_the_checker_passes_these_and_leaves_them_as_they_were(kind):
    penalty = kind()
    rv.check(penalty, (1, 1))
    assert not np.any(getattr(penalty, "flat", 0))


if __name__ == "__main__":
    print(after_an_edit(in_workers))
