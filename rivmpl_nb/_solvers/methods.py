"""The methods by name, and how each is put together."""

from collections.abc import Callable
from dataclasses import dataclass

from .. import _validate
from .._problem import Problem, Published
from .acceleration import Accelerator
from .dual_gradient import DualFastGradient
from .inner import InnerSolver
from .manpl import ManPL
from .model import Model
from .newton_cg import NewtonCG
from .options import Options
from .radmm import RADMM
from .rialm import RiALM
from .rivmpl import RiVMPL
from .rules import AdaptiveRules, FixedRules, PublishedRules
from .run import Method, Run
from .subproblem import Subproblem

# A term is folded while F is further than this from a kink, relative to its scale. Nearer to it,
# its curvature would hold back the other terms. A lone term stays folded until it meets tol.
FOLD_DISTANCE = 1e-2


@dataclass(frozen=True)
class Recipe:
    build: Callable[[Problem, Model, Run, Options], Method]
    settings: tuple[str, ...]  # the fields of Options that it uses, besides ftol
    max_iter: int
    # The stop rule of a method with published parameters.
    published_ftol: Callable[[Published], float] | None = None

    def packs(self, options: Options) -> bool:
        """Parameters that are not scaled to the problem depend on the form of F, which stays."""
        return not (self.published_ftol or options.penalty or options.smoothing)


def _inner_solver(sub: Subproblem, run: Run, options: Options, published: bool) -> InnerSolver:
    if options.inner_solver in (None, "newton-cg"):
        return NewtonCG(sub, run, published)
    return DualFastGradient(sub, run, averaged=options.inner_solver == "dfg-averaged")


def _structured_subproblem(problem: Problem, model: Model, tol: float) -> Subproblem:
    """Uses what the terms declare: one identity term is direct, and the others may be folded."""
    direct = next((term for term in model.terms if term.is_identity), None)
    for term in model.terms:
        if term is not direct:
            term.fold_distance = min(tol, FOLD_DISTANCE) if model.is_one_term else FOLD_DISTANCE
        term.use_majorant()
    return Subproblem(model, problem.manifold.normal_shape(), direct)


def _rivmpl(problem: Problem, model: Model, run: Run, options: Options) -> Method:
    sub = _structured_subproblem(problem, model, run.tol)
    rules = AdaptiveRules(sub, options.mu_max or 0.5, options.gamma or 1e-5)
    accelerator = Accelerator(sub, options.accelerate is not False)
    return RiVMPL(run, sub, _inner_solver(sub, run, options, False), rules, accelerator)


def _rivmpl_paper(problem: Problem, model: Model, run: Run, options: Options) -> Method:
    sub = Subproblem(model, problem.manifold.normal_shape(), direct=None)
    weights = [float(getattr(term.regularizer, "weight", 1.0)) for term in problem.terms]
    rules = PublishedRules(
        sub, options.mu_max or 500.0, options.gamma or 1e-5, max(weights, default=0.0)
    )
    accelerator = Accelerator(sub, bool(options.accelerate))
    return RiVMPL(run, sub, _inner_solver(sub, run, options, True), rules, accelerator)


def _manpl(problem: Problem, model: Model, run: Run, options: Options) -> Method:
    sub = _structured_subproblem(problem, model, run.tol)
    rules = FixedRules(sub, options.step_size)
    return ManPL(run, sub, _inner_solver(sub, run, options, False), rules)


def _radmm(problem: Problem, model: Model, run: Run, options: Options) -> Method:
    return RADMM(run, model, options)


def _rialm(problem: Problem, model: Model, run: Run, options: Options) -> Method:
    return RiALM(run, model, options)


_RIVMPL = ("accelerate", "mu_max", "gamma", "inner_solver")

METHODS = {
    "rivmpl": Recipe(_rivmpl, _RIVMPL, max_iter=10_000),
    "rivmpl-paper": Recipe(_rivmpl_paper, _RIVMPL, 5000, lambda published: published.rivmpl_ftol),
    "manpl": Recipe(_manpl, ("step_size", "inner_solver"), max_iter=100_000),
    "radmm": Recipe(_radmm, ("penalty", "step_size", "smoothing"), max_iter=200_000),
    "rialm": Recipe(_rialm, ("penalty", "growth", "inner_tol"), max_iter=200),
}


def recipe_for(method: str, options: Options) -> Recipe:
    recipe = METHODS[_validate.choice("method", method, METHODS)]
    known = ("ftol", *recipe.settings)
    for name, value in vars(options).items():
        if value is not None and name not in known:
            raise ValueError(
                f"method {method!r} does not use {name}. Its options are {', '.join(known)}"
            )
    return recipe
