"""Algorithm 1, the outer loop of RiVMPL. docs/architecture.md maps the paper's symbols to names."""

import math

from .._linalg import dot
from .acceleration import Accelerator
from .inner import InnerSolver
from .proximal import ProximalMethod
from .rules import Rules
from .run import Run
from .subproblem import Subproblem

MAX_TRIALS = 60  # subproblems in one search
MAX_REPEATS = 10  # of a subproblem that the inner solver left without a descent direction


class RiVMPL(ProximalMethod):
    def __init__(
        self,
        run: Run,
        subproblem: Subproblem,
        inner: InnerSolver,
        rules: Rules,
        accelerator: Accelerator,
    ) -> None:
        super().__init__(run, subproblem, inner, rules)
        self.accelerator = accelerator

    def iterate(self) -> None:
        run, sub, accelerator = self.run, self.subproblem, self.accelerator
        value = self.search(self.linearize(accelerator.point if accelerator.ahead else run.x))
        if not run.continues():
            return
        # Wherever the step began, it must give a sufficient decrease from the current point.
        required = 0.5 * self.rules.gamma() * dot(sub.step, sub.step)
        if value <= run.fun - required + self.model.rounding():
            accelerator.extrapolate(run.x, self.candidate, self.stationarity > run.tol)
            self.accept(value)
        elif accelerator.recovers(run.fun, value):
            accelerator.go_on_from(self.candidate)
        elif accelerator.ahead:
            accelerator.retreat()
        else:
            self.give_up(value)

    def search(self, alpha: float) -> float:
        """Raise alpha until the model bounds the objective. Returns that at the candidate."""
        run, model, sub, rules = self.run, self.model, self.subproblem, self.rules
        value = math.nan
        for trial in range(MAX_TRIALS):
            self.solve_subproblem(alpha)
            if self.certified() or run.aborted() or math.isnan(self.stationarity):
                return math.nan
            model.manifold.retract(model.point, sub.step, self.candidate)
            value, square = model.objective(self.candidate), dot(sub.step, sub.step)
            excess, rounding = value - (model.fun - sub.decrease), model.rounding()
            needed = alpha + 2.0 * excess / square  # the least alpha that bounds this step
            descends = sub.decrease >= -rounding
            if descends and excess <= rounding - 0.5 * rules.gamma() * square:
                rules.bounded(needed)
                return value
            gain = min(model.fun, run.fun) - value
            if self.accelerator.recovers(run.fun, value) or rules.tolerates(needed, gain):
                return value
            if descends or trial >= MAX_REPEATS:
                alpha = rules.larger_alpha(needed)
        return value
