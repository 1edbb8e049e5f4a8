"""Cluster the wines that come with scikit-learn, and compare with their known cultivars."""

import argparse
import sys

from . import exits


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """There are none."""


def run(args: argparse.Namespace) -> int:
    from sklearn.datasets import load_wine
    from sklearn.metrics import normalized_mutual_info_score
    from sklearn.preprocessing import scale

    from .. import SparseSpectralClustering

    samples, cultivars = load_wine(return_X_y=True)
    print(f"Sparse spectral clustering of {len(samples)} wines into 3 clusters", flush=True)
    model = SparseSpectralClustering(3, random_state=0, verbose=sys.stderr.isatty())
    labels, result = model.fit_predict(scale(samples)), model.result_
    nmi = normalized_mutual_info_score(cultivars, labels, average_method="geometric")
    print(f"objective    {result.fun:.6f}")
    print(f"certificate  {result.message}")
    print(f"NMI          {nmi:.3f} against the known cultivars")
    print(f"time         {result.time:.3f} s for {result.nit} iterations")
    return exits.SUCCESS if result.success else exits.NOT_CONVERGED
