"""Runs the solver's conjugate gradient loop by itself, on a Newton system from a real solve.

It reaches into the solver's private classes, so it must follow changes to them.
"""

import math

import numpy as np

import rivmpl_nb as rv
from rivmpl_nb._compile.objects import _instantiate
from rivmpl_nb._solvers.front.assembly import assemble, choose_mappings
from rivmpl_nb._solvers.front.methods import METHODS
from rivmpl_nb._solvers.model.run import ROWS_PER_CHUNK, Run
from rivmpl_nb._solvers.rivmpl.newton_cg import NewtonCG

ITERATIONS = 3  # of the solve, before its Newton system is taken
MAX_STEPS = 10  # few enough that the residual stays far above the subnormal numbers


class OnlyCG(NewtonCG):
    check_bounds = False  # as for the library's own classes

    def solve(self, mu: float) -> None:
        self.conjugate_gradient(1e-3, 0.0, self.direction[: self.subproblem.size])
        self.run.publish(math.inf)


class NewtonSystem:
    def __init__(self, problem: rv.Problem) -> None:
        x = problem._default_start(np.random.default_rng(1))
        run = Run(x, 0.0, -1.0, -math.inf, ITERATIONS)
        parts = assemble(problem, choose_mappings(problem, cheapest=True), run, None)
        method = METHODS["rivmpl"].build(parts, rv.Options(accelerate=True))
        only_cg = OnlyCG(method.subproblem, run, published=False)
        only_cg.max_cg = MAX_STEPS
        twins: dict = {}  # shared, so that both work on the same subproblem
        self.method, self.only_cg = _instantiate(method, twins), _instantiate(only_cg, twins)
        self.state = run.state[0]
        self.state["row_limit"] = ROWS_PER_CHUNK
        self.method.advance(math.inf)
        self.run_steps()  # publishes the count so far
        before = int(self.state["n_cg"])
        self.run_steps()
        self.steps = int(self.state["n_cg"]) - before
        if self.steps == 0:
            raise RuntimeError("conjugate gradients took no step")

    def run_steps(self) -> None:
        """Takes `steps` steps, the same ones each time."""
        self.only_cg.solve(0.0)
