"""What the subproblem has in place of theta: theta itself, or a convex function above it."""

from ..._compile import Compiled
from ..._linalg import Matrix, difference
from ..model.term import Term


class Surrogate(Compiled):
    """Unlike the paper's reformulation of a weakly convex term, a majorant adds no curvature."""

    def __init__(self, term: Term, majorize: bool) -> None:
        majorant = term.regularizer.majorant() if majorize else None
        self.term, self.is_majorant = term, majorant is not None
        self.function = majorant.prepared(term.image.shape) if majorant else term.regularizer
        self.rho = 0.0 if majorant else term.weak_convexity
        self.penalty = 0.0  # its value at F

    def touch(self) -> None:
        """After the term was linearized."""
        self.penalty = self.term.penalty
        if self.is_majorant:
            self.function.touch_at(self.term.image)
            self.penalty = self.function.value(self.term.image)

    def write_witness(self, shifted: Matrix, beta: float) -> None:
        """Set xi, given that z is the prox of this function at `shifted`."""
        term = self.term
        difference(beta, shifted, term.z, term.xi)
        if self.is_majorant or beta > term.scales.largest_beta() > 0.0:
            term.restate_witness(beta)
