"""Complex formulas against NumPy's complex arithmetic, through the real ones that they become."""

import re
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, sparse, special
from scipy.sparse.linalg import aslinearoperator

import rivmpl_nb as rv
from rivmpl_nb import operators as op
from rivmpl_nb.operators.formulas.complex_numbers.lowering import Lowering
from rivmpl_nb.operators.formulas.complex_numbers.parts import Parts, pairs_of
from rivmpl_nb.operators.formulas.splitting.reading import as_formula

from .comparing import assert_matches_numpy
from .test_agreement import calls_of, functions_of

RNG, X = np.random.default_rng(0), op.Identity()


def gaussian(*shape):
    return RNG.standard_normal(shape) + 1j * RNG.standard_normal(shape)


A, B, V, R, WIDE = gaussian(4, 4), gaussian(4, 3), gaussian(4), gaussian(4, 4).real, gaussian(3, 30)
SPARSE, SHIFT = sparse.csr_array(np.triu(A)), 9 * np.eye(3)


def hermitian(x):
    return x.conj().T @ x / 4 + np.eye(3)


def of_hermitian(name):
    def function(x):
        module = linalg if isinstance(x, np.ndarray) else op
        return getattr(module, name)(hermitian(x))

    return function


FUNCTIONS = [
    *(lambda x: x, lambda x: x.conj(), lambda x: x.real, lambda x: x.imag, lambda x: 2j - x),
    *(lambda x: x + B, lambda x: x.real + B, lambda x: x - B.real, lambda x: B.real - x),
    *(lambda x: x[0] + R[:, :3], lambda x: x.imag - x[0], lambda x: x[:, :1] + 1j),
    *(lambda x: B * x, lambda x: x * x[::-1], lambda x: 1j * x.real, lambda x: x / B),
    *(lambda x: B / (x + 5), lambda x: 2 / (x + 5), lambda x: x / (1 + abs(x) ** 2)),
    *(lambda x: x**2, lambda x: x**5, lambda x: (x + 5) ** -2, np.exp, lambda x: abs(x) ** 3),
    *(lambda x: np.exp(1j * x.real), lambda x: np.linalg.norm(x, axis=0) ** 2),
    *(lambda x: A @ x, lambda x: R @ x, lambda x: A @ x.real, lambda x: SPARSE @ x),
    *(lambda x: x.T @ SPARSE, lambda x: x @ B.T, lambda x: x @ WIDE, lambda x: x.T @ R),
    *(lambda x: V @ x, lambda x: A @ x[:, 0], lambda x: x[:, 0] @ x, lambda x: A @ x - B),
    *(lambda x: x.conj().T @ A @ x, lambda x: WIDE.T @ x.T @ x @ WIDE @ WIDE.T),
    *(lambda x: np.tile(x, (5, 1)) @ np.tile(x, (5, 1)).conj().T @ np.tile(B, (5, 1)),),
    *(lambda x: x.reshape(2, 2, 3) @ x.reshape(2, 3, 2), lambda x: np.vdot(x, B * x)),
    *(lambda x: np.vdot(B, x), lambda x: np.outer(V, x[0]), lambda x: np.kron(x[:2], B)),
    *(lambda x: np.einsum("ij,ik->jk", x.conj(), B), lambda x: np.cross(x, B)),
    *(lambda x: np.vstack([x, B, x.real, B.real]), lambda x: np.where(B.real > 0, x.real, 1j)),
    *(lambda x: np.trace(x), lambda x: x.mean(axis=0), lambda x: np.diff(x.cumsum(0))),
    *(lambda x: np.linalg.inv(x[:3] + SHIFT), lambda x: np.linalg.slogdet(x[:3] + SHIFT)[1]),
    *(lambda x: np.linalg.solve(A, x), lambda x: np.linalg.solve(x[:3] + SHIFT, WIDE[:, 0])),
    *(lambda x: np.linalg.solve(x[:3].real + SHIFT, x.T), lambda x: np.linalg.solve(R, x)),
    *(lambda x: np.linalg.cholesky(x[:3] + SHIFT), lambda x: np.linalg.eigvalsh(x[:3])),
    lambda x: np.linalg.inv(x.reshape(3, 2, 2) + SHIFT[:2, :2]),
    lambda x: np.linalg.eigvalsh(x.reshape(3, 2, 2)),
    *(lambda x: np.trace(x.conj().T @ A @ x).real, lambda x: np.trace(x.T @ A @ x).real),
    *(lambda x: np.trace(x.T.conj() @ (SPARSE @ x)).real, lambda x: np.vdot(x, R @ x).real),
    *(lambda x: (x.conj().T @ A @ x).real, lambda x: np.trace(x.conj().T @ A @ x, 1).real),
    *(lambda x: ((z := np.exp(x[:, :1])).conj().T @ A @ z).real,),
    *(
        lambda x: np.vdot(z := x[:, 0], A @ z).real,
        lambda x: np.vdot(x, x[:, [0, 1, 2, 0]] @ x).real,
    ),
    *map(of_hermitian, ("logm", "expm", "sqrtm")),
    *(np.fft.fft, np.fft.ifft2, lambda x: np.fft.fft(x.real, 7, axis=0)),
    *(lambda x: np.fft.ifft(B * x, 2, norm="ortho"), lambda x: np.fft.fft(x[0], norm="forward")),
    lambda x: abs(np.fft.fft(x.reshape(2, 3, 2), axis=1)) ** 2,
]


