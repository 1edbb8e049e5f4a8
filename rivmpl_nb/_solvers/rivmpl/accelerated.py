"""The default's changes to Algorithm 1: steps start ahead of the iterate, and fewer are refused."""

from ..model.certificate import Certificate
from ..model.quasi_newton import QuasiNewton
from ..model.run import Run
from .acceleration import Accelerator
from .algorithm_1 import RiVMPL
from .inner import InnerSolver
from .rules import Rules


class AcceleratedRiVMPL(RiVMPL):
    def __init__(
        self,
        run: Run,
        certificate: Certificate,
        inner: InnerSolver,
        rules: Rules,
        pairs: QuasiNewton,
    ) -> None:
        super().__init__(run, certificate, inner, rules)
        self.accelerator = Accelerator(self.subproblem, certificate, pairs)

    def resume(self) -> None:
        self.k = self.idle = 0
        self.accelerator.restart()

    def iterate(self) -> None:
        run, accelerator = self.run, self.accelerator
        value = self.search(self.linearize(accelerator.point if accelerator.ahead else run.x))
        if not run.continues():
            return
        if self.descends_enough(value):
            accelerator.extrapolate(run.x, self.candidate, self.stationarity > run.tol)
            self.accept(value)
        elif accelerator.falls_back_into_valley(run.fun, value):
            accelerator.go_on_from(self.candidate)
        elif accelerator.ahead:
            accelerator.retreat()
        else:
            self.give_up(value)

    def keeps_anyway(self, value: float, needed: float) -> bool:
        if self.accelerator.falls_back_into_valley(self.run.fun, value):
            return True
        return self.rules.keeps_long_step(needed, min(self.model.fun, self.run.fun) - value)
