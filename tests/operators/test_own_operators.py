"""Users' own operators: what is accepted, and what is said about mistakes."""

import os
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numba import float64, njit
from numba.experimental import jitclass
from numpy.testing import assert_allclose
from scipy import sparse

import rivmpl_nb as rv
from rivmpl_nb import operators as op

from . import own

TARGET = np.array([[3.0], [-0.2], [1.0], [0.4], [-2.0], [0.1]])
PULL = op.Linear(-TARGET)


def known_answer(rows=slice(None)):
    """Of -<TARGET, x> + 0.5 l1(x[rows]) on the sphere."""
    x = TARGET.copy()
    x[rows] -= x[rows].clip(-0.5, 0.5)
    return x / np.linalg.norm(x)


def with_regularizer(regularizer):
    return rv.Problem(op.Sphere(6), PULL, [(regularizer, op.Identity())])


def all_own():
    term = (own.Absolute(0.5), own.Pick([0, 1, 2, 3]))
    return rv.Problem(own.Ball(6), own.Pull(TARGET), [term])


def assert_solves(problem, answer):
    result = rv.solve(problem, random_state=0)
    assert result.success
    assert_allclose(result.x, answer, atol=1e-5)
    return result


def test_required_methods_suffice():
    rv.check(all_own())
    assert_solves(all_own(), known_answer(slice(4)))


def test_a_missing_prox_jacobian_costs_few_steps():
    rng = np.random.default_rng(0)
    data = op.FactoredQuadratic(rng.standard_normal((20, 40)), -1.0)

    def solve(l1, x0=None):
        return rv.solve(
            rv.Problem(op.Stiefel(40, 3), data, [(l1, op.Identity())]), x0, random_state=0
        )

    start = solve(op.L1(7.0)).x  # from a random one, rounding chooses among the local minima
    ours, theirs = solve(op.L1(8.0), start), solve(own.Absolute(8.0), start)
    assert theirs.success
    assert theirs.fun == pytest.approx(ours.fun, rel=1e-8)
    assert theirs.n_inner <= 2 * ours.n_inner


def test_they_combine_with_the_catalogue():
    mapping = op.Composition(own.Pick([0, 1, 2, 3]), op.Identity())
    smooth = op.WeightedSum([own.Pull(TARGET), PULL], [0.25, 0.75])
    problem = rv.Problem(op.Sphere(6), smooth, [(op.L1(0.5), mapping)])
    assert_solves(problem, known_answer(slice(4)))


def test_a_stock_jitclass_instance():
    @jitclass([("weight", float64)])
    class Absolute:
        __init__, value, prox = own.Absolute.__init__, own.Absolute.value, own.Absolute.prox

    problem = with_regularizer(Absolute(0.5))
    assert_solves(problem, known_answer())
    assert "Absolute(weight=0.5)" in repr(problem)


def test_a_subclass_of_a_built_in_operator():
    class Shifted(op.TraceQuadratic):
        def value(self, x):
            return self.value_and_gradient(x, self.scratch) + 1.0

    problem = rv.Problem(op.Euclidean(6), Shifted(np.eye(6)))
    assert problem.objective(TARGET) == pytest.approx(np.sum(TARGET**2) + 1)


def test_properties_static_methods_stored_functions_and_unused_attributes():
    class Mixed:
        def __init__(self, function):
            self.function, self.notes = function, {"never": object()}

        @property
        def factor(self):
            return len(self.notes) + 1

        @staticmethod
        @njit
        def first(x):
            return x[0, 0]

        def value(self, x):
            return self.factor * self.function(self.first(x))

        def gradient(self, x, out):
            pass

    assert rv.Problem(op.Euclidean(6), Mixed(lambda t: t * t)).objective(TARGET) == 18.0


def test_a_solve_changes_nothing_in_the_object():
    class Scribbler(own.Pull):
        def value(self, x):
            self.calls[0] += 1.0
            return -own.inner(self.target, x)

    smooth = Scribbler(TARGET)
    smooth.calls = np.zeros(1)
    assert_solves(rv.Problem(op.Sphere(6), smooth), TARGET / np.linalg.norm(TARGET))
    assert vars(smooth).keys() == {"target", "calls"} and smooth.calls[0] == 0.0


def test_repr_and_pickle():
    problem = pickle.loads(pickle.dumps(all_own()))
    assert repr(problem) == (
        "Problem(Ball(n=6), smooth=Pull(target=<6x1 array>), "
        "terms=[(Absolute(weight=0.5), Pick(rows=[0, 1, 2, 3]))])"
    )
    assert_solves(problem, known_answer(slice(4)))


def test_disable_jit_runs_the_python_source():
    script = """
from tests.operators.test_own_operators import *
calls, prox = [], own.Absolute.prox
own.Absolute.prox = lambda self, z, step, out: calls.append(prox(self, z, step, out))
rv.check(all_own())
assert_solves(all_own(), known_answer(slice(4)))
assert calls
"""
    environment = {**os.environ, "NUMBA_DISABLE_JIT": "1"}
    root = Path(__file__).parents[2]
    subprocess.run([sys.executable, "-c", script], env=environment, cwd=root, check=True)


def faulty(base, *arguments, **members):
    return type("Faulty", (base,), members)(*arguments)


