"""Solves several kinds of problem, and checks each against an answer that is known otherwise.

`python -m tests.compile.known_answers` tries a new Numba, or another platform.
"""

import threading

import numpy as np
from numba import float64
from numba.experimental import jitclass

import rivmpl_nb as rv
from rivmpl_nb import operators as op

RNG = np.random.default_rng(0)


def shrunk(b, weight):
    return np.sign(b) * np.maximum(abs(b) - weight, 0.0)


def catalogue():
    data = RNG.standard_normal((20, 30))
    problem = rv.Problem(op.Stiefel(30, 3), rv.problems.sparse_pca(data, 3, 1.0).smooth)
    result = rv.solve(problem, random_state=0)
    assert result.success
    np.testing.assert_allclose(-result.fun, np.linalg.eigvalsh(data.T @ data)[-3:].sum(), 1e-8)


def formula():
    b, x = RNG.standard_normal((30, 1)), op.Identity()
    problem = rv.Problem(op.Stiefel(30, 1), minimize=0.7 * abs(x).sum() - (b * x).sum())
    result, best = rv.solve(problem, random_state=0), shrunk(b, 0.7)
    assert result.success
    np.testing.assert_allclose(result.x, best / np.linalg.norm(best), atol=1e-5)


@jitclass([("b", float64[:, ::1])])
class Pull:
    def __init__(self, b):
        self.b = b

    def value(self, x):
        total = 0.0
        for i in range(len(x)):
            total -= self.b[i, 0] * x[i, 0]
        return total

    def gradient(self, x, out):
        for i in range(len(x)):
            out[i, 0] = -self.b[i, 0]


def own_jitclass_on_threads():
    b, names = RNG.standard_normal((100_000, 1)), set()
    problem = rv.Problem(op.Stiefel(len(b), 1), Pull(b), [(op.L1(0.7), op.Identity())])

    def note_threads(_):
        names.update(thread.name for thread in threading.enumerate())

    one, two = (
        rv.solve(problem, random_state=0, n_threads=n, callback=note_threads) for n in (1, 2)
    )
    best = shrunk(b, 0.7)
    assert one.success and "rivmpl-helper-1" in names
    assert one.x.tobytes() == two.x.tobytes()
    np.testing.assert_allclose(one.x, best / np.linalg.norm(best), atol=1e-6)


def main():
    for check in (catalogue, formula, own_jitclass_on_threads):
        check()
        print(check.__name__, "is right", flush=True)


if __name__ == "__main__":
    main()
