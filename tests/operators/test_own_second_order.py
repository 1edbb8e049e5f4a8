"""Second derivatives and patterns that users write, inherit, or happen to have the names of."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import rivmpl_nb as rv
from rivmpl_nb import operators as op
from rivmpl_nb._compile import instantiate
from rivmpl_nb.operators._adapters import as_operator

from . import own
from .kernels import filled

SHAPE = (4, 1)
X, V, W = np.random.default_rng(0).standard_normal((3, *SHAPE))


def prepared(operator, role, shape=SHAPE):
    return as_operator("operator", operator, role).prepared(shape)


class Cubes:
    """weight * sum x^3. Its hvp is off by `factor`, and mixes the first two entries by `twist`."""

    def __init__(self, factor=1.0, twist=0.0, weight=1.0):
        self.factor, self.twist, self.weight = factor, twist, weight

    def value(self, x):
        total = 0.0
        for entry in x.flat:
            total += self.weight * entry**3
        return total

    def gradient(self, x, out):
        for i, j in np.ndindex(x.shape):
            out[i, j] = 3 * self.weight * x[i, j] ** 2

    def hvp(self, x, v):
        out = np.empty(x.shape)
        for i, j in np.ndindex(x.shape):
            out[i, j] = 6 * self.factor * self.weight * x[i, j] * v[i, j]
        out[0, 0] += self.twist * self.weight * v[1, 0]
        return out


class Neighbours:
    """x[i] * x[i - 1], cyclically, for a column."""

    def __init__(self, factor=1.0, jacobian=None, hessian=None, is_linear=False):
        self.factor, self.patterns, self.is_linear = factor, (jacobian, hessian), is_linear

    def jacobian_sparsity(self, shape):
        return self.patterns[0]

    def hessian_sparsity(self, shape):
        return self.patterns[1]

    def apply(self, x, out):
        for i in range(len(x)):
            out[i, 0] = x[i, 0] * x[i - 1, 0]

    def jvp(self, x, v, out):
        for i in range(len(x)):
            out[i, 0] = v[i, 0] * x[i - 1, 0] + x[i, 0] * v[i - 1, 0]

    def vjp(self, x, w, out):
        for i in range(len(x)):
            out[i - 1, 0] = w[i - 1, 0] * x[i - 2, 0] + w[i, 0] * x[i, 0]

    def hvp(self, x, w, v, out):
        self.vjp(v, w, out)
        out[0, 0] *= self.factor


class CurvedBall(own.Ball):
    def __init__(self, n, sign):
        self.n, self.sign = n, sign

    def weingarten(self, x, normal, v):
        return own.add(v, self.sign * own.inner(x, normal) - 1.0, v)


def below_diagonal(n):
    return sparse.eye_array(n, k=-1) + sparse.eye_array(n, k=n - 1)


def test_a_written_hvp_is_used():
    smooth, mapping = prepared(Cubes(), op.Smooth), prepared(Neighbours(), op.Mapping)
    assert smooth.has_hvp and mapping.has_hvp and not (mapping.is_linear or smooth.is_quadratic)
    assert_allclose(filled(instantiate(smooth).hvp, SHAPE, X, V), 6 * X * V)
    expected = W * np.roll(V, 1) + np.roll(W * V, -1)
    assert_allclose(filled(instantiate(mapping).hvp, SHAPE, X, W, V), expected)
    assert pickle.loads(pickle.dumps(op.WeightedSum([Cubes()]))).prepared(SHAPE).has_hvp


def test_a_composite_has_an_hvp_only_if_all_its_parts_have():
    class LinearPick(own.Pick):
        is_linear = True

    assert not op.WeightedSum([Cubes(), own.Pull(X)]).prepared(SHAPE).has_hvp
    rows = np.array([0, 2, 3])
    assert not op.Composition(Neighbours(), own.Pick(rows)).prepared(SHAPE).has_hvp
    both = op.Composition(Neighbours(), LinearPick(rows))
    assert both.prepared(SHAPE).has_hvp
    rv.check(both, SHAPE)


@pytest.mark.parametrize("manifold", [own.Ball(4), CurvedBall(4, -1.0)], ids=["differences", "own"])
@pytest.mark.parametrize("length", [0.0, 1e-9, 1e9])
def test_the_curvature_of_a_sphere(manifold, length):
    x, twin = X / np.linalg.norm(X), instantiate(prepared(manifold, op.Manifold))
    v = length * (V - np.vdot(x, V) * x)
    twin.linearize(x)
    twin.hold_normal(x, 3.0 * x)
    assert_allclose(filled(twin.weingarten, SHAPE, x, 3.0 * x, v), -3.0 * v, rtol=1e-8)


def test_differences_leave_a_manifold_linearized_where_it_was():
    class Remembering(own.Ball):
        def allocate(self, shape):
            self.point = np.empty(shape)

        def linearize(self, x):
            self.point = x.copy()

        def project(self, x, u):
            return own.add(u, -own.inner(self.point, u), self.point)

    x, twin = X / np.linalg.norm(X), instantiate(prepared(Remembering(4), op.Manifold))
    twin.linearize(x)
    v = filled(twin.project, SHAPE, x, V)
    assert_allclose(filled(twin.weingarten, SHAPE, x, x, v), -v, rtol=1e-8)
    assert_array_equal(filled(twin.project, SHAPE, x, V), v)


@pytest.mark.parametrize("weight", [1e-6, 1.0, 1e6])
def test_check_names_a_wrong_hvp_in_any_units(weight):
    rv.check(Cubes(weight=weight))
    with pytest.raises(
        AssertionError, match=r"^Cubes.hvp is not the derivative of gradient[^\n]*$"
    ):
        rv.check(Cubes(1.001, weight=weight))
    with pytest.raises(AssertionError, match=r"Cubes\.hvp is not symmetric"):
        rv.check(Cubes(twist=1.0, weight=weight))


def test_check_names_other_wrong_claims():
    rv.check(CurvedBall(4, -1.0))
    with pytest.raises(AssertionError, match="weingarten is not the derivative of project"):
        rv.check(CurvedBall(4, 1.0))
    with pytest.raises(AssertionError, match=r"Neighbours\.hvp is not the derivative of vjp"):
        rv.check(Neighbours(2.0), SHAPE)
    with pytest.raises(AssertionError, match="is_linear is set, but the derivative depends on x"):
        rv.check(Neighbours(is_linear=True), SHAPE)


@pytest.mark.parametrize("n", [6, 500])
def test_check_names_an_entry_that_a_pattern_lacks(n):
    hessian = below_diagonal(n).toarray()
    jacobian = hessian + np.eye(n)
    rv.check(Neighbours(1.0, jacobian, hessian), (n, 1))
    jacobian[4, 3] = hessian[4, 3] = 0.0
    with pytest.raises(AssertionError, match=r"^Neighbours.jacobian_sparsity lacks \(4, 3\)"):
        rv.check(Neighbours(jacobian=jacobian), (n, 1))
    with pytest.raises(AssertionError, match=r"hessian_sparsity lacks \((4, 3|3, 4)\)"):
        rv.check(Neighbours(hessian=hessian), (n, 1))


ENTRIES = [1.0, -1.0, 0.0], ([0, 0, 2], [1, 1, 2])  # they cancel, or are stored zeros
MASK = np.isin(np.arange(16), [1, 10]).reshape(4, 4)


@pytest.mark.parametrize(
    "given",
    [MASK, MASK.tolist(), sparse.lil_matrix(MASK), sparse.coo_array(ENTRIES, (4, 4)), ENTRIES],
)
def test_forms_of_a_pattern(given):
    mapping = prepared(Neighbours(1.0, given, given), op.Mapping)
    pattern = mapping.jacobian_sparsity(SHAPE)
    assert isinstance(pattern, sparse.csr_array) and pattern.dtype == bool
    assert_array_equal(pattern.toarray(), MASK)
    assert_array_equal(mapping.hessian_sparsity(SHAPE).toarray(), MASK | MASK.T)


@pytest.mark.parametrize("given", [np.eye(3), np.ones(4), "banded", ([1], ([9], [0])), 1.0])
def test_a_pattern_that_does_not_fit(given):
    with pytest.raises(ValueError, match=r"Neighbours.jacobian_sparsity must return .*\(4, 4\)"):
        prepared(Neighbours(jacobian=given), op.Mapping).jacobian_sparsity(SHAPE)


def test_members_that_only_share_a_name_are_left_alone():
    class Pick(own.Pick):
        jacobian_sparsity, has_vjp_change, has_hvp = np.eye(2), True, True

        def is_linear(self): ...
        def hessian_sparsity(self): ...
        def hold_weights(self, weights): ...
        def hvp(self, x, v, w): ...

    class Pull(own.Pull):
        def hvp(self, x, v, step): ...

    class Ball(own.Ball):
        blocks = 3

        def weingarten(self, point, tangent_vector, normal_vector): ...

    mapping = prepared(Pick(np.arange(2)), op.Mapping)
    assert not (mapping.has_hvp or mapping.is_linear or mapping.has_vjp_change)
    assert mapping.jacobian_sparsity(SHAPE) is mapping.hessian_sparsity(SHAPE) is None
    assert not prepared(Pull(X), op.Smooth).has_hvp
    problem = rv.Problem(Ball(4), Pull(X), [(op.L1(0.1), Pick(np.arange(2)))])
    assert_array_equal(problem.manifold.blocks(), np.zeros(4))
    with pytest.warns(UserWarning, match="is not used, since its parameters are not") as caught:
        rv.check(problem)
    named = {str(warning.message).split()[0] for warning in caught}
    assert named == {"Pick.hvp", "Pick.hessian_sparsity", "Pull.hvp", "Ball.weingarten"}


def test_an_hvp_that_does_not_compile_is_dropped_with_one_warning():
    class Pull(own.Pull):
        def hvp(self, x, v):
            return sparse.eye_array(len(x)) @ v

    smooth = as_operator("smooth", Pull(X), op.Smooth)
    with pytest.warns(UserWarning, match=r"(?s)Differences stand in.*hvp") as caught:
        first, second = smooth.prepared(SHAPE), smooth.prepared(SHAPE)
    assert len(caught) == 1 and not (first.has_hvp or second.has_hvp)
    assert_allclose(filled(instantiate(first).gradient, SHAPE, X), -X)


def test_a_subclass_that_changes_the_function_inherits_no_second_order():
    class Smooth(op.TraceQuadratic):
        def gradient(self, x, out): ...

    class Squares(op.Identity):
        def apply(self, x, out): ...

    class Forms(op.QuadraticForms):
        def form(self, k, x, gradient): ...

    class Plane(op.Euclidean):
        def project(self, x, u, out): ...

    class Coupled(op.L1):
        def prox(self, z, step, out): ...

    class Quartics(Cubes):
        def gradient(self, x, out): ...

    class InPython(op.PythonSmooth):
        def gradient(self, x, out): ...

    matrix = sparse.eye_array(4)
    for smooth in (Smooth(matrix), Quartics(), InPython(np.sum, np.ones_like, hvp=np.multiply)):
        smooth = prepared(smooth, op.Smooth)
        assert not (smooth.has_hvp or smooth.is_quadratic)
        assert smooth.hessian_sparsity(SHAPE) is None
    for mapping in (prepared(each, op.Mapping) for each in (Squares(), Forms([matrix]))):
        assert not (mapping.has_hvp or mapping.is_linear)
        assert mapping.jacobian_sparsity(SHAPE) is mapping.hessian_sparsity(SHAPE) is None
    plane = prepared(Plane(4), op.Manifold)
    assert not (plane.blocks().any() or plane.flat_entries().any() or "weingarten" in plane.kernels)
    assert not prepared(Coupled(), op.Regularizer).blocks(SHAPE).any()


def test_a_subclass_that_only_sets_arguments_inherits_all():
    class Energy(op.TraceQuadratic):
        def __init__(self):
            super().__init__(sparse.eye_array(4))

    class Circles(op.Oblique):
        def __init__(self):
            super().__init__(3, 2, axis=1)

    energy = prepared(Energy(), op.Smooth)
    assert energy.has_hvp and energy.is_quadratic and energy.hessian_sparsity(SHAPE).nnz == 4
    assert_allclose(filled(instantiate(energy).hvp, SHAPE, X, V), 2 * V)
    circles = prepared(Circles(), op.Manifold, (3, 2))
    assert "weingarten" in circles.kernels and list(circles.blocks()) == [0, 0, 1, 1, 2, 2]
    rv.check(circles)


@pytest.mark.parametrize("factor", [1.0, 1.5])
def test_python_functions_take_an_hvp(factor):
    value, gradient = lambda x: np.sum(x**3), lambda x: 3 * x**2
    square = np.square, lambda x, v: 2 * x * v, lambda x, w: 2 * x * w
    assert not (op.PythonSmooth(value, gradient).has_hvp or op.PythonMapping(*square).has_hvp)
    for operator in (
        op.PythonSmooth(value, gradient, hvp=lambda x, v: 6 * factor * x * v),
        op.PythonMapping(*square, hvp=lambda x, w, v: 2 * factor * w * v),
    ):
        if factor == 1.0:
            rv.check(operator)
        else:
            with pytest.raises(AssertionError, match="hvp is not the derivative"):
                rv.check(operator)
    with pytest.raises(TypeError, match="hvp must be a function"):
        op.PythonSmooth(value, gradient, hvp=np.eye(2))
