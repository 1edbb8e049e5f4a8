"""Operators that call Python: plain functions, JAX and PyTorch."""

import gc
import pickle
import signal
import sys
import threading
import traceback
import weakref

import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import fft

import rivmpl_nb as rv
from rivmpl_nb import operators as op
from rivmpl_nb.operators.mappings.jax_function import from_jax
from rivmpl_nb.operators.mappings.python_mapping import PythonMapping
from rivmpl_nb.operators.mappings.torch_function import from_torch
from rivmpl_nb.operators.smooth.python_smooth import PythonSmooth

from .kernels import filled, twin

RNG = np.random.default_rng(0)
TARGET = RNG.standard_normal((16, 1))
A = RNG.standard_normal((5, 16))
SPHERE, START = op.Sphere(16), np.eye(16, 1)


def distance(x):
    return 0.5 * np.sum((x - TARGET) ** 2)


def distance_gradient(x):
    return x - TARGET


def cosines(x, v=None):
    return fft.dct(x if v is None else v, axis=0, norm="ortho")


def inverse_cosines(x, w):
    return fft.idct(w, axis=0, norm="ortho")


def denoising(smooth=None, mapping=None):
    smooth = smooth or PythonSmooth(distance, distance_gradient)
    mapping = mapping or PythonMapping(cosines, cosines, inverse_cosines)
    return rv.Problem(op.Euclidean(16), smooth, [(op.L1(0.5), mapping)])


def assert_denoises(problem):
    """An orthogonal transform, soft thresholding, and back."""
    result, spectrum = rv.solve(problem, START), cosines(TARGET)
    assert result.success
    assert_allclose(result.x, inverse_cosines(None, spectrum - spectrum.clip(-0.5, 0.5)), atol=1e-5)


def test_plain_functions_solve_check_print_and_pickle():
    problem = pickle.loads(pickle.dumps(denoising()))
    rv.check(problem)
    assert_denoises(problem)
    assert "PythonSmooth(distance, distance_gradient)" in repr(problem)
    assert "PythonMapping(cosines, cosines, inverse_cosines)" in repr(problem)


def test_they_combine_with_compiled_operators_and_threads():
    halves = [PythonSmooth(distance, distance_gradient), op.LeastSquares(np.eye(16), TARGET)]
    mapping = op.Composition(PythonMapping(cosines, cosines, inverse_cosines), op.Identity())
    problem = denoising(op.WeightedSum(halves, [0.5, 0.5]), mapping)
    assert_denoises(problem)
    with joblib.parallel_config("threading"):
        results = rv.multi_start(problem, 4, n_jobs=2, random_state=0)
    assert results[0].fun == pytest.approx(results[-1].fun)


def test_a_function_may_keep_and_change_its_argument():
    kept = []

    def gradient(x):
        kept.append((x, x - TARGET))
        x -= TARGET
        return x.ravel()

    assert_denoises(denoising(PythonSmooth(distance, gradient)))
    assert all(np.array_equal(x, then) for x, then in kept)


def test_nothing_outlives_the_solve():
    smooth = PythonSmooth(lambda x: distance(x), distance_gradient)
    function = weakref.ref(smooth.functions[0])
    assert_denoises(denoising(smooth))
    del smooth
    gc.collect()
    assert function() is None


def failing_at(call, failure):
    calls = iter(range(1, 10**6))

    def gradient(x):
        if next(calls) == call:
            failure()
        return A.T @ (A @ x)

    return rv.Problem(SPHERE, PythonSmooth(lambda x: 0.5 * x.T @ A.T @ A @ x, gradient))


def test_an_exception_arrives_whole():
    own = KeyError("mine")

    def fail():
        raise own

    with pytest.raises(rv.OperatorError, match=r"KeyError.*mine") as caught:
        rv.solve(failing_at(4, fail), START)
    assert caught.value.__cause__ is own
    assert traceback.extract_tb(own.__traceback__)[-1].name == "fail"
    assert np.linalg.norm(caught.value.result.x) == pytest.approx(1)


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_returns_the_best_point():
    handled = threading.Event()

    def handler(*_):
        handled.set()
        raise KeyboardInterrupt

    def press():
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        handled.wait(10)
        threading.Event().wait(0.2)

    previous = signal.signal(signal.SIGINT, handler)
    try:
        result = rv.solve(failing_at(3, press), START, tol=0)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert result.status is rv.Status.INTERRUPTED
    assert result.fun <= 0.5 * np.sum((A @ START) ** 2)


