"""Algorithm 1 of the paper, as printed. docs/architecture.md maps its symbols to names."""

import math

from .proximal import ProximalMethod

MAX_TRIALS = 60  # subproblems in one search
MAX_REPEATS = 10  # of a subproblem that the inner solver left without a descent direction


class RiVMPL(ProximalMethod):
    def iterate(self) -> None:
        alpha = self.linearize(self.run.x)  # step 3
        value = self.search(alpha)  # steps 4 to 7
        if self.run.continues():
            if self.descends_enough(value):
                self.accept(value)  # step 8
            else:
                self.give_up(value)

    def search(self, alpha: float) -> float:
        """Raise alpha until the model bounds the objective. Returns that at the candidate."""
        model, sub, rules = self.model, self.subproblem, self.rules
        value = math.nan
        for trial in range(MAX_TRIALS):
            self.solve_subproblem(alpha)  # step 5
            if self.certified() or self.run.aborted() or math.isnan(self.stationarity):
                return math.nan
            model.manifold.retract(model.point, sub.step, self.candidate)
            value, square = model.objective(self.candidate), sub.square
            excess, rounding = value - (model.fun - sub.decrease), self.scales.rounding()
            needed = alpha + 2.0 * excess / square  # the least alpha that bounds this step
            descends = sub.decrease >= -rounding
            if descends and excess <= rounding - 0.5 * rules.gamma() * square:  # step 6
                rules.bounded(needed)
                return value
            if self.keeps_anyway(value, needed):
                return value
            if descends or trial >= MAX_REPEATS:
                alpha = rules.larger_alpha(needed)
        return value

    def keeps_anyway(self, value: float, needed: float) -> bool:
        """Whether to keep a step that the model did not bound. The paper never does."""
        return False

    def descends_enough(self, value: float) -> bool:
        """From the current point, wherever the step began."""
        required = 0.5 * self.rules.gamma() * self.subproblem.square
        return value <= self.run.fun - required + self.scales.rounding()
