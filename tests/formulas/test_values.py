"""Every function of the vocabulary, and random trees of them, against NumPy."""

import numpy as np
import pytest
from scipy import linalg, sparse, special

import rivmpl_nb as rv
from rivmpl_nb import operators as op

from ..operators.kernels import twin
from .comparing import assert_matches_numpy

RNG = np.random.default_rng(0)
A, B, C, W = (RNG.standard_normal(shape) for shape in [(5, 6), (5, 4), (4, 3), (6, 4)])
S, SQUARE = sparse.csr_array(A * (A > 0)), RNG.standard_normal((6, 6))
ROWS, COLUMNS, BLOCKS = RNG.integers(6, size=9), RNG.integers(-4, 4, size=9), RNG.random((6, 3, 2))
PD = np.diag([2.0, 4.0])


def dense(value):
    return value.toarray() if sparse.issparse(value) else value


ENTRYWISE = [
    *(np.exp, np.exp2, np.expm1, np.log, np.log2, np.log10, np.log1p, np.sqrt, np.square),
    *(np.sin, np.cos, np.tan, np.arcsin, np.arccos, np.arctan, np.sinh, np.cosh, np.tanh),
    *(np.arcsinh, np.arctanh, np.reciprocal, np.negative, np.positive),
    *(special.expit, special.log_expit, special.erf),
]
# Each is read twice: with X a mapping, and with X a 6 x 4 array of entries in (0.2, 0.8).
FORMULAS = """
np.arccosh(1 + X); np.logaddexp(0, X); np.logaddexp(X, W); np.logaddexp(X, X**2)
X**3; X**-2; X**0; X**1; X**0.5; X**1.7; X**12; (-X)**3; X**W; 2**X; X**X; X**np.arange(4)
1 - X; W / X; X / W; X / (1 + X**2); X - X; 0 * X + 1; X * X; X * np.exp(X) + np.exp(X) * X
X + W[0]; X * W[:, :1]; X[:, :1] * W[0]; X[:1] - X[:, :1]; X.sum() * W; X / X.sum(axis=0)
X + [1, 2, 3, 4]; np.float32(2) * X; X * (W > 0); X - X.mean(axis=1, keepdims=True)
A @ X - B; B - A @ X; S @ X; X @ C; X.T @ A.T; X.T @ S.T; X @ S[:4]; W.T @ X; S @ X @ C
sparse.csr_matrix(S) @ X; sparse.coo_array(S) @ X; S[:, :4] + A @ X; A @ X - S[:, :4]
dense(S[:, :4] * (A @ X)); dense((A @ X) * S[:, :4]); C.T @ X.T; S[:, :4] @ X.T
X.T @ X; X @ X.T; X.T @ SQUARE @ X; X[:4] @ X[2:]; X[:4].T @ X[2:].T; (A @ X).T @ (A @ X)
X @ C[:, 0]; A[0] @ X; X[:, 0] @ X; X @ X[0]; X[0] @ X[1]; X[0] @ C[:, 0]; X[:, :1].T @ SQUARE
X @ X.T @ SQUARE; SQUARE - X @ X.T @ SQUARE; (np.eye(6) - X @ X.T) @ A.T
A @ (2 * np.eye(6) + X @ X.T)
np.dot(A, X); np.dot(2, X); X.dot(C); np.vdot(W, X); np.vdot(X, X); np.outer(X[0], X[:, 1])
np.outer(C[0], X); np.trace(X); np.trace(X.T @ X); np.trace(W.T @ X); np.trace(X @ W.T)
np.trace(SQUARE @ (X @ X.T)); np.trace(X.T @ SQUARE @ X); (X @ X.T).trace(); np.trace(S @ X @ B.T)
X[0]; X[2, 3]; X[-1, ::-1]; X[:, 1]; X[1:] - X[:-1]; X[:, 1:] - X[:, :-1]; X[::2, None, 0]; X[...]
X[ROWS]; X[ROWS, COLUMNS]; X[np.ix_(ROWS, COLUMNS)]; X[W > 0]; X[[0, 0, 3]]; X[:, [1, 1]]
X[ROWS] - 2 * X[ROWS[::-1]]; X[0] + X[0]; X[:4] * X[2:]; X[:1] * X[5:]; X[:3] + X[2:5] + X[3:]
(X @ X.T)[ROWS, COLUMNS]; (X[:2] @ X[2:].T)[ROWS % 2, COLUMNS]; (X.T @ X)[0, 1]; (X @ X.T).T[1, 2]
np.tanh(2 * X @ X.T - SQUARE)[ROWS, COLUMNS]; (SQUARE * (X @ X.T) ** 2)[ROWS, COLUMNS]
(A @ X)[[0], [1]]; (X @ C)[[0], [1]]; (S @ X)[[0, 1], [1, 2]]; (X @ X.T + X[:, :1])[ROWS, COLUMNS]
X.sum(); X.sum(0); X.sum(axis=1); X.sum(axis=-1, keepdims=True); np.sum(X, (0, 1), keepdims=True)
X.mean(); np.mean(X, axis=0); (X + 1).sum(); (X - W).T.sum(); X.sum(axis=1).sum(); X.sum().sum()
X.reshape(3, 8); X.reshape((-1, 2)).T; X.T.ravel(); np.reshape(X, 24); X.flatten(); X.transpose()
np.diag(X); np.diag(X[0]); np.diag(X @ X.T, 1); X.diagonal(); np.tril(X); np.triu(X, 1)
np.roll(X, 1, axis=0); np.flip(X); np.take(X, ROWS, axis=0); np.repeat(X, 2, 1); np.tile(X, (2, 1))
np.diff(X); np.diff(X, 2, axis=0); np.broadcast_to(X[0], (3, 4)); np.squeeze(X[:1]); X.mT
np.expand_dims(X[0], 0); np.swapaxes(X, 0, 1); np.vstack([X, A @ X - B, C.T])
np.hstack([X, X**2, W])
np.concatenate([X, X]); np.concatenate([X, W], axis=1); np.stack([X.sum(), X[0, 0], 2.0])
np.column_stack([X[:, 0], X[:, 1] ** 2]); np.vstack([X + 1, 2 * X]) - 3 * np.vstack([X**2, W - X])
X.reshape(2, 3, 4).sum(axis=1); X.reshape(2, 3, 4).transpose(2, 0, 1).reshape(4, 6)
(X[:, None] - X[None]).reshape(36, 4); (X.reshape(6, 2, 2) @ X.reshape(6, 2, 2).mT).ravel()
(BLOCKS @ X.reshape(6, 2, 2)).ravel(); (X.reshape(6, 2, 2) @ BLOCKS.mT).ravel()
(X.reshape(2, 3, 4) @ C).ravel(); (C.T @ X.reshape(3, 4, 2)).ravel()
(X[:2] @ X.reshape(3, 4, 2)).ravel()
np.linalg.inv(X[:4] + 3 * np.eye(4)); np.linalg.slogdet(X[:4] - 3 * np.eye(4)[::-1])[1]
np.linalg.solve(X[:4] + 3 * np.eye(4), C); np.linalg.solve(SQUARE, X)
np.linalg.slogdet(X.T @ X).logabsdet; np.subtract.outer(X[0], X[:, 1]); np.add.reduce(X)
np.linalg.trace(X.reshape(6, 2, 2)); np.trace(X.T @ X, 1); np.where(W > 0, X, X[0] ** 2); X / X[0]
X / X; X[1:] ** X[:-1]; (X @ X.T / (1 + X @ X.T))[ROWS, COLUMNS]; X + 2 * (X**2 - (W - np.sin(X)))
op.logsumexp(X); op.logsumexp(X, 0); op.logsumexp(30 * X, -1, keepdims=True); np.moveaxis(X, 0, -1)
op.logsumexp(X.reshape(2, 3, 4), (0, 2)); special.xlogy(X, X); special.xlogy(X[0], 1 - X)
special.xlogy(W * (W > 0), X * (W > 0)); special.xlogy(X, W**2); np.arctan2(X, W); np.arctan2(-1, X)
np.arctan2(X[1:] - 1, -X[:-1]); X.prod(); X.prod(0); np.prod(X[:, 1:] * (W[:, 1:] > 0), axis=1)
X.cumsum(); np.cumsum(X, 0); np.cumsum(X.reshape(2, 3, 4), axis=1).ravel() ** 2; X[0, 0].cumsum()
np.cross(X[:, :3], X[::-1, 1:]); np.cross(C[0], X[:, 1:]); np.cross(X[:3], C.T, axis=0)
np.linalg.cross(X[0, :3], X[:3, 3]); np.kron(X, C); np.kron(C[0], X); np.kron(X[:2], X[0])
np.einsum('ij,ij->i', X, X); np.einsum('ij,kj', X, X); np.einsum('ji,kj', X, A)
np.einsum('ij->j', X); np.einsum('ii', X[:4]); np.einsum('ij,ik->ijk', X, W).ravel()
np.einsum(',ij->ji', X[0, 0], W); np.einsum('bij,bj->bi', BLOCKS, X[:, :2])
np.einsum('...ij,...ki', X.reshape(6, 2, 2), X[:1, :2]).ravel()
np.linalg.inv(X.reshape(6, 2, 2) + 2 * np.eye(2)).ravel()
np.linalg.slogdet(X.reshape(6, 2, 2) + PD)[1]
np.linalg.solve(X.reshape(6, 2, 2) + PD, BLOCKS.mT).ravel()
np.linalg.solve(BLOCKS[:, 1:] + PD, X[0, :2]); np.linalg.cholesky(X.T @ X + np.eye(4))
np.linalg.cholesky(X.reshape(2, 3, 2, 2) + PD).ravel(); np.linalg.eigvalsh(X[:4])
np.linalg.eigvalsh(X.reshape(6, 2, 2) + PD); op.expm(X[2:]); op.logm(X.T @ X + np.eye(4))
op.sqrtm(X.reshape(6, 2, 2) + PD).ravel()
"""


