"""The methods by name, and how each is put together."""

from collections.abc import Callable
from dataclasses import dataclass

from .._problem import Problem, Published
from .acceleration import Accelerator
from .model import Model
from .newton_cg import NewtonCG
from .options import Options
from .rivmpl import RiVMPL
from .rules import PublishedRules, ScaledRules
from .run import Method, Run
from .subproblem import Subproblem


@dataclass(frozen=True)
class Recipe:
    build: Callable[[Problem, Model, Run, Options], Method]
    max_iter: int
    # The stop rule of a method with published parameters. Those parameters depend on the form of F,
    # so such a method does not pack its terms.
    published_ftol: Callable[[Published], float] | None = None


def _rivmpl(problem: Problem, model: Model, run: Run, options: Options) -> Method:
    direct = next((term for term in model.terms if term.is_identity), None)
    for term in model.terms:
        term.may_fold = term is not direct
    subproblem = Subproblem(model, problem.manifold.normal_shape(), direct)
    rules = ScaledRules(subproblem, options.mu_max or 0.5, options.gamma or 1e-5)
    accelerator = Accelerator(model, options.accelerate is not False)
    return RiVMPL(run, subproblem, NewtonCG(subproblem, run, False), rules, accelerator, True)


def _rivmpl_paper(problem: Problem, model: Model, run: Run, options: Options) -> Method:
    subproblem = Subproblem(model, problem.manifold.normal_shape(), direct=None)
    weights = [float(getattr(term.regularizer, "weight", 1.0)) for term in problem.terms]
    rules = PublishedRules(
        subproblem, options.mu_max or 500.0, options.gamma or 1e-5, max(weights, default=0.0)
    )
    accelerator = Accelerator(model, bool(options.accelerate))
    return RiVMPL(run, subproblem, NewtonCG(subproblem, run, True), rules, accelerator, False)


METHODS = {
    "rivmpl": Recipe(_rivmpl, max_iter=10_000),
    "rivmpl-paper": Recipe(_rivmpl_paper, 5000, lambda published: published.rivmpl_ftol),
}