def lowered(formula, manifold):
    """As a real mapping with a row for each entry, and whether that has pairs."""
    value = Lowering(manifold).lowered(formula)
    is_complex = isinstance(value, Parts)
    return as_formula(pairs_of(value) if is_complex else value).reshape(-1, 1 + is_complex)


def as_rows(value):
    value = np.ravel(value.toarray() if sparse.issparse(value) else value)
    return (value.view(float) if np.iscomplexobj(value) else value).reshape(value.size, -1)


@pytest.fixture
def in_plain_python(monkeypatch):
    monkeypatch.setattr("rivmpl_nb._compile.objects.JIT_ENABLED", False)


@pytest.mark.parametrize("function", FUNCTIONS, ids=[repr(f(X))[:60] for f in FUNCTIONS])
def test_values_derivatives_and_patterns(function, in_plain_python):
    rng = np.random.default_rng(1)
    formula = lowered(function(X), op.Euclidean(4, 3, dtype=complex))
    x = rng.uniform(-1, 1, (4, 6))
    assert_matches_numpy(lambda y: as_rows(function(y.view(complex))), x, rng, formula)


def test_a_real_variable_with_complex_constants():
    def function(x):
        return abs(np.fft.fft(A @ x, axis=0)) ** 2 + (B * np.exp(1j * x)).imag

    formula, rng = lowered(function(X), op.Euclidean(4, 3)), np.random.default_rng(0)
    assert_matches_numpy(lambda y: as_rows(function(y)), B.real.copy(), rng, formula)


def test_a_real_linear_operator_multiplies_both_parts():
    product = op.Identity().__rmatmul__(aslinearoperator(R))
    problem = rv.Problem(op.Euclidean(4, 3, dtype=complex), (B * product).real.sum())
    assert problem.objective(B) == pytest.approx((B * (R @ B)).real.sum())


@pytest.mark.parametrize("module", [np, np.linalg, np.fft, special], ids=lambda m: m.__name__)
def test_every_function_agrees_with_numpy_or_is_refused(module, in_plain_python):
    """The weights make one real number of the result, so that kinks are tested too."""
    manifold, wrong, agreeing = op.Euclidean(4, 4, dtype=complex), [], 0
    for title, call in calls_of(functions_of(module)):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                if not isinstance(formula := getattr(f := call(X), "logabsdet", f), op.Mapping):
                    continue
                expected = np.ravel(getattr(e := call(A + 5 * np.eye(4)), "logabsdet", e))
            except Exception:
                continue
            weights = RNG.uniform(1, 2, expected.size) * (1 + 0.5j)
            try:
                problem = rv.Problem(manifold, minimize=(formula.ravel() @ weights).real)
            except ValueError:
                continue
            found = problem.objective(A + 5 * np.eye(4))
        is_equal = np.isclose(found, (expected @ weights).real, rtol=1e-10, equal_nan=True)
        wrong, agreeing = wrong + [title] * (not is_equal), agreeing + is_equal
    assert not wrong and agreeing >= {np: 200, np.linalg: 20, np.fft: 15, special: 0}[module]