@pytest.mark.parametrize("function", ENTRYWISE, ids=lambda function: function.__name__)
def test_a_function_of_each_entry(function):
    rng = np.random.default_rng(0)
    assert_matches_numpy(function, rng.uniform(0.2, 0.8, (6, 4)), rng)


@pytest.mark.parametrize("text", FORMULAS.strip().replace("\n", "; ").split("; "))
def test_a_formula(text):
    rng = np.random.default_rng(0)
    assert_matches_numpy(eval(f"lambda X: {text}"), rng.uniform(0.2, 0.8, (6, 4)), rng)


def test_the_functions_of_arrays_are_scipys():
    definite = SQUARE @ SQUARE.T
    for name in ("logm", "expm", "sqrtm"):
        expected = getattr(linalg, name)(definite)
        np.testing.assert_allclose(getattr(op, name)(definite), expected, rtol=1e-9)


def test_random_einsums(monkeypatch):
    monkeypatch.setattr("rivmpl_nb._compile.objects.JIT_ENABLED", False)
    rng, sizes = np.random.default_rng(0), dict(zip("ijkl", [2, 3, 2, 1], strict=True))
    for _ in range(150):
        inputs = ["".join(rng.choice([*sizes], rng.integers(4))) for _ in range(2)]
        output = "".join(
            c for c in rng.permutation([*sizes]) if c in "".join(inputs) and rng.random() < 0.6
        )
        subscripts = ",".join(inputs) + f"->{output}" * (rng.random() < 0.7)
        picks = [rng.integers(4, size=[sizes[c] for c in labels]) for labels in inputs]
        constant = rng.integers(4)

        def function(x, subscripts=subscripts, picks=picks, constant=constant):
            operands = [p + 0.5 if k == constant else x.ravel()[p] for k, p in enumerate(picks)]
            result = np.einsum(subscripts, *operands)
            return result.ravel() if sum(map(np.ndim, picks)) > 2 else result

        assert_matches_numpy(function, rng.standard_normal((2, 2)), rng)


