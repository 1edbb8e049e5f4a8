"""Operators with hand-derived derivatives and plain loops, as a careful user would write them."""

import numpy as np


class Poisson:
    def __init__(self, a, counts):
        self.a, self.counts = a, counts

    def value(self, x):
        rates = self.a @ x
        return np.mean(np.exp(rates) - self.counts * rates)

    def gradient(self, x):
        return self.a.T @ (np.exp(self.a @ x) - self.counts) / len(self.counts)


class Entries:
    """Observed entries of U V^T, less their values, for x = [U; V]."""

    check_bounds = False

    def __init__(self, rows, columns, values):
        self.rows, self.columns, self.values = rows, columns, values

    def output_shape(self, shape):
        return len(self.values), 1

    def apply(self, x, out):
        self.jvp(x, x, out)
        for k in range(len(self.values)):
            out[k, 0] = 0.5 * out[k, 0] - self.values[k]

    def jvp(self, x, v, out):
        for k in range(len(self.values)):
            i, j, total = self.rows[k], self.columns[k], 0.0
            for c in range(x.shape[1]):
                total += v[i, c] * x[j, c] + x[i, c] * v[j, c]
            out[k, 0] = total

    def vjp(self, x, w, out):
        out[:] = 0.0
        for k in range(len(self.values)):
            i, j = self.rows[k], self.columns[k]
            for c in range(x.shape[1]):
                out[i, c] += w[k, 0] * x[j, c]
                out[j, c] += w[k, 0] * x[i, c]


class UnitRows:
    def __init__(self, n):
        self.shape = (n, 3)

    def random_point(self, rng):
        x = rng.standard_normal(self.shape)
        return x / np.linalg.norm(x, axis=1, keepdims=True)

    def project(self, x, u, out):
        for i in range(len(x)):
            along = x[i, 0] * u[i, 0] + x[i, 1] * u[i, 1] + x[i, 2] * u[i, 2]
            for k in range(3):
                out[i, k] = u[i, k] - along * x[i, k]

    def retract(self, x, v, out):
        for i in range(len(x)):
            a, b, c = x[i, 0] + v[i, 0], x[i, 1] + v[i, 1], x[i, 2] + v[i, 2]
            size = np.sqrt(a * a + b * b + c * c)
            out[i, 0], out[i, 1], out[i, 2] = a / size, b / size, c / size
