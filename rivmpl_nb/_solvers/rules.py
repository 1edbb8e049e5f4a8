"""How alpha, beta, mu and gamma are chosen: scaled to the problem, as published, or fixed."""

import math

import numpy as np

from .._compile import Compiled
from .._linalg import axpy, copy, dot, norm
from .subproblem import Subproblem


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
            sub.model.guess_multipliers()
        size = sub.size
        sub.model.fold()
        sub.arrange()
        if k == 0:
            sub.guess_normal_multiplier()
            self.next_alpha = self.initial_alpha()
        elif sub.size > size:  # the curvature of a term that was folded is gone
            self.next_alpha = min(self.next_alpha, self.initial_alpha())
        return self.next_alpha

    def initial_alpha(self) -> float:
        return self.subproblem.model.typical_curvature()

    def set_metric(self, alpha: float) -> None:
        self.subproblem.alpha = alpha
        for block in self.subproblem.blocks:
            block.unit = block.term.gain / alpha
            block.beta = self.beta_factor / block.unit + 1.5 * block.term.rho

    def mu(self, k: int) -> float:
        return self.mu_factor * self.subproblem.alpha

    def gamma(self) -> float:
        return self.gamma_factor * self.subproblem.alpha

    def bounded(self, needed: float) -> None:
        """The model bounded the step, as it would have with alpha = `needed`."""

    def tolerates(self, needed: float, gain: float) -> bool:
        """Whether to keep a step that the model did not bound, but that still gained this much."""
        return False

    def larger_alpha(self, needed: float) -> float:
        return 2.5 * self.subproblem.alpha


class AdaptiveRules(Rules):
    """The default: alpha follows the curvature that the last step met."""

    def __init__(self, subproblem: Subproblem, mu: float, gamma: float) -> None:
        super().__init__(subproblem, mu, gamma, beta=0.3)
        self.largest_alpha = 0.0

    def bounded(self, needed: float) -> None:
        sub, model = self.subproblem, self.subproblem.model
        alpha = self.next_alpha = sub.alpha
        self.largest_alpha = max(self.largest_alpha, alpha)
        # `needed` means nothing for a step that is lost in rounding, or that a kink has cut short.
        if alpha * dot(sub.step, sub.step) > max(20.0 * model.rounding(), 0.01 * sub.decrease):
            lowest = max(0.9 * alpha, 1e-12 * self.largest_alpha)
            self.next_alpha = min(max(1.2 * needed, lowest), alpha)
        elif alpha > 10.0 * model.typical_curvature():
            self.next_alpha = 0.7 * alpha

    def tolerates(self, needed: float, gain: float) -> bool:
        sub = self.subproblem
        if not (sub.decrease > 0.0 and gain > 0.1 * sub.decrease):
            return False
        self.next_alpha = min(max(1.5 * sub.alpha, 1.2 * needed), 10.0 * sub.alpha)
        return True

    def larger_alpha(self, needed: float) -> float:
        alpha = self.subproblem.alpha
        return min(max(2.0 * alpha, 1.2 * needed), 100.0 * alpha) if needed > 0.0 else 10.0 * alpha


class FixedRules(Rules):
    """ManPL's: one alpha throughout, and subproblems solved almost exactly.

    ManPL has no beta, but the dual needs one to be differentiable. This one adds 1% to the metric.
    """

    def __init__(self, subproblem: Subproblem, step_size: float | None) -> None:
        super().__init__(subproblem, mu=1e-3, gamma=0.0, beta=0.01)
        self.given_alpha = 1.0 / step_size if step_size else 0.0

    def initial_alpha(self) -> float:
        model = self.subproblem.model
        if self.given_alpha > 0.0:
            return self.given_alpha
        guess = max(model.lipschitz_constant(), model.force / model.unit_length())
        return guess if guess > 0.0 else 1.0


class PublishedRules(Rules):
    """Section 7.1 of the paper."""

    def __init__(self, subproblem: Subproblem, mu_max: float, gamma: float, weight: float) -> None:
        self.subproblem, self.mu_max, self.fixed_gamma = subproblem, mu_max, gamma
        self.weight = weight  # stands for the Lipschitz constant of theta
        self.beta = 0.01
        shape = subproblem.model.point.shape
        self.last_point, self.last_gradient, self.scratch = np.zeros((3, *shape))

    def begin(self, k: int) -> float:
        sub, model = self.subproblem, self.subproblem.model
        dx, dy = self.last_point, self.last_gradient
        if k == 0:
            sub.arrange()
            alpha = self.initial_alpha()
        else:
            axpy(-1.0, model.point, dx)
            axpy(-1.0, model.gradient, dy)
            product, size = abs(dot(dx, dy)), norm(sub.zeta)
            sub.pull_back(sub.zeta, self.scratch)
            smooth = dot(dy, dy) / product if product > 0.0 else 0.0
            mapping = norm(self.scratch) / size if size > 0.0 else 0.0
            alpha = 0.2 * min(max(self.weight * mapping + smooth, 1e-6), 1e6)
            if (k - 1) % 50 == 0:
                self.beta = max(self.beta / 1.1, 1e-6)
        copy(model.point, dx)
        copy(model.gradient, dy)
        return alpha

    def initial_alpha(self) -> float:
        """For the paper's models this is |A| / 2 or |B^T B| / 2."""
        lipschitz = self.subproblem.model.lipschitz_constant()
        return 0.25 * lipschitz if lipschitz > 0.0 else 1e-5

    def set_metric(self, alpha: float) -> None:
        self.subproblem.alpha = alpha
        for block in self.subproblem.blocks:
            block.beta = self.beta + 1.5 * block.term.rho

    def mu(self, k: int) -> float:
        return max(self.mu_max / math.sqrt(max(k, 1)), 1.0)

    def gamma(self) -> float:
        return self.fixed_gamma