def test_saturating_functions_keep_their_digits_far_out():
    x = np.array([[-800.0], [-40.0], [0.0], [40.0], [800.0]])
    for function, slope in [
        (lambda X: np.logaddexp(0, X), special.expit(x)),
        (lambda X: op.logsumexp(np.hstack([0 * X, X]), 1, True), special.expit(x)),
        (special.expit, special.expit(x) * special.expit(-x)),
        (np.tanh, 4 * special.expit(2 * x) * special.expit(-2 * x)),
    ]:
        compiled, value, change = twin(function(op.Identity()), x.shape), x.copy(), x.copy()
        compiled.linearize(x, value)
        compiled.jvp(x, np.ones_like(x), change)
        np.testing.assert_allclose([value, change], [function(x), slope], rtol=1e-13)


def test_an_entry_that_is_dropped_may_be_infinite():
    def energies(X):
        inverse = 1 / np.sqrt(((X[:, None] - X) ** 2).sum(axis=2))  # of the distances
        return np.triu(inverse, 1).sum() + (inverse**2 * np.exp(inverse))[0, 1:]

    with np.errstate(divide="ignore"):
        assert_matches_numpy(energies, W, np.random.default_rng(0))


def random_step(rng, values):
    """A function of the earlier values. It may use any of them, so some are shared."""
    i = len(values) - 1 - min(rng.geometric(0.6) - 1, len(values) - 1)
    j, shape = rng.integers(len(values)), np.shape(values[i])
    rows, columns = (*shape, 1)[0] if shape else 1, (1, *shape)[-1]
    like = rng.standard_normal([size if rng.random() < 0.7 else 1 for size in shape])
    left, right = (rng.standard_normal((rng.integers(1, 7), size)) for size in (rows, columns))
    left = sparse.csr_array(left * (left > 0)) if rng.random() < 0.4 else left
    first, second = rng.integers(rows, size=5), rng.integers(columns, size=5)
    axis, keepdims, number = [None, 0, -1][rng.integers(3)], rng.random() < 0.5, rng.normal()
    smooth = [np.sin, np.tanh, np.arctan, np.square, special.expit][rng.integers(5)]
    steps = [
        lambda v: v[i] + v[j],
        lambda v: number * v[i] - v[j],
        lambda v: v[i] * v[j],
        lambda v: v[i] / (1 + v[j] ** 2),
        lambda v: v[i] @ v[j],
        lambda v: v[i].T @ v[j],
        lambda v: v[i] @ v[j].T,
        lambda v: np.logaddexp(v[i], v[j]),
        lambda v: np.concatenate([v[i], v[j]], axis=axis),
        lambda v: like - v[i],
        lambda v: like * v[i],
        lambda v: number * v[i],
        lambda v: left @ v[i],
        lambda v: v[i] @ right.T,
        lambda v: v[i].T @ left.T,
        lambda v: v[i].T,
        lambda v: smooth(v[i]),
        lambda v: v[i][first[0] :],
        lambda v: v[i][:, : second[0] + 1],
        lambda v: v[i][first],
        lambda v: v[i][first, second],
        lambda v: v[i].sum(axis=axis, keepdims=keepdims),
        lambda v: v[i].reshape(columns, -1),
        lambda v: np.trace(v[i]),
    ]
    kind = rng.integers(len(steps))
    vector, column = sorted([shape, np.shape(values[j])], key=len)
    is_column_rule = kind in (0, 1, 2, 3, 7) and len(vector) == 1 and column[1:] == (1,)
    return (lambda v: v[i]) if is_column_rule else steps[kind]


