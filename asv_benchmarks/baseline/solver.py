"""Algorithm 1 (RiVMPL) and Algorithm A (semismooth Newton-CG) with the published parameters."""

from typing import NamedTuple

import numpy as np

from .models import dot


class Run(NamedTuple):
    x: np.ndarray
    fun: float
    iterations: int
    subproblems: int
    newton_steps: int


def inner(a, b):
    return sum(dot(p, q) for p, q in zip(a, b, strict=True))


def axpy(t, a, b):
    return [t * p + q for p, q in zip(a, b, strict=True)]


def conjugate_gradient(apply, gradient, tol):
    d = [np.zeros_like(g) for g in gradient]
    p = residual = [-g for g in gradient]
    rr = inner(residual, residual)
    for _ in range(100):
        ap = apply(p)
        step = rr / inner(p, ap)
        d, residual = axpy(step, p, d), axpy(-step, ap, residual)
        previous, rr = rr, inner(residual, residual)
        if rr <= tol**2:
            break
        p = axpy(rr / previous, p, residual)
    return d


class Subproblem:
    """The convex model at x, less the constant f(x), solved through its dual."""

    def __init__(self, model, x, beta):
        self.model, self.beta = model, beta
        self.f, self.gradient = model.smooth(x)
        self.fx = model.mapping(x)
        self.jvp, self.vjp = model.linearize(x)
        self.project = model.manifold.projector(x)

    def dual(self, zeta, alpha):
        v = -self.project(self.vjp(zeta) + self.gradient) / alpha
        shifted = axpy(1 / self.beta, zeta, self.fx)
        z = [p.prox(h, 1 / self.beta) for p, h in zip(self.model.penalties, shifted, strict=True)]
        move = axpy(-1, self.fx, z)
        phi = 0.5 * alpha * dot(v, v) - 0.5 * self.beta * inner(move, move)
        return phi + inner(zeta, move) - self.model.penalty(z), v, shifted, z

    def newton_direction(self, shifted, residual, norm, alpha):
        jacobians = [
            p.prox_jacobian(h, 1 / self.beta)
            for p, h in zip(self.model.penalties, shifted, strict=True)
        ]
        ridge = min(1e-3, norm)

        def hessian(d):
            coupled = self.jvp(self.project(self.vjp(d)) / alpha)
            return [
                c + w(e) / self.beta + ridge * e
                for c, w, e in zip(coupled, jacobians, d, strict=True)
            ]

        return conjugate_gradient(hessian, residual, min(1e-2, norm**1.1))

    def solve(self, zeta, alpha, mu):
        at_zero = self.model.penalty(self.fx)
        phi, v, shifted, z = self.dual(zeta, alpha)
        for steps in range(201):
            jv = self.jvp(v)
            linear = axpy(1, jv, self.fx)
            value = dot(self.gradient, v) + self.model.penalty(linear)
            value += 0.5 * alpha * dot(v, v) + 0.5 * self.beta * inner(jv, jv)
            residual = axpy(-1, linear, z)
            norm = np.sqrt(inner(residual, residual))
            accurate = value <= at_zero and value + phi <= 0.5 * mu * dot(v, v)
            if (steps > 0 and accurate) or steps == 200 or norm < 1e-14:
                break
            d = self.newton_direction(shifted, residual, norm, alpha)
            slope = inner(residual, d)
            for t in 0.5 ** np.arange(50):
                trial = axpy(t, d, zeta)
                state = self.dual(trial, alpha)
                if state[0] <= phi + 1e-4 * t * slope + 1e-15 * abs(phi):
                    break
            else:
                break
            zeta, (phi, v, shifted, z) = trial, state
        return v, self.f + value, zeta, steps


def initial_alpha(sub, zeta, dx, dy):
    smooth = dot(dy, dy) / abs(dot(dx, dy)) if dot(dx, dy) else 0.0
    mapping = np.linalg.norm(sub.vjp(zeta)) / max(np.sqrt(inner(zeta, zeta)), 1e-300)
    weight = max(p.weight for p in sub.model.penalties)
    return 0.2 * np.clip(weight * mapping + smooth, 1e-6, 1e6)


def rivmpl(model, x, max_iter=5000):
    alpha, beta = model.alpha0, 0.01
    zeta = [np.zeros_like(z) for z in model.mapping(x)]
    fun, previous, subproblems, newton_steps = model.objective(x), None, 0, 0
    for k in range(max_iter):
        sub = Subproblem(model, x, beta)
        if previous:
            alpha = initial_alpha(sub, zeta, x - previous[0], sub.gradient - previous[1])
        while True:
            v, bound, zeta, steps = sub.solve(zeta, alpha, max(500 / np.sqrt(max(k, 1)), 1))
            subproblems, newton_steps = subproblems + 1, newton_steps + steps
            candidate = model.manifold.retract(x, v)
            value = model.objective(candidate)
            if value <= bound - 0.5e-5 * dot(v, v) + 1e-15 * abs(value) or alpha > 1e12:
                break
            alpha *= 2.5
        change = abs(value - fun) / max(1, abs(value))
        previous, x, fun = (x, sub.gradient), candidate, value
        if change <= model.tol:
            break
        if k % 50 == 0:
            beta = max(beta / 1.1, 1e-6)
    return Run(x, fun, k + 1, subproblems, newton_steps)