@pytest.mark.parametrize(
    ("value", "gradient", "message"),
    [
        (lambda x: x, distance_gradient, r"value must return one real number, got shape \(16, 1\)"),
        (lambda x: None, distance_gradient, "value must return a real .* got a NoneType"),
        (distance, lambda x: x - TARGET.ravel(), r"gradient must return the shape \(16, 1\)"),
        (distance, lambda x: 1.0, r"gradient must return the shape \(16, 1\), got \(\)"),
        (distance, fft.fft, "gradient must return a real .* got complex128"),
    ],
)
def test_a_wrong_result_is_named(value, gradient, message):
    with pytest.raises(rv.OperatorError, match=message):
        rv.solve(rv.Problem(SPHERE, PythonSmooth(value, gradient)), START)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: rv.Problem(SPHERE, distance), r"smooth must be.*op.PythonSmooth\(.*op.from_jax"),
        (lambda: denoising(mapping=np.sin), r"terms\[0\]\[1\] must be.*op.PythonMapping\("),
        (lambda: rv.check(distance), r"bare function.*op.PythonSmooth\("),
        (lambda: PythonSmooth(distance, TARGET), "gradient must be a function"),
        (lambda: PythonMapping(cosines, None, cosines), "jvp must be a function"),
        (lambda: from_jax(1.0), "function must be a function"),
    ],
)
def test_a_function_in_the_wrong_place(build, message):
    with pytest.raises(TypeError, match=message):
        build()


@pytest.mark.parametrize(("package", "derive"), [("jax", from_jax), ("torch", from_torch)])
def test_a_missing_library_is_named(package, derive, monkeypatch):
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(ModuleNotFoundError, match=f"pip install {package}"):
        derive(distance)


@pytest.fixture(params=["jax.numpy", "torch"])
def library(request):
    """The array module, its `from_`, and how it takes a float64 constant."""
    module = pytest.importorskip(request.param)
    return (
        (module, from_torch, module.tensor)
        if request.param == "torch"
        else (module, from_jax, np.array)
    )


def test_derived_operators_solve_the_same_problem(library):
    _, derive, constant = library
    target, transform = constant(TARGET), constant(cosines(np.eye(16)))
    smooth = derive(lambda x: 0.5 * ((x - target) ** 2).sum())
    problem = denoising(smooth, derive(lambda x: transform @ x))
    rv.check(problem)
    assert_denoises(problem)
    assert problem.objective(START) == pytest.approx(denoising().objective(START), rel=1e-14)


@pytest.mark.parametrize("rows", [5, 1])
def test_derivatives_equal_those_by_hand(library, rows):
    xp, derive, constant = library
    a, x, v, w = A[:rows], *RNG.standard_normal((2, 16, 1)), RNG.standard_normal((rows, 1))
    matrix = constant(a)
    mapping = twin(derive(lambda x: xp.sin(matrix @ x[:, 0])), x.shape)
    assert_allclose(filled(mapping.linearize, w.shape, x), np.sin(a @ x), rtol=1e-12)
    filled(mapping.apply, w.shape, v)
    assert_allclose(filled(mapping.jvp, w.shape, x, v), np.cos(a @ x) * (a @ v), rtol=1e-12)
    assert_allclose(filled(mapping.vjp, x.shape, x, w), a.T @ (np.cos(a @ x) * w), rtol=1e-12)


def branching(x):
    return (x**2).sum() if x[0, 0] > 0 else (x**4).sum()


def test_a_function_that_branches_on_its_argument_and_pickles(library):
    smooth = rv.Problem(SPHERE, pickle.loads(pickle.dumps(library[1](branching)))).smooth
    for x, expected in ((START, 2 * START), (-START, -4 * START)):
        assert_allclose(filled(twin(smooth, x.shape).gradient, x.shape, x), expected)


def test_a_function_sees_a_later_change_of_its_data(library):
    weight = 1.0
    problem = rv.Problem(op.Euclidean(16), library[1](lambda x: ((x - weight) ** 2).sum()))
    assert_allclose(rv.solve(problem, START).x, 1.0, atol=1e-5)
    weight = 2.0
    assert_allclose(rv.solve(problem, START).x, 2.0, atol=1e-5)


def test_a_smooth_term_must_be_a_number(library):
    with pytest.raises(ValueError, match=r"smooth: .*\(16, 1\)|smooth: .*16 x 1"):
        rv.Problem(SPHERE, library[1](lambda x: 2 * x))


def test_jax_keeps_its_precision_setting_and_takes_a_custom_vjp():
    jax = pytest.importorskip("jax")
    cube = jax.custom_vjp(lambda x: x**3)
    cube.defvjp(lambda x: (x**3, x), lambda x, w: (3 * x**2 * w,))
    rv.check(from_jax(cube))
    assert jax.numpy.ones(1).dtype == np.float32


def test_jax_compiles_once_for_a_function_that_is_nan_off_the_manifold():
    pytest.importorskip("jax")
    smooth = from_jax(lambda x: (1.5 - (x * x).sum()) ** 0.5 + x[1, 0])
    rv.solve(problem := rv.Problem(SPHERE, smooth), START)
    compiled = dict(smooth.derivatives.compiled)
    assert rv.solve(problem, START).success and smooth.derivatives.compiled == compiled != {}


