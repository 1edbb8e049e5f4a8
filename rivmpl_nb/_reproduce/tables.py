"""The four tables, with the published values beside ours."""

import functools
import math
import tomllib
from collections.abc import Iterator
from importlib.resources import files

import numpy as np

from .experiment import (
    ENDS,
    HEADINGS,
    ORIGINS,
    Experiment,
    Plan,
    cells,
    finished,
    markdown,
    summary,
)
from .instances import Clustering, GroupPCA, Instance, RealCells, Symplectic
from .store import Store
from .trial import PAPER_METHODS, Trial

TITLES = {
    "clustering": "Sparse spectral clustering of real data, by data set and lambda",
    "pca": "Group sparse PCA with m = 50, lambda = 2 and rho = 0.5, by n x r",
    "symplectic": "Symplectic decomposition with lambda = 0, by type and n x r",
    "sparse-symplectic": "Symplectic decomposition with lambda = 1e-4, by type and n x r",
}
_PUBLISHED_TRIALS = 10
_QUICK = ("Treutlein", "Ting", "1000x5", "500x5")  # the columns of the default run


@functools.cache
def published(table: str) -> dict[str, dict[str, dict[str, float]]]:
    """The paper's values by column, method and quantity."""
    blocks = tomllib.loads(files(__package__).joinpath("published.toml").read_text())[table]
    return {
        column: {
            method: {name: values[i] for name, values in block[method].items()}
            for method in PAPER_METHODS
        }
        for block in blocks
        for i, column in enumerate(block["columns"])
    }


class Table(Experiment):
    def __init__(self, name: str, plan: Plan) -> None:
        self.name, self.title, self.seeds = name, TITLES[name], plan.seeds
        self.methods = plan.methods or (*PAPER_METHODS, "rivmpl")
        columns = [c for c in published(name) if plan.full or set(c.split()) & set(_QUICK)]
        self.instances: dict[str, Instance]
        if name == "clustering":
            self.instances, self.notes = _real_instances(columns, plan)
        else:
            self.instances = {column: _synthetic_instance(name, column) for column in columns}

    def trials(self) -> Iterator[Trial]:
        for instance in self.instances.values():
            for method in self.methods:
                yield from (Trial(instance, method, seed) for seed in self.seeds)

    def report(self, store: Store) -> str:
        rows = []
        for column, instance in self.instances.items():
            for method in self.methods:
                outcomes = finished(store, (Trial(instance, method, seed) for seed in self.seeds))
                if not outcomes:
                    continue
                paper = published(self.name)[column].get(method)
                ours = {"instance": column, "method": method, "source": "ours"}
                ours |= summary(outcomes)
                # Real data has no sampling error to speak of: only the start is drawn.
                expected = paper["objective"] if paper and self.name != "clustering" else None
                rows.append(ours | _errors([o["objective"] for o in outcomes], expected))
                if paper:
                    rows.append(
                        {"source": "paper", "trials": f"{_PUBLISHED_TRIALS}"} | cells(paper)
                    )
        objective, *others = HEADINGS.values()
        headings = ["instance", "method", "source", "trials", objective, "error", "z", *others]
        return markdown(rows, [*headings, ENDS, ORIGINS], text_columns=3)


def _errors(objectives: list[float], expected: float | None) -> dict[str, str]:
    """The paper gives no spread, so its trials are taken to spread like ours."""
    n = len(objectives)
    if n < 2:
        return {}
    spread = float(np.std(objectives, ddof=1))
    errors = {"error": f"{spread / math.sqrt(n):.5f}"}
    if expected is not None and spread > 0:
        z = (np.mean(objectives) - expected) / (spread * math.sqrt(1 / n + 1 / _PUBLISHED_TRIALS))
        errors["z"] = f"{z:+.1f}"
    return errors


def _synthetic_instance(table: str, column: str) -> Instance:
    *kind, size = column.split()
    n, rank = map(int, size.split("x"))
    if table == "pca":
        return GroupPCA(n, rank, lam=2.0)
    return Symplectic(1 if kind == ["I"] else 2, n, rank, 0.0 if table == "symplectic" else 1e-4)


def _real_instances(columns: list[str], plan: Plan) -> tuple[dict[str, Instance], list[str]]:
    if plan.data is None:
        return {}, ["Skipped the clustering table: name the folder of its files with --data."]
    found, notes = {}, []
    for name in dict.fromkeys(column.split()[0] for column in columns):
        try:
            found[name] = RealCells(plan.data, name)
        except ValueError as error:
            notes.append(f"Skipped {name}: {error}")
    pairs = (column.split() for column in columns)
    return {f"{n} {lam}": Clustering(float(lam), found[n]) for n, lam in pairs if n in found}, notes
