"""The methods by name, and how each is put together."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from ... import _validate
from ..._problem import Published
from ..default.strategy import Default
from ..lagrangian.verified import Verified
from ..model.method import Method
from ..model.parts import Parts
from ..model.quasi_newton import QuasiNewton
from ..model.run import Run
from ..model.scales import Scales
from ..options import Options
from ..rivals.manpl import ManPL
from ..rivals.rada import RADA
from ..rivals.radmm import RADMM
from ..rivals.rialm import RiALM
from ..rivmpl.accelerated import AcceleratedRiVMPL
from ..rivmpl.algorithm_1 import RiVMPL
from ..rivmpl.dual_gradient import DualFastGradient
from ..rivmpl.dual_term import DualTerm
from ..rivmpl.folded_term import FOLD_DISTANCE, FoldedTerm
from ..rivmpl.inner import InnerSolver
from ..rivmpl.newton_cg import NewtonCG
from ..rivmpl.primal import DirectTerm, Primal, Projection
from ..rivmpl.rules import AdaptiveRules, FixedRules, PublishedRules
from ..rivmpl.subproblem import Subproblem
from ..rivmpl.surrogate import Surrogate
from ..streaming.continuation import Continuation


@dataclass(frozen=True)
class Recipe:
    build: Callable[[Parts, Options], Method]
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


def _published_subproblem(scales: Scales) -> Subproblem:
    """Every term is dual."""
    model = scales.model
    duals = [DualTerm(Surrogate(t, False), i, model.point.size) for i, t in enumerate(model.terms)]
    return Subproblem(scales, Projection(model), duals, [])


def _structured_subproblem(scales: Scales, tol: float) -> Subproblem:
    """Uses what the terms declare: one identity term is direct, and the others may be folded."""
    model, duals, folds = scales.model, [], []
    primal: Primal = Projection(model)
    # A lone term holds nothing back, so it stays folded until it meets tol.
    distance = min(tol, FOLD_DISTANCE) if model.is_one_term else FOLD_DISTANCE
    for i, term in enumerate(model.terms):
        if term.is_identity and isinstance(primal, Projection):
            primal = DirectTerm(model, Surrogate(term, True))
        else:
            duals.append(DualTerm(Surrogate(term, True), i, model.point.size))
            folds.append(FoldedTerm(model, i, distance))
    return Subproblem(scales, primal, duals, folds)


def _rivmpl(parts: Parts, options: Options) -> Method:
    run, certificate = parts.run, parts.certificate
    sub = _structured_subproblem(certificate.scales, run.tol)
    rules = AdaptiveRules(sub, options.mu_max or 0.5, options.gamma or 1e-5)
    inner = _inner_solver(sub, run, options, False)
    pairs = parts.pairs if options.accelerate is not False else QuasiNewton(certificate.model, 0)
    return AcceleratedRiVMPL(*parts.shared(), inner, rules, pairs)


def _rivmpl_paper(parts: Parts, options: Options) -> Method:
    sub = _published_subproblem(parts.certificate.scales)
    weights = [float(getattr(term.regularizer, "weight", 1.0)) for term in parts.problem.terms]
    rules = PublishedRules(
        sub, options.mu_max or 500.0, options.gamma or 1e-5, max(weights, default=0.0)
    )
    inner = _inner_solver(sub, parts.run, options, True)
    if options.accelerate:
        return AcceleratedRiVMPL(*parts.shared(), inner, rules, parts.pairs)
    return RiVMPL(*parts.shared(), inner, rules)


def _manpl(parts: Parts, options: Options) -> Method:
    sub = _structured_subproblem(parts.certificate.scales, parts.run.tol)
    inner = _inner_solver(sub, parts.run, options, False)
    return ManPL(*parts.shared(), inner, FixedRules(sub, options.step_size))


def _radmm(parts: Parts, options: Options) -> Method:
    return RADMM(*parts.shared(), options)


def _rialm(parts: Parts, options: Options) -> Method:
    return RiALM(*parts.shared(), options)


def _rada(parts: Parts, options: Options) -> Method:
    return RADA(*parts.shared(), parts.is_cold)


_RIVMPL = ("accelerate", "mu_max", "gamma", "inner_solver")

METHODS = {
    "rivmpl": Recipe(_rivmpl, _RIVMPL, max_iter=10_000),
    "rivmpl-paper": Recipe(_rivmpl_paper, _RIVMPL, 5000, lambda published: published.rivmpl_ftol),
    "manpl": Recipe(_manpl, ("step_size", "inner_solver"), max_iter=100_000),
    "radmm": Recipe(_radmm, ("penalty", "step_size", "smoothing"), max_iter=200_000),
    "rialm": Recipe(_rialm, ("penalty", "growth", "inner_tol"), max_iter=200),
    "rada": Recipe(_rada, (), max_iter=10_000),
}


def solver_for(method: str, parts: Parts, options: Options) -> Verified:
    if parts.streams:
        return Continuation(parts)
    build = partial(METHODS[method].build, parts, options)
    if method != "rivmpl":
        built = build()  # now, since it checks its options
        return Verified(parts, lambda: built)
    # Whoever sets up RiVMPL, or its stop rule, wants its iterations.
    return Default(parts, build, is_plain=options != Options())


def recipe_for(method: str, options: Options) -> Recipe:
    recipe = METHODS[_validate.choice("method", method, METHODS)]
    known = ("ftol", *recipe.settings)
    for name, value in vars(options).items():
        if value is not None and name not in known:
            raise ValueError(
                f"method {method!r} does not use {name}. Its options are {', '.join(known)}"
            )
    return recipe
