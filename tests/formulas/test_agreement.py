"""Whatever NumPy, SciPy or pandas is asked to do with a formula agrees with NumPy or is refused."""

import inspect
import itertools
import operator
import traceback
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, sparse, special

from rivmpl_nb import operators as op
from rivmpl_nb.operators._arithmetic import Sameness
from rivmpl_nb.operators.formulas.comparison import Comparison

from .comparing import as_matrix

RNG, X = np.random.default_rng(0), op.Identity()
POINT, DATA = RNG.uniform(0.2, 0.8, (2, 4, 4))
VIEWS = {
    "matrix": lambda x: x,
    "vector": lambda x: x[1],
    "stack": lambda x: x.reshape(2, 2, 4)[..., :2],
}
CALLS = {
    "f(x)": lambda f, x: f(x),
    "f(x, y)": lambda f, x: f(x, x[::-1]),
    "f(x, 1)": lambda f, x: f(x, 1),
    "f(x, 1, 0)": lambda f, x: f(x, 1, 0),
    "f(data, x)": lambda f, x: f(DATA, x),
    "f(mask, x, 2)": lambda f, x: f(DATA > 0.5, x, 2),
    "f([x, y])": lambda f, x: f([x, x[::-1]]),
}
OPTIONS = [None, True, 0, 1, -1, (1, 0), "C", "F", "wrap", int, np.float32]
# They act on files or settings, or compute nothing: `bmat` gives None for any object but an array.
NOT_OF_ARRAYS = set(
    """fromfile fromregex genfromtxt load loadtxt memmap save savetxt savez savez_compressed test
    info show_config show_runtime printoptions set_printoptions setbufsize seterr seterrcall
    isscalar iterable isfortran issubdtype is_mask is_masked isarray isMA isMaskedArray getmask
    set_fill_value common_fill_value default_fill_value bmat ndenumerate""".split()
)


def functions_of(module):
    found = ((name, getattr(module, name)) for name in module.__all__ if name not in NOT_OF_ARRAYS)
    return [f for _, f in found if callable(f) and not inspect.isclass(f)]


def value_of(mapping):
    """In plain Python, since the sweep is about meaning."""
    out = np.empty(mapping.output_shape(POINT.shape))
    mapping.prepared(POINT.shape).apply(POINT, out)
    return out


def outcome(call):
    """One of "agrees", "refused" and "invalid", or what is wrong."""
    try:
        found = call(X)
        found = getattr(found, "logabsdet", found)
        if isinstance(found, Comparison | Sameness):
            found = np.asarray(found)
        if isinstance(found, op.Mapping):
            found = value_of(found.ravel()), found
    except Exception as error:
        is_ours = "rivmpl_nb" in traceback.extract_tb(error.__traceback__)[-1].filename
        return (
            repr(error) if is_ours and not isinstance(error, TypeError | ValueError) else "refused"
        )
    try:
        expected = call(POINT.copy())
    except Exception:
        return "invalid"
    expected = getattr(expected, "logabsdet", expected)
    if not (isinstance(found, tuple) and found and isinstance(found[-1], op.Mapping)):
        return "agrees" if repr(found) == repr(expected) else f"swallowed: {found!r:.60}"
    expected = np.asarray(expected.toarray() if sparse.issparse(expected) else expected)
    if expected.ndim <= 2 and found[1].output_shape(POINT.shape) != as_matrix(expected).shape:
        return "another shape"
    is_equal = found[0].size == expected.size and np.allclose(
        found[0].ravel(), expected.ravel(), rtol=1e-11, atol=1e-13, equal_nan=True
    )
    return "agrees" if is_equal else "another value"


def sweep(calls, at_least):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        outcomes = {title: outcome(call) for title, call in calls}
    wrong = [f"{k}: {v}" for k, v in outcomes.items() if v not in ("agrees", "refused", "invalid")]
    assert outcomes and not wrong, "\n".join(wrong)
    assert list(outcomes.values()).count("agrees") >= at_least


@pytest.fixture(autouse=True)
def in_plain_python(monkeypatch):
    monkeypatch.setattr("rivmpl_nb._compile.objects.JIT_ENABLED", False)


def calls_of(functions):
    for f, (style, call), (kind, view) in itertools.product(
        functions, CALLS.items(), VIEWS.items()
    ):
        yield (repr(f), style, kind), lambda x, f=f, call=call, view=view: call(f, view(x))


@pytest.mark.parametrize(
    ("module", "at_least"),
    [
        (np, 240),
        (np.linalg, 15),
        (np.fft, 0),
        (np.emath, 0),
        (np.ma, 0),
        (special, 18),
    ],
    ids=lambda item: getattr(item, "__name__", ""),
)
def test_public_functions(module, at_least):
    sweep(calls_of(functions_of(module)), at_least)


def test_scipys_linear_algebra():
    """Only as the arrays: given as a flag, a formula is indexed without end by LAPACK's wrapper."""

    def calls():
        for f, position in itertools.product(functions_of(linalg), (0, 1)):
            parameters = inspect.signature(f).parameters.values() if inspect.isfunction(f) else ()
            arrays = [
                DATA for p in parameters if p.default is p.empty and p.kind < p.VAR_POSITIONAL
            ]
            if position < len(arrays) <= 2:
                before, after = arrays[:position], arrays[position + 1 :]
                yield (f.__name__, position), lambda x, f=f, a=before, b=after: f(*a, x, *b)

    sweep(calls(), 0)


def test_methods_of_ufuncs():
    ufuncs = [f for f in functions_of(np) if isinstance(f, np.ufunc)]
    names = ("outer", "reduce", "accumulate", "reduceat", "at")
    sweep(calls_of([getattr(f, name) for f in ufuncs for name in names]), 50)


