"""A textbook augmented Lagrangian method for pose graphs, with exact Hessians and QDLDL's factor.

It stands for what a user would write in NumPy. On least squares it is a damped Newton method. Do
not tune it: every recorded speed-up is a ratio to it.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
import qdldl
from scipy import sparse

from ...benchmarks.suites.pose_graphs import Graph
from .pose_model import PoseModel, block_diagonal

TOL, MAX_STEPS = 1e-7, 600


class Norms:
    """The sum of the norms of groups of k entries. With k = 1 it is the l1 norm."""

    def __init__(self, k: int) -> None:
        self.k = k

    def norms(self, z: np.ndarray) -> np.ndarray:
        return np.maximum(np.linalg.norm(z.reshape(-1, self.k), axis=1), 1e-300)

    def value(self, z: np.ndarray) -> float:
        return self.norms(z).sum()

    def prox(self, u: np.ndarray, sigma: float) -> np.ndarray:
        return u * np.repeat(np.maximum(1 - 1 / (self.norms(u) * sigma), 0), self.k)

    def root(self, u: np.ndarray, sigma: float) -> sparse.csr_array:
        """The square root of sigma (I - W), where W is the Jacobian of the prox."""
        if not len(u):
            return sparse.csr_array((0, 0))
        norms = self.norms(u)
        e = u.reshape(-1, self.k) * ((norms * sigma > 1) / norms)[:, None]
        scales = np.sqrt(np.minimum(1 / norms, sigma))[:, None, None]
        return block_diagonal(scales * (np.eye(self.k) - e[:, :, None] * e[:, None, :]))


def newton_step(h: sparse.csr_array, b: sparse.csr_array, g: np.ndarray) -> np.ndarray | None:
    """Solves (H + B'B) d = -g, or returns None if that matrix is not positive definite."""
    b.eliminate_zeros()
    try:
        factor = qdldl.Solver(sparse.csc_matrix(h + b.T @ b))
    except RuntimeError:
        return None
    return -factor.solve(g) if (factor.factors()[1] > 0).all() else None


def line_minimum(
    along: Callable[[float], float], start: float, decrease: float, noise: float
) -> float:
    """The whole step if it gains enough. Otherwise, halving brackets a minimum to be bisected."""
    t, best = 1.0, along(1.0)
    if best <= start - 0.2 * decrease + noise:
        return t
    while t > 1e-18 and not ((halved := along(t / 2)) > best and best < start):
        t, best = t / 2, halved
    low, high = t / 2, min(2 * t, 1.0)
    for _ in range(12):
        u = (t + high) / 2 if high - t > t - low else (low + t) / 2
        if (value := along(u)) < best:
            (low, high), t, best = (t, high) if u > t else (low, t), u, value
        else:
            low, high = (low, u) if u > t else (u, high)
    return t if best <= start + noise else 0.0


def solve(graph: Graph, loss: str) -> float:
    """Returns the objective that it reaches from the chordal start."""
    model = PoseModel(graph, is_robust=loss != "squares")
    theta, x = Norms(model.d**2 if loss == "l21" else 1), model.start
    image = model.values(x)[1]
    y, sigma = np.zeros_like(image), theta.value(image) / (image @ image) if len(image) else 1.0
    damping, metric, has_stepped, is_first_round = 1e-3, 0.0, False, True

    def lagrangian(x: np.ndarray) -> tuple[float, float, np.ndarray, np.ndarray]:
        f, image = model.values(x)
        z = theta.prox(image + y / sigma, sigma)
        return f + theta.value(z) + (y + sigma * (image - z) / 2) @ (image - z), f, image, z

    def along(x: np.ndarray, d: np.ndarray, t: float) -> float:
        return lagrangian(model.retract(x, t * d))[0]

    for _ in range(MAX_STEPS):
        value, f, image, z = lagrangian(x)
        xi, fun, sizes = y + sigma * (image - z), f + theta.value(image), model.sizes(x)
        g, j, h = model.derivatives(x, xi)
        noise = 4e-15 * (abs(value) + abs(f) + (abs(g) + abs(j).T @ abs(xi)) @ sizes)
        g, b = g + j.T @ xi, (theta.root(image + y / sigma, sigma) @ j).tocsr()
        of_penalty = sigma * j.multiply(j).sum(axis=0) if is_first_round else 0.0
        metric = np.maximum(metric, abs(h.diagonal()) + of_penalty)
        metric[metric == 0] = 1
        while (d := newton_step(h + sparse.diags_array(damping * metric), b, g)) is None:
            damping = max(10 * damping, 1e-12)

        decrease, dual_gain = -g @ d, (xi - y) @ (image - z)
        is_undamped = (
            decrease <= noise or damping * (metric * d) @ d <= 0.1 * decrease or damping <= 1e-14
        )
        reach = np.linalg.norm(abs(j) @ sizes) + np.linalg.norm(z)
        is_tight = (
            abs(fun - value) <= TOL * abs(fun) + noise
            and np.linalg.norm(image - z) <= 0.1 * TOL * reach
        )
        if is_undamped and is_tight and decrease <= 0.01 * TOL * abs(fun) + noise:
            break
        is_round_over = decrease <= max((0.1 if is_undamped else 1e-3) * dual_gain, noise)
        if model.is_robust and has_stepped and is_round_over:
            y, sigma, has_stepped, is_first_round = xi, 5 * sigma, False, False
            continue
        t = line_minimum(partial(along, x, d), value, decrease, noise)
        x, has_stepped = model.retract(x, t * d), True
        damping = max(damping / 10, 1e-15) if t > 0.7 else 3 * damping if t < 0.1 else damping
    return fun
