"""The recursion on inner products in single precision, against BFGS as the textbooks write it."""

import numpy as np
import pytest

from rivmpl_nb import operators as op
from rivmpl_nb._compile import instantiate
from rivmpl_nb._solvers.model.differences import DifferenceSteps
from rivmpl_nb._solvers.model.model import Model
from rivmpl_nb._solvers.model.quasi_newton import MEMORY, QuasiNewton


def pairs_for(shape):
    steps = DifferenceSteps(np.ones(shape), *np.empty((2, 0, 0)))
    return instantiate(QuasiNewton(Model(op.Euclidean(*shape), op.Zero(), [], steps)))


def inverse_times(pairs, newest, v):
    if not pairs:
        return np.vdot(*newest) / np.vdot(newest[1], newest[1]) * v
    s, y = pairs[-1]
    u = inverse_times(pairs[:-1], newest, v - y * np.vdot(s, v) / np.vdot(s, y))
    return u + s * (np.vdot(s, v) - np.vdot(y, u)) / np.vdot(s, y)


@pytest.mark.parametrize("shape", [(7, 2), (1000, 3), (4000, 5)])
@pytest.mark.parametrize(("length", "force"), [(1.0, 1.0), (1e-60, 1e60), (1e60, 1e-60)])
def test_its_direction(shape, length, force):
    rng = np.random.default_rng(0)
    twin = pairs_for(shape)
    curvatures, points = rng.uniform(1, 100, shape), rng.standard_normal((30, *shape))
    visits = [(length * x, force * curvatures * x) for x in points]
    pairs, direction = list(np.diff(visits, axis=0)), np.empty(shape)
    for k, (x, gradient) in enumerate(visits):
        twin.observe(x, gradient)
        assert twin.size() == min(k, MEMORY)
        if k in (1, 2, 5, 6, 20, 21, 29):  # it need not be asked after each
            twin.direction(direction, 0.0)
            expected = -inverse_times(pairs[:k][-MEMORY:], pairs[k - 1], gradient)
            assert np.linalg.norm(direction - expected) < 1e-5 * np.linalg.norm(expected)


def test_a_pair_without_curvature_or_across_an_interruption_is_left_out():
    twin = pairs_for((3, 1))
    x = np.ones((3, 1))
    for point, gradient in [(x, x), (2 * x, -x), (3 * x, np.inf * x)]:
        twin.observe(point, gradient)
    twin.interrupt()
    twin.observe(4 * x, 4 * x)
    assert twin.size() == 0
    twin.observe(5 * x, 6 * x)
    twin.direction(direction := np.empty_like(x), 0.0)
    assert direction == pytest.approx(-3 * x, rel=1e-6)
