"""NMI of SparseSpectralClustering beside scikit-learn's nearest-neighbour SpectralClustering.

Both get the same samples, the true number of clusters and otherwise their defaults.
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
from sklearn.metrics import normalized_mutual_info_score

import rivmpl_nb as rv

METHODS = {
    "default": rv.SparseSpectralClustering,
    "`lam=0`": partial(rv.SparseSpectralClustering, lam=0),
    "scikit-learn": partial(SpectralClustering, affinity="nearest_neighbors"),
}
FILES = {
    "Treutlein": ("Data_Treutlin.mat", loadmat, "in_X", "true_labs"),
    "Buettner": ("buettner.npz", np.load, "X", "y"),
    "Pollen": ("pollen.npz", np.load, "X", "y"),
    "prostate": ("prostate.npz", np.load, "X", "y"),
}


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
    return normalized_mutual_info_score(truth, labels, average_method="geometric"), seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="the folder of real data sets")
    args = parser.parse_args()
    warnings.filterwarnings("ignore", "Graph is not fully connected")
    rv.SparseSpectralClustering(3).fit(datasets.load_iris().data)  # compiles

    print("| Data | Samples | Clusters |", " | ".join(METHODS), "| CPU seconds |")
    print("|---" + "|--:" * (len(METHODS) + 3) + "|")
    table = []
    for name, samples, truth in labelled_sets(args.data):
        row = [measure(method, samples, truth) for method in METHODS.values()]
        table.append([nmi for nmi, _ in row])
        cells = [name, len(truth), len(set(truth)), *(f"{nmi:.3f}" for nmi, _ in row)]
        times = " / ".join(f"{seconds:.2f}" for _, seconds in row)
        print("|", " | ".join(map(str, cells)), "|", times, "|", flush=True)
    print("| mean | | |", " | ".join(f"{mean:.3f}" for mean in np.mean(table, axis=0)), "| |")


if __name__ == "__main__":
    main()
