"""NMI of SparseSpectralClustering beside scikit-learn's nearest-neighbour SpectralClustering.

Both get the same samples, the true number of clusters and otherwise their defaults. "auto" is the
NMI and the number of clusters with n_clusters="auto". "predict" is the NMI of each third of the
samples when the other two are fitted.
"""

import argparse
import sys
import time
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat
from sklearn import datasets
from sklearn.cluster import SpectralClustering
from sklearn.metrics import make_scorer, normalized_mutual_info_score
from sklearn.model_selection import KFold, cross_val_score

import rivmpl_nb as rv

from ..measure import print_header, print_row

METHODS = {
    "`lam=0`": partial(rv.SparseSpectralClustering, lam=0),
    '`lam="scale"`': partial(rv.SparseSpectralClustering, lam="scale"),
    "scikit-learn": partial(SpectralClustering, affinity="nearest_neighbors"),
}
FILES = {
    "Treutlein": ("Data_Treutlin.mat", loadmat, "in_X", "true_labs"),
    "Buettner": ("buettner.npz", np.load, "X", "y"),
    "Pollen": ("pollen.npz", np.load, "X", "y"),
    "prostate": ("prostate.npz", np.load, "X", "y"),
}


def nmi(truth: np.ndarray, labels: np.ndarray) -> float:
    return normalized_mutual_info_score(truth, labels, average_method="geometric")


def labelled_sets(folder: Path | None) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    for name, (file, load, samples, labels) in FILES.items():
        if folder is None or not (folder / file).exists():
            print(f"skipped {name}: --data names no folder with {file}", file=sys.stderr)
            continue
        stored = load(folder / file)
        yield name, stored[samples], stored[labels].ravel()
    for name in ("iris", "wine", "breast_cancer", "digits"):
        yield name.replace("_", " "), *getattr(datasets, f"load_{name}")(return_X_y=True)


def measure(method: Any, samples: np.ndarray, truth: np.ndarray) -> tuple[float, float]:
    """The NMI and the CPU seconds."""
    started = time.process_time()
    labels = method(len(set(truth)), random_state=0).fit_predict(samples)
    seconds = time.process_time() - started
    return nmi(truth, labels), seconds


def held_out(samples: np.ndarray, truth: np.ndarray) -> float:
    model = rv.SparseSpectralClustering(len(set(truth)), random_state=0)
    folds = KFold(3, shuffle=True, random_state=0)
    return cross_val_score(model, samples, truth, scoring=make_scorer(nmi), cv=folds).mean()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="the folder of real data sets")
    args = parser.parse_args()
    warnings.filterwarnings("ignore", "Graph is not fully connected")
    rv.SparseSpectralClustering(3).fit(datasets.load_iris().data)  # compiles

    print_header("Data", "Samples", "Clusters", *METHODS, "predict", "auto", "CPU seconds")
    table = []
    for name, samples, truth in labelled_sets(args.data):
        scores, seconds = zip(*(measure(m, samples, truth) for m in METHODS.values()), strict=True)
        auto = rv.SparseSpectralClustering("auto", random_state=0).fit(samples)
        table.append([*scores, held_out(samples, truth), nmi(truth, auto.labels_)])
        cells = [f"{score:.3f}" for score in table[-1]]
        cells[-1] += f" ({auto.n_clusters_})"
        times = " / ".join(f"{each:.2f}" for each in seconds)
        print_row(name, len(truth), len(set(truth)), *cells, times)
    print_row("mean", "", "", *(f"{mean:.3f}" for mean in np.mean(table, axis=0)), "")


if __name__ == "__main__":
    main()
