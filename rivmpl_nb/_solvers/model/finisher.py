"""What a method can ask of Newton's method in x. `lagrangian/refinement.py` answers."""

from ..._compile import Compiled, Interface

# What a step can come to.
GOING, CONFIRMED, EXHAUSTED, WARMED = 0.0, 1.0, 2.0, 3.0


class Finisher(Compiled):
    """Each `begin` takes the model's point, which must be the run's, with its scales."""

    def judge(self) -> float:
        """CONFIRMED if the estimated error meets tol, as the model's residuals already do."""
        raise NotImplementedError

    def begin_warming(self) -> None:
        """Follow the minimum of a smoothed objective, until a step returns WARMED."""
        raise NotImplementedError

    def begin_from_afar(self) -> None:
        """Solve the whole problem. The terms' xi are zero or those of an earlier solve."""
        raise NotImplementedError

    def begin_nearby(self) -> None:
        """Finish from the model's witnesses."""
        raise NotImplementedError

    def is_stiff_chain(self) -> float:
        """Whether the Newton matrix is a band, on which Newton's method is the faster one."""
        raise NotImplementedError

    def iterate(self) -> float:
        """One step, which may call `run.accept` once, and which stops the run if CONFIRMED."""
        raise NotImplementedError

    def report(self) -> None:
        """Linearize the model at the run's point, and give its terms witnesses."""
        raise NotImplementedError

    def work(self) -> float:
        """So far, in Hessian products."""
        raise NotImplementedError

    _interface = Interface(
        "Finisher",
        [
            judge,
            begin_warming,
            begin_from_afar,
            begin_nearby,
            is_stiff_chain,
            iterate,
            report,
            work,
        ],
    )


class Vouched(Finisher):
    """For a run without iterations, at a point that has passed its trial in a smaller problem."""

    def judge(self) -> float:
        return CONFIRMED

    def is_stiff_chain(self) -> float:
        return False

    def iterate(self) -> float:
        return EXHAUSTED

    def work(self) -> float:
        return 0.0