def random_formula(rng, x):
    steps, values, length = [], [x], rng.integers(2, 14)
    while len(steps) < length:
        step = random_step(rng, values)
        try:
            value = step(values)
        except (ValueError, IndexError, TypeError):  # NumPy refuses these shapes
            continue
        if np.abs(value).max() < 30 and (np.ndim(value) or not np.ndim(values[-1]) or length < 8):
            steps.append(step)
            values.append(value)

    def function(x):
        values = [x]
        for step in steps:
            values.append(step(values))
        return values[-1]

    return function


@pytest.mark.parametrize("seed", range(10))
def test_random_trees(seed):
    rng = np.random.default_rng(seed)
    for _ in range(60):
        x = rng.standard_normal(rng.integers(1, 7, size=2))
        function = random_formula(rng, x)
        assert_matches_numpy(function, x, rng)
        total = (function(op.Identity()) ** 2).sum() + function(op.Identity()).sum()
        problem = rv.Problem(op.Euclidean(*x.shape), total)
        expected = np.sum(function(x) ** 2) + np.sum(function(x))
        assert problem.objective(x) == pytest.approx(expected, rel=1e-10, abs=1e-10), total
        rv.check(problem.smooth, x)


@pytest.mark.filterwarnings("ignore:divide by zero")  # in entries that xlogy drops
def test_formulas_run_as_plain_python(monkeypatch):
    """As under NUMBA_DISABLE_JIT, where NumPy also checks every index."""
    monkeypatch.setattr("rivmpl_nb._compile.objects.JIT_ENABLED", False)
    rng = np.random.default_rng(10)
    for text in FORMULAS.strip().replace("\n", "; ").split("; "):
        assert_matches_numpy(eval(f"lambda X: {text}"), rng.uniform(0.2, 0.8, (6, 4)), rng)
