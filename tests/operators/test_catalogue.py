"""One suite over every operator: the public checker, and each formula written out naively."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from numba.core.runtime import _nrt_python, rtsys
from numpy.testing import assert_allclose
from scipy.linalg import null_space

import rivmpl_nb as rv
from rivmpl_nb import operators as op
from rivmpl_nb._compile.interface import UNUSED

from .catalogue import CATALOGUE, ROLES, admits, names
from .kernels import filled, twin

SHAPES = [(8, 4), (7, 3), (1, 1), (5, 1), (2, 2), (6, 6), (3, 9), (40, 14), (70, 36)]


def cases(name, shapes=SHAPES):
    rng = np.random.default_rng(0)
    for shape in shapes:
        if admits(name, shape):
            yield CATALOGUE[name](rng, shape), shape, rng


def test_every_public_operator_has_an_example():
    roles = set(ROLES.values())
    public = {getattr(op, name) for name in op.__all__} - roles - {op.CompileError}
    apart = {op.PythonMapping, op.PythonSmooth, op.from_jax, op.from_torch, op.Ball, op.Box}
    public -= {op.logsumexp, op.logm, op.expm, op.sqrtm}  # functions for formulas
    assert {type(next(cases(name))[0].operator) for name in CATALOGUE} == public - apart
    page = (Path(__file__).parents[2] / "docs" / "catalogue.md").read_text(encoding="utf-8")
    assert [kind for kind in public if f"| `{kind.__name__}(" not in page] == []


@pytest.mark.parametrize("name", CATALOGUE)
def test_identities(name):
    for case, shape, rng in cases(name):
        rv.check(case.operator, shape, random_state=rng)


@pytest.mark.parametrize("name", CATALOGUE)
def test_identities_as_plain_python(name, monkeypatch):
    """As under NUMBA_DISABLE_JIT, where NumPy also checks every index."""
    monkeypatch.setattr("rivmpl_nb._compile.objects.JIT_ENABLED", False)
    for case, shape, rng in cases(name, [(4, 2), (2, 3)]):
        rv.check(
            case.operator, rng.standard_normal(shape) if name in names(op.Regularizer) else shape
        )


@pytest.mark.parametrize("name", CATALOGUE)
def test_repr_and_pickle(name):
    case, shape, _ = next(cases(name))
    text, clone = repr(case.operator), pickle.loads(pickle.dumps(case.operator))
    assert text.startswith(type(clone).__name__ + "(")
    assert "\n" not in text and "0x" not in text and len(text) < 200
    assert repr(clone) == text
    rv.check(clone, shape)


@pytest.mark.parametrize("name", CATALOGUE)
def test_kernels_allocate_nothing(name):
    case, shape, rng = next(cases(name))
    operator, compiled = case.operator, twin(case.operator, shape)
    x = operator.random_point(rng) if ROLES[name] is op.Manifold else rng.standard_normal(shape)
    result_shape = {
        "normal_coordinates": getattr(operator, "normal_shape", lambda: shape)(),
        **dict.fromkeys(
            ("apply", "linearize", "jvp"), getattr(operator, "output_shape", tuple)(shape)
        ),
    }
    special = {"coordinates": result_shape["normal_coordinates"]}
    special["w"] = special["dw"] = result_shape["apply"]
    fuses = getattr(operator.prepared(shape), "has_vjp_change", False)
    _nrt_python.memsys_enable_stats()
    for method in operator._interface.methods:
        if method.name == "vjp_change" and not fuses:
            continue
        shapes = {**special, "out": result_shape.get(method.name, shape)}
        given = {"x": x, "z": x, "step": 0.1}
        arguments = [given.get(p, np.full(shapes.get(p, shape), 0.01)) for p in method.parameters]
        before = rtsys.get_allocation_stats().alloc
        getattr(compiled, method.name)(*arguments)
        # Handing an array from Python to compiled code counts as one, and a call fills every slot.
        assert rtsys.get_allocation_stats().alloc - before == len(UNUSED) - 1, method.name


@pytest.mark.parametrize("name", names(op.Smooth) + names(op.Regularizer))
def test_value_is_the_formula(name):
    for case, shape, rng in cases(name):
        for x in (rng.standard_normal(shape), np.zeros(shape), -np.ones(shape)):
            assert twin(case.operator, shape).value(x) == pytest.approx(case.formula(x), rel=1e-12)


@pytest.mark.parametrize("name", names(op.Mapping))
def test_mapping_is_the_formula(name):
    for case, shape, rng in cases(name):
        expected = case.formula(x := rng.standard_normal(shape))
        assert case.operator.output_shape(shape) == expected.shape
        image = filled(twin(case.operator, shape).apply, expected.shape, x)
        assert_allclose(image, expected, rtol=0, atol=1e-13 * np.abs(expected).max())


@pytest.mark.parametrize("name", names(op.Manifold))
def test_projection_is_onto_the_kernel_of_the_constraint(name):
    for case, shape, rng in cases(name, SHAPES[:-2]):
        manifold, u = twin(case.operator, shape), rng.standard_normal(shape)
        x = case.operator.random_point(rng)
        manifold.linearize(x)
        # A step, because the random points of some manifolds are special ones.
        x = filled(manifold.retract, shape, x, 0.3 * filled(manifold.project, shape, x, u))
        units = np.eye(x.size).reshape(-1, *shape)
        # Central differences are exact, since every constraint is quadratic.
        jacobian = np.array([np.ravel(case.formula(x + e) - case.formula(x - e)) for e in units]).T
        if name == "grassmann":  # nor may a step turn the basis
            jacobian = np.vstack([jacobian, np.array([(x.T @ e).ravel() for e in units]).T])
        basis = null_space(jacobian, rcond=1e-10)
        manifold.linearize(x)
        expected = (basis @ (basis.T @ u.ravel())).reshape(shape)
        assert_allclose(filled(manifold.project, shape, x, u), expected, atol=1e-11)


@pytest.mark.parametrize("name", names(op.Manifold))
def test_a_long_walk_does_not_drift(name):
    case, shape, rng = next(cases(name))
    manifold, x = twin(case.operator, shape), case.operator.random_point(rng)
    for step in [0.1 if name in ("symplectic_stiefel", "hyperboloid") else 1e3, *[0.01] * 2000]:
        manifold.linearize(x)
        u = step * rng.standard_normal(shape)
        if name == "positive_definite":  # steps of a fixed size would end at a singular matrix
            u = np.linalg.cholesky(x) @ u @ np.linalg.cholesky(x).T
        v = filled(manifold.project, shape, x, u)
        x = filled(manifold.retract, shape, x, v)
        assert np.abs(case.formula(x)).max() <= 1e-13 * max(np.vdot(x, x), 1)
    if name not in ("euclidean", "positive_definite"):
        assert case.operator.infeasibility(x) < 1e-12 < 1e-4 < case.operator.infeasibility(1.01 * x)


@pytest.mark.parametrize("name", names(op.Manifold))
@pytest.mark.parametrize("bad", [np.nan, np.inf, 1e200])
def test_a_hopeless_step_gives_no_false_point(name, bad):
    case, shape, rng = next(cases(name))
    manifold, x = twin(case.operator, shape), case.operator.random_point(rng)
    manifold.linearize(x)
    v = bad * filled(manifold.project, shape, x, rng.standard_normal(shape))
    moved = filled(manifold.retract, shape, x, v)
    assert not np.isfinite(moved).all() or case.operator.infeasibility(moved) < 1e-10


CONVEX = [name for name in names(op.Regularizer) if name not in ("mcp", "scad")]


@pytest.mark.parametrize("name", CONVEX)
def test_prox_matches_a_convex_solver(name):
    cp = pytest.importorskip("cvxpy")
    for case, shape, rng in cases(name, [(5, 3), (2, 4)]):
        z, u, step = rng.standard_normal(shape), cp.Variable(shape), cp.Parameter(nonneg=True)
        problem = cp.Problem(cp.Minimize(step * case.convex(cp, u) + cp.sum_squares(u - z) / 2))
        for step.value in (0.3, 2.0, 30.0):
            best = problem.solve(solver="CLARABEL")
            ours = filled(twin(case.operator, shape).prox, shape, z, float(step.value))
            value = step.value * case.formula(ours) + np.sum((ours - z) ** 2) / 2
            assert value == pytest.approx(best, rel=1e-6, abs=1e-6)
            assert_allclose(ours, u.value, atol=1e-3)  # the square root of the solver's accuracy


@pytest.mark.parametrize("name", ["mcp", "scad"])
@pytest.mark.parametrize("step", [0.1, 1.0, 2.4])
def test_weakly_convex_prox_matches_a_grid_search(name, step):
    z, grid = np.linspace(-1.5, 1.5, 61)[:, None], np.linspace(-2, 2, 4001)
    case = CATALOGUE[name](None, z.shape)
    costs = np.array([case.formula(t) for t in grid]) + (grid - z) ** 2 / (2 * step)
    ours = filled(twin(case.operator, z.shape).prox, z.shape, z, step)
    assert_allclose(ours.ravel(), grid[costs.argmin(axis=1)], atol=1e-3)


@pytest.mark.parametrize("name", names(op.Regularizer))
def test_jacobian_at_kinks_is_symmetric_and_within_its_bounds(name):
    """Ties, zeros and repeated singular values, where finite differences say nothing."""
    case, shape, _ = next(cases(name, [(4, 3)]))
    regularizer, step = twin(case.operator, shape), 1.0
    for z in (np.zeros(shape), np.eye(*shape), 0.7 * np.eye(*shape), np.full(shape, -0.7)):
        regularizer.linearize(z, step)
        units = np.eye(z.size).reshape(-1, *shape)
        w = np.array([filled(regularizer.prox_jacobian, shape, z, step, e).ravel() for e in units])
        assert_allclose(w, w.T, atol=1e-13)
        lowest, *_, highest = np.linalg.eigvalsh(w)
        assert -1e-13 < lowest <= highest < 1 / (1 - step * case.operator.weak_convexity) + 1e-13


@pytest.mark.parametrize("name", names(op.Regularizer))
def test_nan_is_passed_on(name):
    case, shape, rng = next(cases(name))
    regularizer = twin(case.operator, shape)
    for place in [(0, 0), (3, 1), (-1, -1)]:
        z = rng.standard_normal(shape)
        z[place] = np.nan
        assert np.isnan(regularizer.value(z))
        regularizer.prox(z, 0.5, np.empty(shape))  # and returns


@pytest.mark.parametrize("name", names(op.Regularizer))
def test_no_kink_is_nearer_than_smooth_gradient_says(name):
    case, shape, rng = next(cases(name))
    regularizer, z = twin(case.operator, shape), rng.standard_normal(shape)
    room = regularizer.smooth_gradient(z, np.empty(shape))
    for step in (0.1, 1.0, 2.0, 100.0) if room else ():
        kink = filled(regularizer.prox, shape, z, step)
        if regularizer.smooth_gradient(kink, np.empty(shape)) < 1e-12:
            assert np.linalg.norm(kink - z) >= room * (1 - 1e-12)
