"""The sparse PCA estimators beside scikit-learn's SparsePCA and PCA, on prostate and pitprops.

Every figure is computed here from the components, in the same way for every method. A last table
compares max_features with ordinary PCA on the features that have the most variance or loading.
"""

import argparse
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
from scipy import linalg
from sklearn.decomposition import PCA, SparsePCA

import rivmpl_nb as rv

from ..measure import print_header, print_row
from .clustering_quality import labelled_sets

COLUMNS = (
    "Variance",
    "Span",
    "Features",
    "Zeros",
    "Non-orthogonality",
    "Score correlation",
    "CPU seconds",
)


def prostate(stored: Any) -> tuple[np.ndarray, list[Any]]:
    counts = 4600, 1250  # about as many features as SparsePCA keeps at its two weights
    return stored["X"], [
        PCA(5, svd_solver="full"),
        *(SparsePCA(5, alpha=alpha, random_state=0) for alpha in (1, 3)),
        rv.RobustSparsePCA(5),
        *(rv.RobustSparsePCA(5, max_features=count) for count in counts),
        rv.GroupSparsePCA(5),
        *(rv.GroupSparsePCA(5, max_features=count) for count in counts),
    ]


def pitprops(stored: Any) -> tuple[np.ndarray, list[Any]]:
    """Only the correlations of the 180 props are published, so make samples that have them."""
    noise = np.random.default_rng(0).standard_normal((180, 13))
    white = np.linalg.qr(noise - noise.mean(axis=0))[0] * np.sqrt(179)
    return white @ linalg.cholesky(stored["C"]), [
        PCA(6),
        SparsePCA(6, random_state=0),
        rv.RobustSparsePCA(6),
        rv.GroupSparsePCA(6),
        rv.GroupSparsePCA(6, max_features=10),
    ]


def against_simple_selection(folder: Path, rank: int = 5, count: int = 50) -> None:
    """The variance that each explains with `count` features, as a share of the best of them."""
    print_header(
        f"{rank} components of {count} features",
        *("by variance", "by loading", "`GroupSparsePCA`", "`RobustSparsePCA`", "its zeros"),
    )
    for name, samples, _ in labelled_sets(folder):
        if samples.shape[1] <= count:
            continue
        loadings = PCA(rank, svd_solver="full").fit(samples).components_
        merits = samples.var(axis=0), (loadings**2).sum(axis=0)
        models = [PCA(rank).fit(samples[:, np.argsort(-merit)[:count]]) for merit in merits]
        for kind in (rv.GroupSparsePCA, rv.RobustSparsePCA):
            models.append(kind(rank, max_features=count).fit(samples))
        explained = np.array([model.explained_variance_.sum() for model in models])
        zeros = (models[-1].components_[:, models[-1].support_] == 0).mean()
        print_row(name, *(f"{share:.1%}" for share in explained / explained.max()), f"{zeros:.0%}")


def measure(model: Any, samples: np.ndarray) -> list[str]:
    started = time.process_time()
    components = model.fit(samples).components_
    seconds = time.process_time() - started
    live = components[components.any(axis=1)]
    live = live / np.linalg.norm(live, axis=1, keepdims=True)
    centered = samples - samples.mean(axis=0)
    scores, total, identity = centered @ live.T, (centered**2).sum(), np.eye(len(live))
    added = linalg.qr(scores, mode="r", pivoting=True)[0].diagonal() ** 2
    return [
        f"{added.sum() / total:.1%}",
        f"{((centered @ linalg.orth(live.T)) ** 2).sum() / total:.1%}",
        f"{components.any(axis=0).sum()}",
        f"{(components == 0).mean():.0%}",
        f"{np.abs(live @ live.T - identity).max():.1g}",
        f"{np.abs(np.corrcoef(scores.T) - identity).max():.2f}",
        f"{seconds:.2f}",
    ]


def name_of(model: Any) -> str:
    settings = model.get_params()
    shown = [f"{key}={settings[key]}" for key in ("alpha", "max_features") if settings.get(key)]
    return f"`{type(model).__name__}({', '.join(shown)})`"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder of real data sets")
    folder = parser.parse_args().data
    for kind in (rv.GroupSparsePCA, rv.RobustSparsePCA):  # compiles
        kind().fit(np.random.default_rng(0).standard_normal((10, 20)))

    for prepare in (prostate, pitprops):
        file = folder / f"{prepare.__name__}.npz"
        if not file.exists():
            print(f"skipped {prepare.__name__}: there is no {file}", file=sys.stderr)
            continue
        samples, models = prepare(np.load(file))
        print(
            f"| {prepare.__name__}, {models[0].n_components} components |", " | ".join(COLUMNS), "|"
        )
        print("|---" + "|--:" * len(COLUMNS) + "|")
        for model in models:
            print("|", " | ".join([name_of(model), *measure(model, samples)]), "|", flush=True)
        print()
    against_simple_selection(folder)


if __name__ == "__main__":
    main()
