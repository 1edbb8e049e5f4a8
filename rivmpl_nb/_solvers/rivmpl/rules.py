"""How alpha, beta, mu and gamma are chosen: scaled to the problem, as published, or fixed."""

import math

import numpy as np

from ..._compile import Compiled
from ..._linalg import axpy, copy, dot, norm
from .subproblem import Subproblem

# beta, as a multiple of alpha over the term's gain. A smaller one makes the dual harder, and a
# larger one shortens the steps.
BETA = 0.3
# The next alpha is this multiple of what the last step needed. With less, more steps are refused.
MARGIN = 1.2
# alpha falls by at most this factor a step, since the acceleration wants a steady metric. Where
# the step says nothing it falls faster, but only while it is this far above the typical curvature.
DECAY, BLIND_DECAY, FAR_ABOVE = 0.9, 0.7, 10.0
LEAST_ALPHA = 1e-12  # of the largest so far: below it, the subproblem's prox drowns in rounding
# A step tells the curvature if alpha |v|^2 is this many rounding errors, and this share of the
# decrease. With less, noise and kinks drive alpha down; with more, it stays too high near the end.
TELLING_ROUNDINGS, TELLING_SHARE = 20.0, 0.01
# A step that the model did not bound is kept if it gains this share of what was promised.
# Refusing it costs a subproblem, and keeping worse ones costs iterations.
KEPT_SHARE = 0.1
# The least and the largest factor on alpha after a kept step, and after a refused one. Small ones
# need many trials, and large ones overshoot, which DECAY then takes long to undo.
KEPT_GROWTH, REFUSED_GROWTH, BLIND_GROWTH = (1.5, 10.0), (2.0, 100.0), 10.0
# beta includes this multiple of rho. At 1 the prox of a weakly convex term would be undefined.
CONVEXIFYING = 1.5
SIGMA = 2.5  # the paper's factor on alpha


class Rules(Compiled):
    """mu and gamma are multiples of alpha, and beta of alpha over the term's gain, so the data's
    units change nothing."""

    def __init__(self, subproblem: Subproblem, mu: float, gamma: float, beta: float) -> None:
        self.subproblem = subproblem
        self.mu_factor, self.gamma_factor, self.beta_factor = mu, gamma, beta
        self.next_alpha = 0.0

    def begin(self, k: int) -> float:
        """Lay out the subproblem of the k-th linearization. Returns the first alpha to try."""
        sub = self.subproblem
        if k == 0:
            sub.scales.guess_multipliers()
        size = sub.size
        sub.arrange()
        sub.restart_at_witnesses()
        if k == 0:
            sub.primal.guess_multiplier(sub.normal(sub.zeta))
            self.next_alpha = self.initial_alpha()
        elif sub.size > size:  # the curvature of a term that was folded is gone
            self.next_alpha = min(self.next_alpha, self.initial_alpha())
        return self.next_alpha

    def initial_alpha(self) -> float:
        return self.subproblem.scales.typical_curvature()

    def set_metric(self, alpha: float) -> None:
        self.subproblem.alpha = alpha
        for dual in self.subproblem.duals:
            dual.unit = dual.term.scales.gain / alpha
            dual.beta = self.beta_factor / dual.unit + CONVEXIFYING * dual.surrogate.rho

    def mu(self, k: int) -> float:
        return self.mu_factor * self.subproblem.alpha

    def gamma(self) -> float:
        return self.gamma_factor * self.subproblem.alpha

    def bounded(self, needed: float) -> None:
        """The model bounded the step, as it would have with alpha = `needed`."""

    def keeps_long_step(self, needed: float, gain: float) -> bool:
        """Whether to keep a step that the model did not bound, but that still gained this much."""
        return False

    def larger_alpha(self, needed: float) -> float:
        return SIGMA * self.subproblem.alpha


