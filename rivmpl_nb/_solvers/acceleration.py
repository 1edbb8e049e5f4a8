"""Chooses the point from which the next step is taken."""

import math

import numpy as np

from .._compile import Compiled
from .._linalg import Matrix, axpy, combine, copy, dot, norm, scale
from .model import Model
from .tune import T


class Accelerator(Compiled):
    def __init__(self, model: Model, enabled: bool) -> None:
        self.model, self.enabled = model, enabled
        shape = model.point.shape
        self.T = T
        self.memory = memory = int(T[6]) if enabled else 0
        self.point, self.direction, self.tangent = np.empty((3, *shape))
        self.last_point, self.last_residual = np.empty((2, *shape))
        self.moves, self.changes = np.empty((2, memory, *shape))
        self.products, self.coefficients = np.empty((2, memory))
        self.count = self.newest = 0
        self.has_last = False
        self.streak = 0
        self.scaling = 0.0
        self.damping = 1.0
        self.failures = 0
        self.newton = False
        self.negative = False

    def observe(self) -> None:
        model = self.model
        if not self.enabled or self.T[4] == 0:
            return
        if self.has_last:
            move, change = self.last_point, self.last_residual
            combine(1.0, model.point, -1.0, move, move)
            combine(1.0, model.residual, -1.0, change, change)
            product, square = dot(move, change), dot(change, change)
            self.negative = product <= 0
            if product > 1e-8 * math.sqrt(square) * norm(move):
                self.newest = (self.newest + 1) % self.memory
                self.count = min(self.count + 1, self.memory)
                copy(move, self.moves[self.newest])
                copy(change, self.changes[self.newest])
                self.products[self.newest], self.scaling = product, product / square
            elif self.T[21] > 0:
                self.count = 0
        copy(model.point, self.last_point)
        copy(model.residual, self.last_residual)
        self.has_last = True

    def restart(self) -> None:
        self.failures += 1
        if self.newton:
            if self.damping <= self.T[25] or self.streak < self.T[29]:
                self.newton = False
            self.damping *= 0.25
            self.streak = 0 if self.newton else int(self.T[26])
        else:
            self.streak = 0
            self.newton = self.T[4] > 0
            self.damping = 1.0

    def propose(self, step: Matrix, alpha: float, new: Matrix, old: Matrix) -> bool:
        model, direction = self.model, self.direction
        if not self.enabled:
            return False
        self.streak += 1
        if self.streak > 1:
            self.damping = min(1.0, 2.0 * self.damping)
        if self.newton and self.negative and self.T[20] > 0:
            self.newton = False
            self.streak = int(self.T[26])
        if not self.newton:
            combine(1.0, new, -1.0, old, direction)
            if self.T[27] > 0 and self.streak > 2 + self.T[26] and dot(direction, model.residual) > 0:
                self.restart()
            elif self.T[28] > 0 and self.streak > self.T[28] and not self.negative:
                self.restart()
        if not self.newton or self.count == 0:
            m = self.streak / (self.streak + self.T[5])
            combine(m, new, -m, old, direction)
            axpy(1.0, step, direction)
        else:
            scale(-1.0, model.residual, direction)
            for age in range(self.count):
                i = (self.newest - age + self.memory) % self.memory
                self.coefficients[i] = dot(self.moves[i], direction) / self.products[i]
                axpy(-self.coefficients[i], self.changes[i], direction)
            scale(self.scaling if self.T[4] == 1 else 1.0 / alpha, direction, direction)
            for age in range(self.count - 1, -1, -1):
                i = (self.newest - age + self.memory) % self.memory
                back = dot(self.changes[i], direction) / self.products[i]
                axpy(self.coefficients[i] - back, self.moves[i], direction)
            combine(1.0 - self.damping, step, self.damping, direction, direction)
        model.manifold.project(model.point, direction, self.tangent)
        size = norm(self.tangent)
        if size > 0.5 * model.length:
            scale(0.5 * model.length / size, self.tangent, self.tangent)
        model.manifold.retract(model.point, self.tangent, self.point)
        return math.isfinite(norm(self.point))
