"""How RiVMPL chooses alpha, beta, mu and gamma: as published, or scaled to the problem."""

import math

import numpy as np

from .._compile import Compiled
from .._linalg import axpy, combine, copy, dot, norm
from .subproblem import Subproblem
from .tune import T


class ScaledRules(Compiled):
    """Every parameter is a ratio to a scale of the problem, so the data's units change nothing."""

    def __init__(self, subproblem: Subproblem, mu_max: float, gamma: float) -> None:
        self.subproblem, self.mu_max, self.relative_gamma = subproblem, mu_max, gamma
        self.next_alpha = self.smallest_alpha = 0.0
        self.T = T

    def first_alpha(self, k: int) -> float:
        model = self.subproblem.model
        if self.next_alpha == 0.0:
            length = model.length if model.length > 0.0 else 1.0
            guess = model.curvature + (norm(model.gradient) + model.force) / length
            self.next_alpha = self.T[8] * guess if guess > 0.0 else 1.0
            self.smallest_alpha = 1e-12 * self.next_alpha
        self.subproblem.arrange()
        return self.next_alpha

    def set_metric(self, alpha: float) -> None:
        self.subproblem.alpha = alpha
        for block in self.subproblem.blocks:
            block.unit = block.term.gain / alpha
            block.beta = self.T[3] / block.unit + 1.5 * block.term.weak_convexity

    def mu(self, k: int) -> float:
        return self.T[0] * self.subproblem.alpha

    def gamma(self) -> float:
        return self.relative_gamma * self.subproblem.alpha

    def larger_alpha(self, needed: float) -> float:
        alpha = self.subproblem.alpha
        return (
            min(max(self.T[2] * alpha, 1.2 * needed), 100.0 * alpha)
            if needed > 0.0
            else 10.0 * alpha
        )

    def settles(self, needed: float, gain: float) -> bool:
        sub = self.subproblem
        if self.T[24] > 0 and sub.decrease > 0 and gain > self.T[24] * sub.decrease:
            self.next_alpha = min(max(self.T[31] * sub.alpha, self.T[32] * needed), 10 * sub.alpha)
            return True
        return False

    def accepted(self, needed: float) -> None:
        """`needed` is the least alpha that would have bounded this step, or NaN if unknown."""
        alpha = self.next_alpha = self.subproblem.alpha
        if not math.isnan(needed):
            self.next_alpha = max(
                min(max(self.T[1] * alpha, self.T[7] * needed), alpha), self.smallest_alpha
            )


class PublishedRules(Compiled):
    """Section 7.1 of the paper."""

    def __init__(self, subproblem: Subproblem, mu_max: float, gamma: float, weight: float) -> None:
        self.subproblem, self.mu_max, self.fixed_gamma = subproblem, mu_max, gamma
        self.weight = weight  # stands for the Lipschitz constant of theta
        self.beta = 0.01
        shape = subproblem.model.point.shape
        self.last_point, self.last_gradient, self.scratch = np.zeros((3, *shape))

    def first_alpha(self, k: int) -> float:
        sub, model = self.subproblem, self.subproblem.model
        dx, dy = self.last_point, self.last_gradient
        if k == 0:
            sub.arrange()
            lipschitz = self.lipschitz_constant()
            alpha = 0.25 * lipschitz if lipschitz > 0.0 else 1e-5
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

    def lipschitz_constant(self) -> float:
        """Of grad f, by the power method. A quarter of it is the paper's |A| / 2 or |B^T B| / 2."""
        model, direction = self.subproblem.model, self.last_gradient
        step, size = 1e-4 * max(model.length, 1.0), norm(model.probe)
        copy(model.probe, direction)
        for _ in range(50):
            if size > 0.0:
                combine(1.0, model.point, step / size, direction, self.scratch)
                model.smooth.gradient(self.scratch, direction)
                combine(-1.0 / step, model.gradient, 1.0 / step, direction, direction)
                size = norm(direction)
        return size

    def set_metric(self, alpha: float) -> None:
        self.subproblem.alpha = alpha
        for block in self.subproblem.blocks:
            block.beta = self.beta + 1.5 * block.term.weak_convexity

    def mu(self, k: int) -> float:
        return max(self.mu_max / math.sqrt(max(k, 1)), 1.0)

    def gamma(self) -> float:
        return self.fixed_gamma

    def larger_alpha(self, needed: float) -> float:
        return 2.5 * self.subproblem.alpha

    def settles(self, needed: float, gain: float) -> bool:
        return False

    def accepted(self, needed: float) -> None:
        pass
