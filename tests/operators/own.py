"""Operators as a user would write them, with only the required methods."""

import numpy as np


class Ball:
    """The unit sphere, in the style that returns its results."""

    def __init__(self, n):
        self.n = n

    def random_point(self, rng):
        x = rng.standard_normal(self.n)
        return x / np.linalg.norm(x)

    def project(self, x, u):
        return add(u, -inner(x, u), x)

    def retract(self, x, v):
        moved = add(x, 1.0, v)
        return add(moved, inner(moved, moved) ** -0.5 - 1.0, moved)


class Absolute:
    """The l1 norm, with no Jacobian for its prox."""

    def __init__(self, weight):
        self.weight = weight

    def value(self, z):
        total = 0.0
        for entry in z.flat:
            total += abs(entry)
        return self.weight * total

    def prox(self, z, step, out):
        limit = step * self.weight
        for i, j in np.ndindex(z.shape):
            out[i, j] = z[i, j] - min(max(z[i, j], -limit), limit)


class Pick:
    """Some entries of a column, as a vector."""

    def __init__(self, rows):
        self.rows = rows

    def apply(self, x):
        out = np.empty(len(self.rows))
        for k, i in enumerate(self.rows):
            out[k] = x[i, 0]
        return out

    def jvp(self, x, v):
        return self.apply(v)

    def vjp(self, x, w):
        out = np.zeros(x.shape)
        for k, i in enumerate(self.rows):
            out[i, 0] += w[k, 0]
        return out


class Pull:
    """-<target, x>"""

    def __init__(self, target):
        self.target = target

    def value(self, x):
        return -inner(self.target, x)

    def gradient(self, x):
        return add(self.target, -2.0, self.target)


def inner(a, b):
    total = 0.0
    for i, j in np.ndindex(b.shape):
        total += a[i, j] * b[i, j]
    return total


def add(a, factor, b):
    out = np.empty(a.shape)
    for i, j in np.ndindex(a.shape):
        out[i, j] = a[i, j] + factor * b[i, j]
    return out