class AdaptiveRules(Rules):
    """The default: alpha follows the curvature that the last step met."""

    def __init__(self, subproblem: Subproblem, mu: float, gamma: float) -> None:
        super().__init__(subproblem, mu, gamma, beta=BETA)
        self.largest_alpha = 0.0

    def bounded(self, needed: float) -> None:
        sub, scales = self.subproblem, self.subproblem.scales
        alpha = self.next_alpha = sub.alpha
        self.largest_alpha = max(self.largest_alpha, alpha)
        # `needed` means nothing for a step that is lost in rounding, or that a kink has cut short.
        telling = max(TELLING_ROUNDINGS * scales.rounding(), TELLING_SHARE * sub.decrease)
        if alpha * sub.square > telling:
            lowest = max(DECAY * alpha, LEAST_ALPHA * self.largest_alpha)
            self.next_alpha = min(max(MARGIN * needed, lowest), alpha)
        elif alpha > FAR_ABOVE * scales.typical_curvature():
            self.next_alpha = BLIND_DECAY * alpha

    def keeps_long_step(self, needed: float, gain: float) -> bool:
        sub = self.subproblem
        if not (sub.decrease > 0.0 and gain > KEPT_SHARE * sub.decrease):
            return False
        self.next_alpha = self.grown(needed, KEPT_GROWTH)
        return True

    def larger_alpha(self, needed: float) -> float:
        alpha = self.subproblem.alpha
        return self.grown(needed, REFUSED_GROWTH) if needed > 0.0 else BLIND_GROWTH * alpha

    def grown(self, needed: float, factors: tuple[float, float]) -> float:
        alpha = self.subproblem.alpha
        return min(max(factors[0] * alpha, MARGIN * needed), factors[1] * alpha)


class FixedRules(Rules):
    """ManPL's: one alpha throughout, and subproblems solved almost exactly.

    ManPL has no beta, but the dual needs one to be differentiable. This one adds 1% to the metric.
    """

    def __init__(self, subproblem: Subproblem, step_size: float | None) -> None:
        super().__init__(subproblem, mu=1e-3, gamma=0.0, beta=0.01)
        self.given_alpha = 1.0 / step_size if step_size else 0.0

    def initial_alpha(self) -> float:
        scales = self.subproblem.scales
        if self.given_alpha > 0.0:
            return self.given_alpha
        guess = max(scales.lipschitz_constant(), scales.force / scales.unit_length())
        return guess if guess > 0.0 else 1.0


class PublishedRules(Rules):
    """Section 7.1 of the paper."""

    def __init__(self, subproblem: Subproblem, mu_max: float, gamma: float, weight: float) -> None:
        self.subproblem, self.mu_max, self.fixed_gamma = subproblem, mu_max, gamma
        self.weight = weight  # stands for the Lipschitz constant of theta
        self.beta = 0.01
        shape = subproblem.model.point.shape
        self.last_point, self.last_gradient = np.zeros((2, *shape))

    def begin(self, k: int) -> float:
        sub, model = self.subproblem, self.subproblem.model
        dx, dy = self.last_point, self.last_gradient
        sub.arrange()
        if k == 0:
            sub.restart_at_witnesses()
            alpha = self.initial_alpha()
        else:
            axpy(-1.0, model.point, dx)
            axpy(-1.0, model.gradient, dy)
            product, size = abs(dot(dx, dy)), norm(sub.zeta)
            smooth = dot(dy, dy) / product if product > 0.0 else 0.0
            mapping = norm(sub.pull_back(sub.zeta)) / size if size > 0.0 else 0.0
            alpha = 0.2 * min(max(self.weight * mapping + smooth, 1e-6), 1e6)
            if (k - 1) % 50 == 0:
                self.beta = max(self.beta / 1.1, 1e-6)
        copy(model.point, dx)
        copy(model.gradient, dy)
        return alpha

    def initial_alpha(self) -> float:
        """For the paper's models this is |A| / 2 or |B^T B| / 2."""
        lipschitz = self.subproblem.scales.lipschitz_constant()
        return 0.25 * lipschitz if lipschitz > 0.0 else 1e-5

    def set_metric(self, alpha: float) -> None:
        self.subproblem.alpha = alpha
        for dual in self.subproblem.duals:
            dual.beta = self.beta + CONVEXIFYING * dual.surrogate.rho

    def mu(self, k: int) -> float:
        return max(self.mu_max / math.sqrt(max(k, 1)), 1.0)

    def gamma(self) -> float:
        return self.fixed_gamma