KINKS = [
    lambda x: abs(A @ x - B).sum(),
    lambda x: (abs(B.real) * abs(x)).sum(),
    lambda x: abs(abs(x) ** 2 - 1).sum(),
    lambda x: np.linalg.norm(x - B) + np.linalg.norm(x, axis=0).sum(),
    lambda x: np.linalg.norm(x, "nuc") + np.linalg.norm(x - B, 2),
    lambda x: np.linalg.norm(x[0], 1) + np.linalg.norm(x, axis=1, keepdims=True).sum(),
    lambda x: (np.trace(B.conj().T @ x) + abs(x).sum()).real,
    lambda x: (abs(x) ** 2).max() + sum(abs(x[k, 0] - 1j) for k in range(4)),
]


@pytest.mark.parametrize("function", KINKS)
def test_objectives_with_kinks(function, in_plain_python):
    problem, x = rv.Problem(op.Euclidean(4, 3, dtype=complex), minimize=function(X)), A[:, :3]
    assert problem.terms and problem.objective(x) == pytest.approx(function(x), rel=1e-12)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"minimize": np.trace(X.conj().T @ A @ X)}, "is complex, and an objective must be real"),
        ({"smooth": X.sum()}, "smooth: X.sum() is complex"),
        ({"minimize": np.log(X).real.sum()}, "in np.log(X): log takes no complex numbers"),
        ({"minimize": (X**0.5).real.sum()}, "branch cut"),
        ({"minimize": X.max().real}, "max takes no complex numbers"),
        ({"minimize": (B @ X).real.sum()}, "(4, 3) and (4, 3) do not fit"),
        ({"minimize": (X / (0 * B)).real.sum()}, "divisor has a zero entry"),
        ({"minimize": -abs(X).sum()}, "abs(X) is subtracted"),
        ({"minimize": np.fft.fft(X[:, :1]).real.sum()}, "give axis=0"),
        ({"smooth": abs(X).sum()}, "abs(X) has a kink"),
        ({"smooth": op.TraceQuadratic(R + R.T)}, "TraceQuadratic"),
        ({"smooth": X.real.sum() + op.TraceQuadratic(R + R.T)}, "computes with real numbers"),
        ({"smooth": op.PythonSmooth(np.sum, np.ones_like)}, "computes with real numbers"),
        ({"terms": [(op.L1(), op.OuterProduct())]}, "terms[0]: OuterProduct() computes with real"),
        ({"terms": [(op.L1(), op.Composition(op.RowDifferences(), 2 * X))]}, "RowDifferences"),
        ({"terms": [(op.Huber(), X)]}, "Huber takes no complex mapping"),
        ({"terms": [(op.Box(0), X)]}, "Box takes no complex mapping"),
        ({"subject_to": [X >= 0]}, "subject_to[0]: X >= 0 orders complex numbers"),
        ({"subject_to": [X.real <= 1j]}, "orders complex numbers"),
        ({"subject_to": [X == np.inf]}, "no finite value"),
        ({"start": np.ones((4, 6))}, "start must have the manifold's shape (4, 3)"),
        ({"start": B * np.array([1, np.nan, 1])}, "start must be finite"),
    ],
)
def test_what_cannot_be_read_is_refused_by_name(arguments, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        rv.Problem(op.Euclidean(4, 3, dtype=complex), **arguments)


def test_only_a_problem_reads_complex_numbers():
    for formula in (A @ X, np.fft.fft(X)):
        with pytest.raises(ValueError, match="complex"):
            rv.check(formula, (4, 3))
    with pytest.raises(ValueError, match="Write the two as one formula"):
        rv.Problem(op.Euclidean(4, 3), op.Composition((B * X).real.sum(), 2 * X))
    with pytest.raises(ValueError, match=r"finite, but has NaN or infinity at \[0, 1\]"):
        X + np.array([[1j, complex(0, np.inf)]])


def test_a_large_projection_forms_no_large_matrix():
    n, data = 200_000, np.ones((200_000, 1), complex)
    residual = X @ X.conj().T @ data - data
    problem = rv.Problem(op.Stiefel(n, 1, dtype=complex), np.linalg.norm(residual) ** 2)
    assert_allclose(problem.objective(1j * data / np.sqrt(n)), 0, atol=1e-12)
