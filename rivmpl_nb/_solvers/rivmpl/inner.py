"""What the outer loops need from a solver of the subproblem."""

from ..._compile import Compiled, Interface
from .subproblem import Subproblem


class InnerSolver(Compiled):
    subproblem: Subproblem

    def solve(self, mu: float) -> None:
        """Improve the subproblem's zeta until the inexactness test holds with this mu.

        It may give up earlier, and must when the run is aborted. Either way it ends with the
        subproblem evaluated and assessed at zeta.
        """
        raise NotImplementedError

    _interface = Interface("InnerSolver", [solve])
