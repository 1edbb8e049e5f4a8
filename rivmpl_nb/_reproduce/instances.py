"""The paper's three kinds of instance: their data, the methods' settings and what is measured."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .. import datasets, graphs, problems
from .._files import DataFileError, read_matrix
from .._linalg import Matrix
from .._problem import Problem
from .._validate import dense

Settings = dict[str, Any]  # fields of Options, and max_iter

# The files of each real data set, under each name they go by, and the largest label that is kept.
REAL_DATA = {
    "Buettner": (["Data_Buettner.mat"], np.inf),
    "Deng": (["Data_Deng.mat"], np.inf),
    "Schlitzer": (["Data_Schlitzer.mat", "Data_Ginhoux.mat"], np.inf),
    "Pollen": (["Data_Pollen.mat"], np.inf),
    "Ting": (["Data_Ting.mat"], np.inf),
    "Treutlein": (["Data_Treutlin.mat"], np.inf),
    "Macosko": (["Data_Macosko.mat"], 4),
    "Tasic": (["Data_Tasic.mat"], 9),
}


class Drawn(NamedTuple):
    problem: Problem
    x0: Matrix
    measure: Callable[[Matrix], dict[str, float]]


class Instance:
    """A family of problems, one for each seed. Its repr identifies it in a results file."""

    def draw(self, rng: np.random.Generator) -> Drawn:
        raise NotImplementedError

    def settings(self, method: str) -> Settings:
        """As published. "rivmpl-paper" finds its own in the problem."""
        raise NotImplementedError


class RealCells:
    """One of the labelled single-cell data sets of MPSSC."""

    def __init__(self, folder: Path, name: str) -> None:
        names, largest_label = REAL_DATA[name]
        path = next((folder / name for name in names if (folder / name).is_file()), None)
        if path is None:
            raise DataFileError(f"{folder / names[0]} is missing")
        cells = dense("in_X", read_matrix(path, variable="in_X").values)
        labels = dense("true_labs", read_matrix(path, variable="true_labs").values).ravel()
        if len(labels) != len(cells):
            raise DataFileError(f"{path} has {len(cells)} rows of in_X, but {len(labels)} labels")
        kept = labels <= largest_label
        if not kept.any():
            raise DataFileError(f"{path} has no cell with a label up to {largest_label}")
        self.name, self.cells, self.labels = name, cells[kept], labels[kept]
        self.digest = hashlib.sha256(self.cells.tobytes() + self.labels.tobytes()).hexdigest()[:12]

    def __repr__(self) -> str:
        return f"{self.name}:{self.digest}"

    @cached_property
    def laplacian(self) -> Matrix:
        return _laplacian(self.cells)


@dataclass(frozen=True)
class Clustering(Instance):
    lam: float
    real: RealCells | None = None  # otherwise 300 synthetic cells in 6 clusters

    def draw(self, rng: np.random.Generator) -> Drawn:
        if self.real is None:
            cells, labels = datasets.synthetic_cells(300, 6, random_state=rng)
            laplacian = _laplacian(cells)
        else:
            laplacian, labels = self.real.laplacian, self.real.labels
        problem = problems.sparse_spectral_clustering(laplacian, len(set(labels)), self.lam)

        def measure(x: Matrix) -> dict[str, float]:
            return {"sparsity": _sparsity(x @ x.T), "nmi": _nmi(x, labels)}

        return Drawn(problem, problem.manifold.random_point(rng), measure)

    def settings(self, method: str) -> Settings:
        return _published(method, radmm=(0.1, 1e-10, 100_000), rialm=(1e-3, 1e-8))


@dataclass(frozen=True)
class GroupPCA(Instance):
    n: int = 1000
    rank: int = 5
    lam: float = 2.05
    rho: float = 0.5

    def draw(self, rng: np.random.Generator) -> Drawn:
        data = datasets.unit_columns(50, self.n, random_state=rng)
        problem = problems.group_sparse_pca(data, self.rank, self.lam, self.rho)

        def measure(x: Matrix) -> dict[str, float]:
            scores = data @ x
            return {
                "sparsity": _sparsity(np.linalg.norm(x, axis=1)),
                "infeasibility": 2 * np.abs(np.triu(scores.T @ scores, 1)).sum(),
            }

        return Drawn(problem, problem.manifold.random_point(rng), measure)

    def settings(self, method: str) -> Settings:
        return _published(method, radmm=(5e-5, 1e-9, 200_000), rialm=(1.5, 1e-6))


@dataclass(frozen=True)
class Symplectic(Instance):
    kind: int = 1
    n: int = 500
    rank: int = 5
    lam: float = 0.0

    def draw(self, rng: np.random.Generator) -> Drawn:
        snapshots = datasets.symplectic_snapshots(self.n, 100, self.kind, random_state=rng)
        return Drawn(
            problems.symplectic_decomposition(snapshots, self.rank, self.lam),
            datasets.symplectic_point(self.n, self.rank, random_state=rng),
            lambda x: {"sparsity": _sparsity(x)} if self.lam else {},
        )

    def settings(self, method: str) -> Settings:
        rialm = (1e-3, 1e-4) if self.lam else (1.5, 5e-5)
        return _published(method, radmm=(0.1, 1e-7, 100_000), rialm=rialm)


def _published(
    method: str, radmm: tuple[float, float, int], rialm: tuple[float, float]
) -> Settings:
    if method == "radmm":
        step_size, ftol, max_iter = radmm
        return dict(penalty=50.0, smoothing=1e-8, step_size=step_size, ftol=ftol, max_iter=max_iter)
    if method == "rialm":
        inner_tol, ftol = rialm
        return dict(penalty=1.5, growth=1.5, inner_tol=inner_tol, ftol=ftol, max_iter=100)
    return {}


def _laplacian(cells: Matrix) -> Matrix:
    return graphs.normalized_laplacian(graphs.affinity(cells))


def _sparsity(values: np.ndarray) -> float:
    sizes = np.abs(values)
    return float(np.mean(sizes <= 1e-4 * max(1.0, sizes.max())))


def _nmi(x: Matrix, labels: np.ndarray) -> float:
    """The paper runs k-means once per trial. The mean of ten such runs has less noise."""
    from sklearn.cluster import KMeans
    from sklearn.metrics import normalized_mutual_info_score as score

    found = (KMeans(x.shape[1], n_init=1, random_state=seed).fit_predict(x) for seed in range(10))
    return float(np.mean([score(labels, guess, average_method="geometric") for guess in found]))
