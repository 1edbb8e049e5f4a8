"""One smooth problem beside Pymanopt with JAX. Needs the extra `bench`.

The problem is robust PCA with a smoothed distance: the sum over samples b of
sqrt(|b|^2 - |X^T b|^2 + 1), over n x r matrices X with orthonormal columns. Every solver starts at
the same random point and gets the same JAX function, unless the row says NumPy. Each is timed at
the loosest of its own tolerances that brings the Riemannian gradient, recomputed here, below
--reduction times that of the start. Compilation is not counted, and all is on one core.
"""

import os
import time
from collections.abc import Callable
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

import rivmpl_nb as rv
from rivmpl_nb import operators as op
from rivmpl_nb.operators.mappings.jax_function import from_jax
from rivmpl_nb.operators.smooth.python_smooth import PythonSmooth

from ..measure import parser_for, print_header, print_row

Solver = Callable[[float], np.ndarray]  # from a tolerance to a point
TOLERANCES = 10.0 ** -np.arange(0, 12, 0.5)


class Instance:
    def __init__(self, samples: int, features: int, rank: int, seed: int) -> None:
        rng = np.random.default_rng(seed)
        self.data = rng.standard_normal((samples, features)) / np.arange(1, features + 1) ** 0.25
        self.data[: samples // 10] = 2 * rng.standard_normal((samples // 10, features))  # outliers
        self.lengths = (self.data**2).sum(axis=1) + 1
        self.start = np.linalg.qr(rng.standard_normal((features, rank)))[0]

    def value(self, x: np.ndarray) -> float:
        """Also for a JAX array."""
        return ((self.lengths - ((self.data @ x) ** 2).sum(axis=1)) ** 0.5).sum()

    def gradient(self, x: np.ndarray) -> np.ndarray:
        scores = self.data @ x
        return -self.data.T @ (scores / np.sqrt(self.lengths - (scores**2).sum(axis=1))[:, None])

    def slope(self, x: np.ndarray) -> float:
        assert np.allclose(x.T @ x, np.eye(x.shape[1])), "the result is off the manifold"
        gradient = self.gradient(x)
        return float(np.linalg.norm(gradient - x @ (x.T @ gradient)))


def solvers_for(instance: Instance) -> dict[str, Solver]:
    import jax  # after the process is held to one core, which JAX reads once
    import pymanopt
    from pymanopt import manifolds, optimizers

    def ours(smooth: op.Smooth | op.Mapping) -> Solver:
        problem = rv.Problem(op.Stiefel(*instance.start.shape), smooth)
        return lambda tol: rv.solve(problem, instance.start, tol=tol).x

    def theirs(optimizer: type, manifold: type) -> tuple[Solver, Solver]:
        space = manifold(*instance.start.shape)
        cost = pymanopt.function.jax(space)(lambda x: instance.value(x))
        # Its JAX back end compiles nothing, so it also runs with derivatives compiled here.
        gradient = jax.jit(jax.grad(instance.value))
        hessian = jax.jit(lambda x, v: jax.jvp(gradient, (x,), (v,))[1])
        value, plain = jax.jit(instance.value), pymanopt.function.numpy(space)
        problem = pymanopt.Problem(space, cost)
        compiled = pymanopt.Problem(
            space,
            plain(lambda x: float(value(x))),
            euclidean_gradient=plain(lambda x: np.array(gradient(x))),
            euclidean_hessian=plain(lambda x, v: np.array(hessian(x, v))),
        )

        def run(chosen: pymanopt.Problem, tol: float) -> np.ndarray:
            method = optimizer(min_gradient_norm=tol * instance.slope(instance.start), verbosity=0)
            return method.run(chosen, initial_point=instance.start.copy()).point

        return partial(run, problem), partial(run, compiled)

    solvers = {
        "`from_jax`": ours(from_jax(instance.value)),
        "`PythonSmooth`, NumPy": ours(PythonSmooth(instance.value, instance.gradient)),
    }
    for optimizer in (optimizers.ConjugateGradient, optimizers.TrustRegions):
        name = f"Pymanopt `{optimizer.__name__}`"
        solvers[name], solvers[f"{name}, with `jax.jit`"] = theirs(optimizer, manifolds.Grassmann)
    return solvers


def cpu_seconds(solve: Solver, tol: float, repeats: int) -> float:
    seconds = []
    for _ in range(repeats):
        started = time.process_time()
        solve(tol)
        seconds.append(time.process_time() - started)
    return min(seconds)


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--samples", type=int, default=1000)
    parser.add_argument("--features", type=int, default=200)
    parser.add_argument("--rank", type=int, default=5)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--reduction", type=float, default=1e-5)
    parser.add_argument("--repeats", type=int, default=5, help="the best time counts")
    args = parser.parse_args()
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    instance = Instance(args.samples, args.features, args.rank, args.seed)
    goal = args.reduction * instance.slope(instance.start)

    print_header("Solver", "Objective", "CPU ms")
    with threadpool_limits(1):
        for name, solve in solvers_for(instance).items():
            for tol in TOLERANCES[TOLERANCES <= 100 * args.reduction]:
                if instance.slope(x := solve(tol)) <= goal:
                    seconds = cpu_seconds(solve, tol, args.repeats)
                    print_row(name, f"{instance.value(x):.6f}", f"{1e3 * seconds:.1f}")
                    break
            else:
                print_row(name, f"{instance.value(x):.6f}", "miss")


if __name__ == "__main__":
    main()
