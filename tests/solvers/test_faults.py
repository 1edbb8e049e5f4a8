"""A user's operator that gives NaN or raises, at the start or later."""

import pickle

import numpy as np
import pytest

import rivmpl_nb as rv
from rivmpl_nb import operators as op

from .test_methods import DATA, METHODS, random_start

pytestmark = pytest.mark.filterwarnings("error")


class Failing:
    """Its kernel number `which` works for so many calls. Then it raises, or gives `result`."""

    def __init__(self, which=-1, calls=0, result=None):
        self.which, self.left = which, np.array([calls])
        self.raises, self.result = result is None, result or 0.0

    def factor(self, kernel):
        if kernel == self.which:
            self.left[0] -= 1
            if self.left[0] < 0 and self.raises:
                raise ZeroDivisionError("out of order")
            if self.left[0] < 0:
                return self.result
        return 1.0


class Variance(Failing):
    covariance = DATA.T @ DATA

    def product(self, x, i, k):
        total = 0.0
        for j in range(len(x)):
            total += self.covariance[i, j] * x[j, k]
        return total

    def value(self, x):
        total = 0.0
        for i, k in np.ndindex(x.shape):
            total -= x[i, k] * self.product(x, i, k)
        return total * self.factor(0)

    def gradient(self, x, out):
        factor = self.factor(1)
        for i, k in np.ndindex(x.shape):
            out[i, k] = -2.0 * factor * self.product(x, i, k)


class Absolute(Failing):
    def value(self, z):
        total = 0.0
        for i in np.ndindex(z.shape):
            total += 0.3 * abs(z[i])
        return total * self.factor(2)

    def prox(self, z, step, out):
        factor = self.factor(3)
        for i in np.ndindex(z.shape):
            out[i] = factor * (z[i] - min(max(z[i], -0.3 * step), 0.3 * step))


class Same(Failing):
    def copy(self, kernel, x, out):
        factor = self.factor(kernel)
        for i in np.ndindex(x.shape):
            out[i] = factor * x[i]

    def apply(self, x, out):
        self.copy(4, x, out)

    def jvp(self, x, v, out):
        self.copy(5, v, out)

    def vjp(self, x, w, out):
        self.copy(6, w, out)


KERNELS = ["Variance.value", "Variance.gradient", "Absolute.value", "Absolute.prox"]
KERNELS += ["Same.apply", "Same.jvp", "Same.vjp"]
SOUND = rv.problems.sparse_pca(DATA, 3, 0.3)
START = random_start(SOUND)


def failing(kernel, calls, result=None):
    """SOUND, with one operator that fails."""
    parts = {"Variance": SOUND.smooth, "Absolute": op.L1(0.3), "Same": op.Identity()}
    name = kernel.split(".")[0]
    parts[name] = globals()[name](KERNELS.index(kernel), calls, result)
    return rv.Problem(SOUND.manifold, parts["Variance"], [(parts["Absolute"], parts["Same"])])


def assert_last_good_point(result):
    assert not result.success
    assert SOUND.manifold.infeasibility(result.x) < 1e-12
    if not np.allclose(result.x, START, rtol=0, atol=1e-14):
        assert result.fun == pytest.approx(SOUND.objective(result.x), rel=1e-12)
        assert result.fun == result.history.fun[-1] < SOUND.objective(START)


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("calls", [3, 25])
def test_an_exception_names_the_kernel_and_keeps_the_last_good_point(kernel, calls):
    with pytest.raises(rv.OperatorError, match=f"out of order.*came from {kernel}") as caught:
        rv.solve(failing(kernel, calls), START, tol=0.0)
    assert isinstance(caught.value.__cause__, ZeroDivisionError)
    result = pickle.loads(pickle.dumps(caught.value)).result
    assert result.status is rv.Status.OPERATOR_ERROR
    assert_last_good_point(result)
    assert rv.solve(SOUND, result).success


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("calls", [0, 25])
def test_every_method_reports_an_exception(method, calls):
    with pytest.raises(rv.OperatorError, match="out of order") as caught:
        rv.solve(failing("Variance.value", calls), START, method)
    assert_last_good_point(caught.value.result)


@pytest.mark.parametrize("kernel", [name for name in KERNELS if name != "Same.jvp"])
@pytest.mark.parametrize("calls", [0, 25])
@pytest.mark.parametrize("value", [np.nan, np.inf])
@pytest.mark.parametrize("method", METHODS)
def test_a_nan_or_an_infinity_is_a_numerical_failure(kernel, calls, value, method):
    result = rv.solve(failing(kernel, calls, value), START, method, tol=1e-9)
    assert result.status is rv.Status.NUMERICAL_FAILURE
    assert_last_good_point(result)


@pytest.mark.parametrize("calls", [0, 25])
@pytest.mark.parametrize("method", ["rivmpl", "rivmpl-paper", "manpl"])  # the others need no jvp
def test_a_nan_in_the_subproblem_alone_leaves_the_last_good_point(calls, method):
    result = rv.solve(failing("Same.jvp", calls, np.nan), START, method)
    assert result.status is rv.Status.NUMERICAL_FAILURE
    assert_last_good_point(result)


def test_a_nan_at_the_last_moment_is_no_success():
    solution = rv.solve(SOUND, tol=1e-9)
    results = [rv.solve(failing("Same.vjp", calls, np.nan), solution) for calls in range(0, 300, 3)]
    assert results[-1].success and not results[0].success
    for result in results:
        assert result.success == (result.stationarity <= 1e-6)
