"""Judges a result from an instance's formulas, with none of the library's kernels."""

import numpy as np

ROUNDING = 1e-12  # relative to the size of the numbers that a quantity is made of


def jacobian(function, x):
    """By a complex step, which is exact to rounding. One row for each entry of the value."""
    steps = 1e-30j * np.eye(x.size).reshape(-1, *x.shape)
    return np.array([np.ravel(function(x + step)).imag for step in steps]).T * 1e30


def faults(instance, result, tol=1e-6):
    """What is wrong with the result. Not converging is no fault, if the status says so."""
    x = result.x
    if not (np.isfinite(x).all() and np.isfinite(result.history.fun).all()):
        return ["NaN"]
    found = []
    if np.abs(instance.constraint(x)).max() > 1e-10 * max(1.0, np.sum(x * x)):
        found.append("infeasible")
    sizes = Sizes(instance, x)
    fun = instance.smooth(x) + sum(term.theta(term.mapping(x)) for term in instance.terms)
    if abs(fun - result.fun) > ROUNDING * sizes.objective:
        found.append(f"objective {result.fun!r} is really {fun!r}")
    if np.diff(result.history.fun).max(initial=0.0) > ROUNDING * sizes.objective:
        found.append("the objective rose")
    return found + (certificate_faults(instance, result, sizes, tol) if result.success else [])


class Sizes:
    """Upper bounds on the scales that a certificate may honestly be relative to."""

    def __init__(self, instance, x):
        length = max(np.linalg.norm(x), 1.0)
        rng = np.random.default_rng(0)
        self.gradient = jacobian(instance.smooth, x).ravel()
        nearby = [x + length * d / np.linalg.norm(d) for d in rng.standard_normal((3, *x.shape))]
        bend = max(np.linalg.norm(jacobian(instance.smooth, y) - self.gradient) for y in nearby)
        self.force = np.linalg.norm(self.gradient) + np.sqrt(x.size) * bend
        self.objective = abs(instance.smooth(x))
        self.jacobians, self.images, self.slopes = [], [], []
        for term in instance.terms:
            image, derivative = term.mapping(x), jacobian(term.mapping, x)
            size = np.linalg.norm(image) + length * np.linalg.norm(derivative, 2)
            moves = (t * size * rng.standard_normal(image.shape) for t in (1e-9, 1e-3, 1, -1))
            slope = max(
                abs(term.theta(sign * d) - term.theta(0 * d)) / (np.linalg.norm(d) or 1.0)
                for d in moves
                for sign in (1, -1)
            ) * np.sqrt(image.size)
            self.jacobians.append(derivative)
            self.images.append(size)
            self.slopes.append(slope)
            self.force += slope * size / length
        self.objective += self.force * length


def certificate_faults(instance, result, sizes, tol):
    x, total, found = result.x, sizes.gradient.copy(), []
    for i, (term, z, xi) in enumerate(zip(instance.terms, result.z, result.xi, strict=True)):
        total += xi.ravel() @ sizes.jacobians[i]
        scale = min(result.term_scales[i], 10 * sizes.images[i])
        rounding = ROUNDING * (sizes.images[i] or 1.0)  # an F that is always zero has no size
        if np.linalg.norm(term.mapping(x) - z) > tol * scale + rounding:
            found.append(f"z[{i}] is not near F(x)")
        if not is_subgradient(term, z, xi, sizes.images[i], sizes.slopes[i]):
            found.append(f"xi[{i}] is no subgradient")
    normals = jacobian(instance.constraint, x).T
    residual = total - normals @ np.linalg.lstsq(normals, total, rcond=1e-13)[0]
    scale = min(result.gradient_scale, 10 * sizes.force)
    if np.linalg.norm(residual) > tol * scale + ROUNDING * sizes.force:
        found.append(f"the gradient is {np.linalg.norm(residual) / scale:.2g} of its scale")
    return found


def is_subgradient(term, z, xi, size, slope):
    """theta(z + d) >= theta(z) + <xi, d>, less the weak convexity, in many directions d.

    xi comes from a difference of two values of the prox, so it may be off by 1e-6 of the slope.
    """
    rng = np.random.default_rng(0)
    axes = np.eye(z.size)[rng.permutation(z.size)[:20]].reshape(-1, *z.shape)
    value = term.theta(z)
    for direction in [z, xi, *axes, *rng.standard_normal((5, *z.shape))]:
        for t in np.outer([1, -1], [1e-5, 1e-3, 1]).ravel() * size:
            d = t * direction / (np.linalg.norm(direction) or 1.0)
            bound = value + np.sum(xi * d) - term.weak_convexity / 2 * t * t
            if term.theta(z + d) < bound - slope * (1e-6 * abs(t) + ROUNDING * size):
                return False
    return True
