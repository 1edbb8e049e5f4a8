"""SparseSpectralClustering on many samples: its time, its memory and its neighbours' recall.

With the default lam=0 this is the cost of everything but the penalty. Memory is the peak that the
fit allocates beyond its input. Recall is the share of the 12 true neighbours that the search finds,
for 500 of the samples, among the points that the graph is built on.
"""

import time
import tracemalloc
import warnings
from typing import Any

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.datasets import make_blobs, make_moons
from sklearn.metrics import normalized_mutual_info_score

import rivmpl_nb as rv
from rivmpl_nb._estimators import neighbors
from rivmpl_nb._estimators.search import NeighborSearch

from ..measure import parser_for, print_header, print_row, selected


def counts(n: int) -> tuple[Any, np.ndarray]:
    """Sparse logarithms of counts of 2,000 genes, in 10 types of cell."""
    rng = np.random.default_rng(0)
    rates, types = (
        np.exp(rng.normal(-3.5, 1, 2000) + rng.normal(0, 0.5, (10, 2000))),
        np.arange(n) % 10,
    )
    blocks = (np.log1p(rng.poisson(rates[some])) for some in np.array_split(types, 50))
    return sparse.vstack([sparse.csr_array(block) for block in blocks]), types


SETS = {
    "moons, 2 features": lambda n: make_moons(n, noise=0.07, random_state=0),
    "blobs, 20 features": lambda n: make_blobs(n, 20, centers=10, cluster_std=6, random_state=0),
    "cells, 500 features": lambda n: rv.datasets.synthetic_cells(n, 10, random_state=0),
    "counts, 2,000 sparse features": counts,
    # No structure at all is the worst case for the search.
    "noise, 30 features": lambda n: (
        np.random.default_rng(0).normal(size=(n, 30)),
        np.arange(n) % 10,
    ),
}


class AuditedSearch(NeighborSearch):
    """Keeps the last search, so that its recall can be measured outside the timing."""

    last: tuple[np.ndarray, Any, np.ndarray]

    def nearest(self, divisors: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        found, distances = super().nearest(divisors)
        AuditedSearch.last = self.points, 1 if divisors is None else divisors, found
        return found, distances


def recall(points: np.ndarray, divisors: Any, found: np.ndarray) -> float:
    rows = np.random.default_rng(0).permutation(len(points))[:500]
    distances = cdist(points[rows], points) / divisors
    count = found.shape[1]
    farthest = np.partition(distances, count)[:, [count]]  # after the sample itself
    return float((np.take_along_axis(distances, found[rows], 1) <= farthest).mean())


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("words", nargs="*", help="run only the sets that are named with one")
    parser.add_argument("--samples", type=int, nargs="+", default=[20_000, 50_000])
    parser.add_argument("--lam", type=float, default=0.0, help="negative for lam='scale'")
    args = parser.parse_args()
    lam = "scale" if args.lam < 0 else args.lam
    warnings.filterwarnings("ignore", "the neighbour graph falls into")
    neighbors.NeighborSearch = AuditedSearch
    rv.SparseSpectralClustering(3, lam=lam).fit(make_moons(random_state=0)[0])  # compiles

    print_header("Data", "Samples", "CPU seconds", "MB", "Recall", "NMI", "Status")
    for name in selected(parser, list(SETS), args.words):
        for n in args.samples:
            samples, truth = SETS[name](n)
            model = rv.SparseSpectralClustering(len(set(truth)), lam=lam, random_state=0)
            tracemalloc.start()
            started = time.process_time()
            model.fit(samples)
            seconds, peak = time.process_time() - started, tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            nmi = normalized_mutual_info_score(truth, model.labels_, average_method="geometric")
            quality = f"{recall(*AuditedSearch.last):.3f}", f"{nmi:.3f}", model.result_.status.name
            print_row(name, n, f"{seconds:.1f}", f"{peak / 1e6:.0f}", *quality)


if __name__ == "__main__":
    main()
