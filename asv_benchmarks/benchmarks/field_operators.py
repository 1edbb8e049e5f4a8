"""The operators of `field_cases` that the library lacks, as a user would write them."""

import numpy as np


class Poisson:
    """The mean negative log-likelihood of counts with the rates exp(A x)."""

    def __init__(self, a: np.ndarray, counts: np.ndarray) -> None:
        self.a, self.counts = a, counts

    def value(self, x: np.ndarray) -> float:
        rates = self.a @ x
        return np.mean(np.exp(rates) - self.counts * rates)

    def gradient(self, x: np.ndarray) -> np.ndarray:
        return self.a.T @ (np.exp(self.a @ x) - self.counts) / len(self.counts)


class Entries:
    """Observed entries of U V^T, less their values, for x = [U; V]."""

    check_bounds = False

    def __init__(self, rows: np.ndarray, columns: np.ndarray, values: np.ndarray) -> None:
        self.rows, self.columns, self.values = rows, columns, values

    def output_shape(self, shape: tuple[int, int]) -> tuple[int, int]:
        return len(self.values), 1

    def apply(self, x: np.ndarray, out: np.ndarray) -> None:
        self.jvp(x, x, out)
        for k in range(len(self.values)):
            out[k, 0] = 0.5 * out[k, 0] - self.values[k]

    def jvp(self, x: np.ndarray, v: np.ndarray, out: np.ndarray) -> None:
        for k in range(len(self.values)):
            i, j, total = self.rows[k], self.columns[k], 0.0
            for c in range(x.shape[1]):
                total += v[i, c] * x[j, c] + x[i, c] * v[j, c]
            out[k, 0] = total

    def vjp(self, x: np.ndarray, w: np.ndarray, out: np.ndarray) -> None:
        out[:] = 0.0
        for k in range(len(self.values)):
            i, j = self.rows[k], self.columns[k]
            for c in range(x.shape[1]):
                out[i, c] += w[k, 0] * x[j, c]
                out[j, c] += w[k, 0] * x[i, c]


class UnitRows:
    """The manifold of n directions in space."""

    def __init__(self, n: int) -> None:
        self.shape = (n, 3)

    def random_point(self, rng: np.random.Generator) -> np.ndarray:
        rows = rng.standard_normal(self.shape)
        return rows / np.linalg.norm(rows, axis=1, keepdims=True)

    def project(self, x: np.ndarray, u: np.ndarray, out: np.ndarray) -> None:
        for i in range(len(x)):
            along = x[i, 0] * u[i, 0] + x[i, 1] * u[i, 1] + x[i, 2] * u[i, 2]
            for k in range(3):
                out[i, k] = u[i, k] - along * x[i, k]

    def retract(self, x: np.ndarray, v: np.ndarray, out: np.ndarray) -> None:
        for i in range(len(x)):
            a, b, c = x[i, 0] + v[i, 0], x[i, 1] + v[i, 1], x[i, 2] + v[i, 2]
            size = np.sqrt(a * a + b * b + c * c)
            out[i, 0], out[i, 1], out[i, 2] = a / size, b / size, c / size
