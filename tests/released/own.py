"""A user's operators, which the stored pickles name. Add to them, but never change one."""

import numpy as np

from rivmpl_nb import operators as op


class Tilted:
    """A regularizer with no base class, in the style that returns its results."""

    def __init__(self, above, below):
        self.above, self.below = above, below

    def value(self, z):
        total = 0.0
        for entry in z.flat:
            total += max(self.above * entry, -self.below * entry)
        return total

    def prox(self, z, step):
        out = np.empty(z.shape)
        for i, j in np.ndindex(z.shape):
            out[i, j] = z[i, j] - min(max(z[i, j], -step * self.below), step * self.above)
        return out


class Doubled(op.L1):
    """A subclass of a built-in operator."""

    def __init__(self, weight):
        super().__init__(2.0 * weight)


class Sines(op.Mapping):
    """The sine of the first rows, with every optional method."""

    def __init__(self, rows):
        self.rows = rows

    def check_shape(self, shape):
        if shape[0] < self.rows:
            raise ValueError("too few rows")

    def output_shape(self, shape):
        return self.rows, shape[1]

    def allocate(self, shape):
        self.slope = np.empty(self.output_shape(shape))

    def apply(self, x, out):
        for i, j in np.ndindex(out.shape):
            out[i, j] = np.sin(x[i, j])

    def linearize(self, x, out):
        for i, j in np.ndindex(out.shape):
            out[i, j], self.slope[i, j] = np.sin(x[i, j]), np.cos(x[i, j])

    def jvp(self, x, v, out):
        for i, j in np.ndindex(out.shape):
            out[i, j] = self.slope[i, j] * v[i, j]

    def vjp(self, x, w, out):
        for i, j in np.ndindex(out.shape):
            out[i, j] = self.slope[i, j] * w[i, j] if i < self.rows else 0.0


class Distance:
    """Half the squared distance from a target."""

    def __init__(self, target):
        self.target = target

    def value(self, x):
        total = 0.0
        for i, j in np.ndindex(x.shape):
            total += 0.5 * (x[i, j] - self.target[i, j]) ** 2
        return total

    def gradient(self, x, out):
        for i, j in np.ndindex(x.shape):
            out[i, j] = x[i, j] - self.target[i, j]


class Pinned:
    """The matrices whose first entry is 1."""

    def __init__(self, shape):
        self.shape = shape

    def random_point(self, rng):
        x = rng.standard_normal(self.shape)
        x[0, 0] = 1.0
        return x

    def project(self, x, u, out):
        for i, j in np.ndindex(x.shape):
            out[i, j] = u[i, j] if i or j else 0.0

    def retract(self, x, v, out):
        for i, j in np.ndindex(x.shape):
            out[i, j] = x[i, j] + v[i, j] if i or j else 1.0
