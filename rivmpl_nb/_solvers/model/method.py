"""The base of the compiled methods."""

from ..._compile import Compiled, Interface
from .certificate import Certificate
from .run import Run


class Method(Compiled):
    """An outer loop. It stops with CONVERGED at a point that is still to be verified."""

    def __init__(self, run: Run, certificate: Certificate) -> None:
        self.run, self.certificate = run, certificate
        self.model, self.scales = certificate.model, certificate.scales

    def start(self) -> None:
        """Evaluate the starting point and pass it to `run.accept`."""
        raise NotImplementedError

    def iterate(self) -> None:
        """Call `run.accept` at most once. Call `run.stop(CONVERGED)` only with the model linearized
        at `run.x` and its terms holding witnesses that meet `run.tol`."""
        raise NotImplementedError

    def certify(self) -> None:
        """Linearize the model at `run.x` and give its terms good witnesses."""
        raise NotImplementedError

    def resume(self) -> None:
        """Go on from `run.x` and the terms' xi, after another method has used the operators."""
        raise NotImplementedError

    def advance(self, most_work: float) -> float:
        """Iterate to the end of the chunk, or to this much work. Returns the work so far."""
        run = self.run
        if run.state[0]["nit"] < 0:
            run.begin()
            self.start()
        while run.continues() and run.work() < most_work:
            self.iterate()
        return run.work()

    _interface = Interface("Method", [advance, certify, resume])