@pytest.mark.parametrize(
    ("operator", "message"),
    [
        (own.Absolute, r"must be an instance: write Absolute\(...\)"),
        (op.Identity(), r"terms\[0\]\[0\] must be a regularizer, got Identity\(\)"),
        (
            faulty(own.Absolute, 1, prox=None),
            r"Faulty has no method prox.*prox\(self, z, step, out",
        ),
        (faulty(op.Regularizer), r"Faulty has no method value"),
        (
            faulty(own.Absolute, 1, prox=lambda self, z: z),
            r"Faulty.prox takes \(self, z\). It must take \(self, z, step, out\), or \(self, z, s",
        ),
        (faulty(own.Absolute, 1, prox=lambda self, z, out: z), r"Faulty.prox takes \(self, z, out"),
        (faulty(own.Absolute, 1, prox=lambda self, step, z: z), r"Faulty.prox takes \(self, step"),
        (faulty(own.Absolute, 1, value=lambda z: 0), r"Faulty.value takes \(self\). It must take"),
    ],
)
def test_a_missing_method_or_wrong_signature(operator, message):
    with pytest.raises(TypeError, match=message):
        with_regularizer(operator)


def test_half_of_the_normal_space_methods():
    with pytest.raises(TypeError, match="Faulty must define both normal_coordinates and normal_v"):
        rv.Problem(faulty(own.Ball, 6, normal_shape=lambda self: (1, 1)))


def test_a_retraction_that_divides_by_the_step():
    manifold = faulty(own.Ball, 6, retract=lambda self, x, v: own.add(x, 1 / own.inner(v, v), v))
    with pytest.raises(ValueError, match=r"Faulty.retract\(x, 0\) gave NaN"):
        rv.solve(rv.Problem(manifold))


def test_a_mapping_whose_data_do_not_fit():
    with pytest.raises(ValueError, match=r"Pick.apply failed on an x of shape \(6, 1\).*its data"):
        rv.Problem(op.Sphere(6), terms=[(op.L1(), own.Pick([9]))])


class Flat:
    def value(self, x):
        return 0.0

    def gradient(self, x, out):
        for i in range(len(x)):
            out[i, 0] = 0.0


def imports(self, x):
    import math

    return math.pi


def assigns(self, x):
    self.last = x[0, 0]
    return 0.0


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"value": lambda self, x: np.einsum("ij->", x)}, r"test_own_operators.py, line .*einsum"),
        ({"value": lambda self, x: len(x[0, 0])}, r"len: len\(float64\)"),
        ({"value": imports}, r"IMPORT_NAME.*NUMBA_DISABLE_JIT=1"),
        ({"value": assigns}, r"self.last does not exist.*Create it in __init__"),
        ({"value": lambda self, x: self.typo}, r"self.typo does not exist"),
        ({"value": lambda self, x: self.a[0, 0], "a": sparse.eye_array(2)}, r"self.a is a dia_arr"),
        ({"value": lambda self, x: self.a.value(x), "a": op.L21()}, r"self.a is a L21, which"),
    ],
)
def test_code_that_numba_cannot_compile(members, message):
    with pytest.raises(op.CompileError, match=r"^Faulty.value cannot be compiled.*" + message) as e:
        rv.solve(rv.Problem(op.Sphere(6), faulty(Flat, **members)))
    assert (
        len(str(e.value)) < 540 and "op.PythonSmooth" in str(e.value) and "\n" not in str(e.value)
    )


def rebinds(self, x, out):
    out = x  # noqa: F841


def accumulates(self, x, out):
    for i in range(len(x)):
        out[i, 0] += x[i, 0]


def overruns(self, x, out):
    for i in range(10**8):
        out[i, 0] = 0.0


@njit
def far_entry(x):
    return x[10**9, 0]


WRONG_RESULTS = [
    ({"value": lambda self, x: x}, r"Faulty.value must return one real number"),
    ({"gradient": lambda self, x: x[1:]}, r"Faulty.gradient must return .* same shape as x"),
    ({"gradient": lambda self, x: x.T}, r"Faulty.gradient must return .* same shape as x"),
    ({"gradient": lambda self, x: None}, r"Faulty.gradient must return a real array"),
    ({"gradient": rebinds}, r"Faulty.gradient must overwrite every entry of out"),
    ({"gradient": accumulates}, r"Faulty.gradient must overwrite every entry of out"),
]
OUT_OF_BOUNDS = [
    ({"gradient": overruns}, r"IndexError.*came from Faulty.gradient"),
    ({"value": lambda self, x: far_entry(x)}, r"IndexError.*came from Faulty.value"),
    (
        {"value": lambda self, x: x.ravel()[self.rows][0], "rows": [10**9]},
        r"IndexError.*came from Faulty.value",
    ),
]


@pytest.mark.parametrize(("members", "message"), WRONG_RESULTS + OUT_OF_BOUNDS)
def test_a_faulty_kernel_ends_the_solve_with_its_name(members, message):
    start = np.eye(6, 1)
    with pytest.raises(rv.OperatorError, match=message) as caught:
        rv.solve(rv.Problem(op.Sphere(6), faulty(Flat, **members)), start)
    assert_allclose(caught.value.result.x, start)


@pytest.mark.parametrize(("members", "message"), WRONG_RESULTS)
def test_plain_python_gives_the_same_message(members, message, monkeypatch):
    monkeypatch.setattr("rivmpl_nb._compile.objects.JIT_ENABLED", False)
    with pytest.raises(AssertionError, match=message):
        rv.check(faulty(Flat, **members), (6, 1))
