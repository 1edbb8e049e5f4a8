"""ManPL: a fixed proximal step, and a line search along it. With F the identity, it is ManPG."""

import math

from ..._linalg import dot, scale
from ..rivmpl.proximal import ProximalMethod

MAX_HALVINGS = 50


class ManPL(ProximalMethod):
    def iterate(self) -> None:
        run, model, sub = self.run, self.model, self.subproblem
        self.solve_subproblem(self.linearize(run.x))
        if self.certified() or run.aborted():
            return
        if math.isnan(self.stationarity):
            self.give_up(math.nan)
            return
        required = max(min(sub.decrease, 0.5 * sub.alpha * dot(sub.step, sub.step)), 0.0)
        value = math.nan
        for _ in range(MAX_HALVINGS):
            model.manifold.retract(run.x, sub.step, self.candidate)
            value = model.objective(self.candidate)
            if value <= run.fun - required + self.scales.rounding():
                self.accept(value)
                return
            scale(0.5, sub.step, sub.step)
            required *= 0.5
        self.give_up(value)
