"""How loose the tol of SparseSpectralClustering can be before its labels change.

A cell holds the adjusted Rand index with the labels at the tightest tol, and then the CPU seconds.
The last rows hold the least such index, and the mean NMI with the true labels.
"""

import time
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from sklearn import datasets
from sklearn.metrics import adjusted_rand_score, normalized_mutual_info_score

import rivmpl_nb as rv

from ..measure import add_data_option, parser_for, print_header, print_row
from .clustering_quality import labelled_sets


def more_labelled_sets(folder: Path | None) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    yield from labelled_sets(folder)
    images, digits = datasets.load_digits(return_X_y=True)
    for start in (0, 500, 1000):
        yield f"500 digits from {start}", images[start : start + 500], digits[start : start + 500]
    yield "synthetic cells", *rv.datasets.synthetic_cells(500, 10, random_state=0)
    yield "moons", *datasets.make_moons(500, noise=0.12, random_state=0)
    yield "40 blobs", *datasets.make_blobs(400, 10, centers=40, cluster_std=3, random_state=0)


def main() -> None:
    parser = parser_for(__doc__)
    add_data_option(parser)
    parser.add_argument("--tols", type=float, nargs="+", default=[1e-2, 1e-3, 1e-4, 1e-5, 1e-6])
    parser.add_argument("--max-samples", type=int, default=2000, help="skip larger sets")
    args = parser.parse_args()
    tols = sorted(args.tols, reverse=True)
    warnings.filterwarnings("ignore", "the neighbour graph falls into")
    rv.SparseSpectralClustering(3).fit(datasets.load_iris().data)  # compiles

    print_header("Data", *(f"{tol:g}" for tol in tols))
    agreements, qualities = [], []
    for name, samples, truth in more_labelled_sets(args.data):
        if len(truth) > args.max_samples:
            continue
        labels, seconds = [], []
        for tol in tols:
            model = rv.SparseSpectralClustering(
                len(set(truth)), lam="scale", tol=tol, random_state=0
            )
            started = time.process_time()
            labels.append(model.fit_predict(samples))
            seconds.append(time.process_time() - started)
        agreements.append([adjusted_rand_score(labels[-1], each) for each in labels])
        qualities.append(
            [
                normalized_mutual_info_score(truth, each, average_method="geometric")
                for each in labels
            ]
        )
        print_row(
            name, *(f"{a:.3f}, {s:.2f}" for a, s in zip(agreements[-1], seconds, strict=True))
        )
    print_row("least", *(f"{least:.3f}" for least in np.min(agreements, axis=0)))
    print_row("mean NMI", *(f"{mean:.3f}" for mean in np.mean(qualities, axis=0)))


if __name__ == "__main__":
    main()
