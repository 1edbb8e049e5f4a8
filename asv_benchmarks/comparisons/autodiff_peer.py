"""A smooth problem written once as a formula, against Pymanopt with derivatives from JAX.

It learns an orthogonal dictionary by maximizing the mean fourth power of the codes. All solvers
start at one point, in float64, and Pymanopt's stop at the gradient norm that ours reached. The
seconds are the least of several runs, so compilation is in none of them. JAX may use every core.
"""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

import rivmpl_nb as rv
from rivmpl_nb import operators as op

from ..measure import parser_for, print_header, print_row, timed


def main() -> None:
    import jax
    import pymanopt
    from pymanopt import optimizers

    parser = parser_for(__doc__)
    parser.add_argument("--size", type=int, default=30, help="the number of atoms")
    parser.add_argument("--samples", type=int, default=5000)
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    rng, shape = np.random.default_rng(args.seed), (args.samples, args.size)
    ours, theirs = (
        op.Stiefel(args.size, args.size),
        pymanopt.manifolds.Stiefel(args.size, args.size),
    )
    signals = rng.standard_normal(shape) * (rng.random(shape) < 0.3) @ ours.random_point(rng)
    start = ours.random_point(rng)

    def cost(x: Any) -> Any:
        return -((signals @ x) ** 4).mean()

    jax.config.update("jax_enable_x64", True)
    gradient = jax.jit(jax.grad(cost))
    # Pymanopt's own back end for JAX does not compile the derivatives, so this is faster.
    wrap = pymanopt.function.numpy(theirs)
    value, product = jax.jit(cost), jax.jit(lambda x, v: jax.jvp(gradient, (x,), (v,))[1])
    problem = pymanopt.Problem(
        theirs,
        wrap(lambda x: float(value(x))),
        euclidean_gradient=wrap(lambda x: np.asarray(gradient(x))),
        euclidean_hessian=wrap(lambda x, v: np.asarray(product(x, v))),
    )

    def report(name: str, solve: Callable[[], np.ndarray]) -> float:
        def with_cpu_time() -> np.ndarray:
            started = time.process_time()
            x = solve()
            cpu_seconds.append(time.process_time() - started)
            return x

        cpu_seconds: list[float] = []
        x, seconds = timed(with_cpu_time, 4)
        norm = float(np.linalg.norm(problem.riemannian_gradient(x)))
        print_row(
            name, f"{seconds:.3f}", f"{min(cpu_seconds):.3f}", f"{cost(x):.9f}", f"{norm:.1e}"
        )
        return norm

    print_header("Solver", "Seconds", "CPU seconds", "Objective", "Gradient norm")
    reached = report("rivmpl_nb", lambda: rv.solve(rv.Problem(ours, cost(op.Identity())), start).x)
    for kind in (optimizers.ConjugateGradient, optimizers.TrustRegions):
        run = kind(min_gradient_norm=reached, verbosity=0).run
        report(f"Pymanopt {kind.__name__}", lambda run=run: run(problem, initial_point=start).point)


if __name__ == "__main__":
    main()
