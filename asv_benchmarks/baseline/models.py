"""The paper's four problems in NumPy. A point of the range of F is a list of blocks."""

import numpy as np


def dot(a, b):
    return float(np.vdot(a, b))


def j_times(u):
    half = len(u) // 2
    return np.vstack([u[half:], -u[:half]])


def symplectic_inverse(x):
    return j_times(j_times(x).T)


class Stiefel:
    def projector(self, x):
        def project(u):
            m = x.T @ u
            return u - x @ (0.5 * (m + m.T))

        return project

    def retract(self, x, v):
        q, r = np.linalg.qr(x + v)
        return q * np.sign(np.diag(r))

    def infeasibility(self, x):
        return np.abs(x.T @ x - np.eye(x.shape[1])).max()


class SymplecticStiefel:
    def projector(self, x):
        jx = j_times(x)
        w, q = np.linalg.eigh(x.T @ x)

        def project(u):
            m = jx.T @ u
            return u - jx @ (q @ ((q.T @ (m - m.T) @ q) / (w[:, None] + w)) @ q.T)

        return project

    def retract(self, x, v):
        a = symplectic_inverse(x) @ v
        h = v - x @ a
        w = 0.25 * symplectic_inverse(h) @ h - 0.5 * a + np.eye(x.shape[1])
        return np.linalg.solve(w.T, (h + 2 * x).T).T - x

    def infeasibility(self, x):
        return np.abs(symplectic_inverse(x) @ x - np.eye(x.shape[1])).max()


class L1:
    def __init__(self, weight):
        self.weight = weight

    def value(self, z):
        return self.weight * np.abs(z).sum()

    def prox(self, z, step):
        return z - np.clip(z, -step * self.weight, step * self.weight)

    def prox_jacobian(self, z, step):
        mask = (np.abs(z) > step * self.weight).astype(float)
        return lambda d: mask * d


class RowL21:
    def __init__(self, weight):
        self.weight = weight

    def groups(self, z):
        return z

    def norms(self, z):
        g = self.groups(z)
        return np.maximum(np.sqrt(np.einsum("ij,ij->i", g, g)), 1e-150)[:, None]

    def value(self, z):
        return self.weight * self.norms(z).sum()

    def prox(self, z, step):
        shrink = np.maximum(0, 1 - step * self.weight / self.norms(z))
        return (shrink * self.groups(z)).reshape(z.shape)

    def prox_jacobian(self, z, step):
        norms = self.norms(z)
        shrink = np.maximum(0, 1 - step * self.weight / norms)
        unit = self.groups(z) / norms
        radial = (shrink > 0) * (1 - shrink) * unit

        def apply(d):
            g = self.groups(d)
            return (shrink * g + np.einsum("ij,ij->i", unit, g)[:, None] * radial).reshape(d.shape)

        return apply


class Frobenius(RowL21):
    def groups(self, z):
        return z.reshape(1, -1)


class Model:
    """Subclasses give manifold, penalties, alpha0, tol, smooth, mapping and linearize."""

    def penalty(self, blocks):
        return sum(p.value(z) for p, z in zip(self.penalties, blocks, strict=True))

    def objective(self, x):
        return self.smooth(x)[0] + self.penalty(self.mapping(x))


class SparseSpectralClustering(Model):
    manifold = Stiefel()
    tol = 1e-8

    def __init__(self, laplacian, rank, lam):
        self.laplacian = laplacian
        self.penalties = [L1(lam)]
        self.alpha0 = 0.5 * np.linalg.eigvalsh(laplacian)[-1]

    def smooth(self, x):
        lx = self.laplacian @ x
        return dot(x, lx), 2 * lx

    def mapping(self, x):
        return [x @ x.T]

    def linearize(self, x):
        def jvp(v):
            return [np.hstack([v, x]) @ np.hstack([x, v]).T]

        return jvp, lambda z: 2 * (z[0] @ x)  # z stays symmetric


class GroupSparsePCA(Model):
    manifold = Stiefel()
    tol = 5e-8

    def __init__(self, data, rank, lam, rho):
        self.data = data
        self.off_diagonal = 1 - np.eye(rank)
        self.penalties = [RowL21(lam), L1(rho)]
        self.alpha0 = 0.5 * np.linalg.norm(data, 2) ** 2

    def smooth(self, x):
        scores = self.data @ x
        return -dot(scores, scores), -2 * (self.data.T @ scores)

    def mapping(self, x):
        scores = self.data @ x
        return [x, self.off_diagonal * (scores.T @ scores)]

    def linearize(self, x):
        hx = self.data.T @ (self.data @ x)

        def jvp(v):
            m = hx.T @ v
            return [v, self.off_diagonal * (m + m.T)]

        return jvp, lambda z: z[0] + hx @ (self.off_diagonal * (z[1] + z[1].T))


class SymplecticDecomposition(Model):
    manifold = SymplecticStiefel()
    alpha0 = 1e-5

    def __init__(self, snapshots, rank, lam):
        self.snapshots = snapshots
        self.j_snapshots = j_times(snapshots)
        self.sparse = lam > 0
        self.penalties = [Frobenius(1.0)] + [L1(lam)] * self.sparse
        self.tol = 1e-6 if self.sparse else 1e-7

    def coordinates(self, x):
        return -j_times(x.T @ self.j_snapshots)

    def smooth(self, x):
        return 0.0, np.zeros_like(x)

    def mapping(self, x):
        return [x @ self.coordinates(x) - self.snapshots] + [x] * self.sparse

    def linearize(self, x):
        c = self.coordinates(x)

        def jvp(v):
            return [v @ c + x @ self.coordinates(v)] + [v] * self.sparse

        def vjp(z):
            return z[0] @ c.T + self.j_snapshots @ j_times(x.T @ z[0]).T + sum(z[1:])

        return jvp, vjp


class RobustSparsePCA(Model):
    """The paper reports no run of this one; alpha0 and tol follow GroupSparsePCA."""

    manifold = Stiefel()
    tol = 5e-8

    def __init__(self, covariance, rank, lam, rho):
        w, q = np.linalg.eigh(covariance)
        self.covariance = covariance
        self.root = (q * np.sqrt(np.maximum(w, 0))) @ q.T
        self.penalties = [L1(lam), Frobenius(rho)]
        self.alpha0 = 0.5 * w[-1]

    def smooth(self, x):
        cx = self.covariance @ x
        return np.trace(self.covariance) - dot(x, cx), -2 * cx

    def mapping(self, x):
        return [x, self.root - x @ (x.T @ self.root)]

    def linearize(self, x):
        c = x.T @ self.root

        def jvp(v):
            return [v, -(v @ c) - x @ (v.T @ self.root)]

        return jvp, lambda z: z[0] - z[1] @ c.T - self.root @ (z[1].T @ x)