def test_jax_sees_data_that_leave_the_value_at_the_start_as_it_was():
    pytest.importorskip("jax")
    ridge, target = [1.0], np.ones((1, 1))
    smooth = from_jax(lambda x: ((x - target) ** 2 + ridge[0] * x**2).sum())
    problem, start = rv.Problem(op.Euclidean(1), smooth), np.zeros((1, 1))
    assert rv.solve(problem, start).x.item() == pytest.approx(0.5, abs=1e-5)
    ridge[0] = 99.0
    assert rv.solve(problem, start).x.item() == pytest.approx(0.01, abs=1e-5)
    target *= -1.0
    assert rv.solve(problem, start).x.item() == pytest.approx(-0.01, abs=1e-5)


@pytest.mark.parametrize("style", ["plain", "jitted", "with a jitted helper", "branching"])
def test_jax_and_its_owner_each_keep_their_precision(style):
    jax = pytest.importorskip("jax")
    data, x = np.eye(16) / 3, np.ones((16, 1))

    def plain(x):
        return (data @ x).sum()

    jitted = jax.jit(plain)
    function = {
        "plain": plain,
        "jitted": jitted,
        "with a jitted helper": lambda x: jitted(x),
        "branching": lambda x: plain(x) if x[0, 0] > 0 else 0.0,
    }[style]
    jitted(x)
    problem = rv.Problem(SPHERE, from_jax(function))
    assert problem.objective(x) == pytest.approx(16 / 3, rel=1e-14)
    for own in plain, jitted:
        assert own(jax.numpy.asarray(x)) == pytest.approx(16 / 3, rel=1e-5)


@pytest.mark.parametrize("read", [lambda k: [1.0, 2.0][k], lambda k: np.asarray(k) + 1.0])
def test_jax_runs_eagerly_whatever_needs_a_value(read):
    pytest.importorskip("jax")
    smooth = from_jax(lambda x: read((x[0, 0] > 0).astype(int)) * (x**2).sum())
    prepared = twin(rv.Problem(SPHERE, smooth).smooth, START.shape)
    assert_allclose(filled(prepared.gradient, START.shape, START), 4 * START)


def test_second_derivatives_equal_those_by_hand(library):
    xp, derive, constant = library
    (x, v), w, matrix = RNG.standard_normal((2, 16, 1)), RNG.standard_normal((5, 1)), constant(A)
    mapping = derive(lambda x: xp.sin(matrix @ x)).prepared(x.shape)
    smooth = rv.Problem(SPHERE, derive(lambda x: xp.sin(matrix @ x).sum())).smooth.prepared(x.shape)
    assert mapping.has_hvp and smooth.has_hvp
    assert derive(lambda x: matrix @ x).prepared(x.shape).has_hvp
    for at in x, 2 * x:
        bent = -np.sin(A @ at) * (A @ v)
        filled(mapping.linearize, w.shape, at)
        mapping.hold_weights(at, w)
        assert_allclose(filled(mapping.hvp, x.shape, at, w, v), A.T @ (w * bent), rtol=1e-11)
        filled(smooth.gradient, x.shape, at)
        smooth.value(v)
        assert_allclose(filled(smooth.hvp, x.shape, at, v), A.T @ bent, rtol=1e-11)


def test_a_derivative_that_leaves_the_library_has_no_second_one(library):
    xp, derive, _ = library
    if derive is from_torch:

        class Cube(xp.autograd.Function):
            @staticmethod
            def forward(context, x):
                context.slope = 3 * x.numpy(force=True) ** 2
                return x**3

            @staticmethod
            def backward(context, w):
                return w * xp.from_numpy(context.slope)

        cube = Cube.apply
    else:
        jax = sys.modules["jax"]
        cube = jax.custom_vjp(lambda x: x**3)
        cube.defvjp(lambda x: (x**3, jax.lax.stop_gradient(x)), lambda x, w: (3 * x**2 * w,))
    assert not derive(lambda x: (cube(x) + x**2).sum()).prepared(START.shape).has_hvp


def test_a_torch_module_and_a_cut_graph():
    torch = pytest.importorskip("torch")
    network = torch.nn.Sequential(torch.nn.Linear(3, 4), torch.nn.Tanh()).double()
    with torch.no_grad():
        rv.check(from_torch(network))
    assert all(parameter.grad is None for parameter in network.parameters())
    with pytest.raises(TypeError, match=r"op\.from_torch"):
        denoising(mapping=network)
    with pytest.raises(rv.OperatorError, match="cut off from its argument"):
        rv.solve(rv.Problem(SPHERE, from_torch(lambda x: x.detach().sum())), START)


def test_a_function_splits_the_variables_of_a_product(library):
    pair = op.Product(op.Sphere(3), op.Euclidean(2))
    loss = library[1](lambda x: pair.split(x)[0][0, 0] + ((pair.split(x)[1] - 1) ** 2).sum())
    assert rv.solve(rv.Problem(pair, loss), random_state=0).fun == pytest.approx(-1)
