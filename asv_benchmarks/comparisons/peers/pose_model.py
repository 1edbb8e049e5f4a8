"""The values and exact derivatives of a pose graph in NumPy, as f + theta(F)."""

import numpy as np
from scipy import sparse

from ...benchmarks.suites.pose_graphs import Graph


def block_diagonal(stack: np.ndarray) -> sparse.csr_array:
    count = len(stack)
    return sparse.bsr_array((stack.copy(), np.arange(count), np.arange(count + 1))).tocsr()


class PoseModel:
    """f = |M Z|^2, or F = M Z if it is robust. Z holds n rotations and then any positions.

    A step holds the angles of each rotation, and then the moves of the positions.
    """

    def __init__(self, graph: Graph, is_robust: bool) -> None:
        a, b, c, rotations, positions = graph
        (self.n, self.d), self.is_robust = positions.shape, is_robust
        self.matrix = a if is_robust else sparse.block_array([[a, None], [b, c]]).tocsr()
        self.start = rotations if is_robust else np.r_[rotations, positions]
        self.flat = sparse.kron(self.matrix, sparse.eye_array(self.d)).tocsr()
        self.moves = 0 if is_robust else positions.size
        in_space = [np.cross(np.eye(3), axis) for axis in np.eye(3)]
        self.generators = np.array([[[0, -1], [1, 0.0]]] if self.d == 2 else in_space)

    def sizes(self, z: np.ndarray) -> np.ndarray:
        """Of what each entry of a step changes."""
        return np.r_[np.ones(self.n * len(self.generators)), abs(z[self.n * self.d :]).ravel()]

    def values(self, z: np.ndarray) -> tuple[float, np.ndarray]:
        errors = (self.matrix @ z).ravel()
        return (0.0, errors) if self.is_robust else (errors @ errors, errors[:0])

    def retract(self, z: np.ndarray, step: np.ndarray) -> np.ndarray:
        """By the Cayley transform."""
        n, d, count = self.n, self.d, self.n * len(self.generators)
        r, angles = z[: n * d].reshape(n, d, d), step[:count].reshape(n, -1)
        w = np.tensordot(angles, self.generators, 1)
        turned = r + r @ (w + w @ w / 2) / (1 + (angles**2).sum(axis=1) / 4)[:, None, None]
        return np.r_[turned.reshape(-1, d), z[n * d :] + step[count:].reshape(-1, d)]

    def derivatives(
        self, z: np.ndarray, xi: np.ndarray
    ) -> tuple[np.ndarray, sparse.csr_array, sparse.csr_array]:
        """The gradient of f, the Jacobian of F, and the Hessian of f + <xi, F>."""
        n, d, generators = self.n, self.d, self.generators

        def with_moves(stack: np.ndarray, diagonal: float) -> sparse.csr_array:
            parts = [block_diagonal(stack), diagonal * sparse.eye_array(self.moves)]
            return sparse.block_diag(parts, "csr")

        r = z[: n * d].reshape(n, d, d)
        tangents = np.einsum("nab,gbc->nacg", r, generators).reshape(n, d * d, -1)
        j = self.flat @ with_moves(tangents, 1)
        forces = xi if self.is_robust else 2 * (self.matrix @ z).ravel()
        pulled = r.mT @ (self.flat.T @ forces)[: n * d * d].reshape(n, d, d)
        pairs = generators[:, None] @ generators
        bending = with_moves(
            np.einsum("nac,ghac->ngh", pulled, pairs + pairs.swapaxes(0, 1)) / 2, 0
        )
        if self.is_robust:
            return np.zeros(j.shape[1]), j, bending
        return j.T @ forces, j[:0], 2 * j.T @ j + bending