def test_methods_of_arrays():
    names = [name for name in dir(np.ndarray) if name[0] != "_" and hasattr(X, name)]
    methods = [lambda x, *rest, name=name: getattr(x, name)(*rest) for name in names]
    sweep(calls_of(methods), 30)


def test_keywords():
    def calls():
        extra = ["axis", "axes", "dtype", "order", "where", "out", "keepdims", "initial", "casting"]
        functions = [*functions_of(np), *functions_of(np.linalg), np.add.reduce, np.add.outer]
        for f, (style, call), (kind, view) in itertools.product(
            functions, CALLS.items(), VIEWS.items()
        ):
            try:
                if not isinstance(call(f, view(X)), op.Mapping):
                    continue
            except Exception:
                continue
            try:
                keys = {*inspect.signature(f).parameters, *extra}
            except ValueError:
                keys = set(extra)
            for key, value in itertools.product(sorted(keys), OPTIONS):

                def keyed(x, f=f, call=call, view=view, given={key: value}):  # noqa: B006
                    return call(lambda *arguments: f(*arguments, **given), view(x))

                yield (repr(f), style, kind, key, value), keyed

    sweep(calls(), 500)


def test_operators_with_every_kind_of_constant():
    pd = pytest.importorskip("pandas")
    constants = [
        *(2, np.float32(2), DATA, DATA[0], DATA.tolist(), DATA > 0.5, DATA.view(np.matrix)),
        *(sparse.csr_array(DATA), sparse.csr_matrix(DATA), np.ma.array(DATA)),
        *(pd.DataFrame(DATA), pd.Series(DATA[0])),
    ]
    signs = "add sub mul truediv floordiv mod pow matmul lt eq ne".split()
    afterwards = [lambda y: y, lambda y: y**2, lambda y: DATA * y, lambda y: y.sum(axis=0) + DATA.T]
    afterwards += [lambda y: y[0][1], lambda y: 2 * y.T @ y, lambda y: np.exp(y).sum() ** 2]

    def calls():
        for (i, c), sign, k, turned in itertools.product(
            enumerate(constants), signs, range(len(afterwards)), (1, -1)
        ):
            if k and type(c).__module__.startswith("pandas"):  # a frame stands for its array
                continue

            def call(x, c=c, sign=sign, k=k, turned=turned):
                return afterwards[k](getattr(operator, sign)(*(c, x)[::turned]))

            yield (i, type(c).__name__, sign, k, turned), call

    sweep(calls(), 400)


def test_containers_of_pandas():
    pd = pytest.importorskip("pandas")
    frame = pd.DataFrame(DATA)
    calls = [
        *(lambda x: pd.Series(x[0]).sum(), lambda x: pd.Series([x[0, 0], x[0, 1]]).mean()),
        *(lambda x: pd.DataFrame(x).sum(), lambda x: pd.DataFrame({"a": x[0]}, range(4)).sum()),
        *(frame.dot, frame.mul, frame.add, frame[0].dot, lambda x: frame[0].mul(x[0]).sum()),
        lambda x: np.dot(frame, x),
    ]
    sweep(enumerate(calls), 1)


EXTREMES = np.array([1e-200, 1e-150, 1e-8, 0.5, 1.0, 3.0, 40.0, 400.0, 800.0, 1e30, 1e150, 1e200])
STEPS = [
    *(np.add, np.subtract, np.multiply, np.divide, np.logaddexp, np.power),
    *(lambda a, b, f=f: f(a) for f in (np.exp, np.log, np.tanh, np.sqrt, np.arcsinh, np.square)),
    lambda a, b: np.where(np.arange(12)[:, None] % 2, a, b),
]


def test_random_formulas_at_extreme_arguments():
    """Where NumPy stays far inside the range, and the rounding of its steps matters little."""
    rng, compared = np.random.default_rng(0), 0
    for _ in range(400):
        x = (rng.permutation(EXTREMES) * rng.choice([-1, 1, 1], 12))[:, None]
        constants = [rng.choice(EXTREMES) * rng.choice([-1, 1]), rng.permutation(x)]
        formulas, arrays = [X, X[::-1], *constants], [x, x[::-1], *constants]
        jittered, is_inside = [list(arrays) for _ in range(4)], np.ones(x.shape, bool)
        with np.errstate(all="ignore"):
            for _ in range(rng.integers(1, 5)):
                step = STEPS[rng.integers(len(STEPS))]
                i, j = len(arrays) - 1 if len(arrays) > 4 else 0, rng.integers(len(arrays))
                i, j = (j, i) if rng.random() < 0.5 and step in STEPS[:6] else (i, j)
                formulas.append(step(formulas[i], formulas[j]))
                arrays.append(step(arrays[i], arrays[j]))
                is_inside &= np.isfinite(arrays[-1]) & (np.abs(arrays[-1]) < 1e260)
                for values in jittered:
                    noise = 1 + 1e-13 * rng.standard_normal(x.shape)
                    values.append(step(values[i], values[j]) * noise)
            for values in jittered:
                is_inside &= np.abs(values[-1] - arrays[-1]) <= 1e-10 * np.abs(arrays[-1])
            try:
                prepared = formulas[-1].prepared(x.shape)
            except ValueError as error:
                assert "base of a variable power" in str(error)
                continue
            prepared.apply(x, found := np.empty(x.shape))
        expected = arrays[-1][is_inside]
        assert_allclose(found[is_inside], expected, 1e-9, 1e-260, err_msg=repr(formulas[-1]))
        compared += expected.size
    assert compared > 2000
