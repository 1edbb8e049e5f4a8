"""A term that is treated as a part of f while theta is smooth around F."""

from ..._compile import Compiled
from ..model.model import Model

# A term is folded while F is further than this from a kink, relative to its size. Nearer to it,
# its curvature would hold back the other terms. Further from it, a multiplier is needless work.
FOLD_DISTANCE = 1e-2


class FoldedTerm(Compiled):
    def __init__(self, model: Model, index: int, distance: float) -> None:
        self.model, self.index, self.distance = model, index, distance
        self.is_near_kink = False  # theta is smooth at F, but too near a kink to be folded

    def try_folding(self) -> None:
        """If it fails, xi stays, as the next subproblem's warm start."""
        term = self.model.terms[self.index]
        room = term.regularizer.smooth_gradient(term.image, term.scratch)
        folds = room > self.distance * term.scales.size
        self.is_near_kink = room > 0.0 and not folds
        if folds:
            self.model.fold(self.index, term.scratch)
