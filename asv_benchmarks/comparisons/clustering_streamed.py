"""Clustering with a penalty that is never stored.

pass    one pass over X X^T, against its flops at the rate of a large matrix product
labels  the estimator with lam="scale" against a tight solve, and against another install's default
scale   time and peak memory of that estimator, in a process of its own for each size
"""

import argparse
import json
import resource
import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.datasets import load_digits, make_blobs
from sklearn.metrics import adjusted_rand_score

import rivmpl_nb as rv

SETS = {
    "digits": lambda: load_digits(return_X_y=True),
    "40 blobs": lambda: make_blobs(1200, 20, centers=40, cluster_std=5, random_state=0),
}


def least_seconds(call: Callable[[], Any], repeats: int = 1) -> float:
    seconds = []
    for _ in range(repeats):
        started = time.perf_counter()
        call()
        seconds.append(time.perf_counter() - started)
    return min(seconds)


def fit(name: str, settings: dict[str, Any]) -> dict[str, Any]:
    """`name` is one of SETS, or a number of samples in 10 clusters."""
    samples, truth = (
        SETS[name]()
        if name in SETS
        else make_blobs(int(name), 20, centers=10, cluster_std=6, random_state=0)
    )
    model = rv.SparseSpectralClustering(len(set(truth)), random_state=0, **settings)
    warm_up = make_blobs(min(len(truth), 800), 20, centers=3, cluster_std=9, random_state=0)[0]
    rv.SparseSpectralClustering(3, **{**settings, "max_iter": 1}).fit(warm_up)
    seconds = least_seconds(lambda: model.fit(samples))
    return {
        "seconds": seconds,
        "labels": model.labels_.tolist(),
        "truth": adjusted_rand_score(truth, model.labels_),
        "lam": model.lam_,
        "status": model.result_.status.name,
        "megabytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3,
    }


def fit_apart(python: str, name: str, **settings: Any) -> dict[str, Any]:
    """Another install must not see this checkout, so it ignores PYTHONPATH."""
    flags = ["-W", "ignore"] + ["-E"] * (python != sys.executable)
    if python == sys.executable:  # releases up to 0.2.0 use this weight at any size
        settings = {"lam": "scale", **settings}
    command = [python, *flags, __file__, "fit", "--names", name, "--settings", json.dumps(settings)]
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)


def show_passes(_: argparse.Namespace) -> None:
    from rivmpl_nb._compile import instantiate
    from rivmpl_nb._problem import Term, tiled_mapping

    square = np.random.default_rng(0).standard_normal((800, 800))
    for n, r in ((1797, 10), (1797, 40), (20_000, 10)):
        x, sums = np.random.default_rng(0).standard_normal((n, r)), np.empty((1, 3))
        term = Term(rv.operators.L1(1.0), rv.operators.OuterProduct())
        tiled = instantiate(tiled_mapping(term).prepared(x.shape))
        seconds = least_seconds(lambda: tiled.sweep(x, np.empty_like(x), sums, 1.0), 3)  # noqa: B023
        rate = 2 * len(square) ** 3 / least_seconds(lambda: square @ square, 5)
        floor = 3 * n * n * r / rate  # three products with half of X X^T
        print(
            f"{n} x {r}: {1e3 * seconds:.1f} ms, {seconds / floor:.2f} times the floor at", end=""
        )
        print(f" {rate / 1e9:.0f} GFlop/s")


def show_labels(args: argparse.Namespace) -> None:
    for name in args.names or SETS:
        default = fit_apart(sys.executable, name)
        print(f"{name}: {default['seconds']:.2f} s, {default['status']}", flush=True)
        others = {
            f"tol={args.tight:g}": (sys.executable, {"tol": args.tight}),
            "other install": (args.against, {}),
        }
        for title, (python, settings) in others.items():
            if python:
                other = fit_apart(python, name, **settings)
                agreement = adjusted_rand_score(default["labels"], other["labels"])
                print(f"  {title}: {other['seconds']:.2f} s, ARI {agreement:.3f}", flush=True)


def show_scale(args: argparse.Namespace) -> None:
    line = "{seconds:.1f} s, {megabytes:.0f} MB, lam {lam:.1e}, {status}, true ARI {truth:.3f}"
    for name in args.names or ("5000", "10000", "20000", "50000"):
        print(
            f"{name}:", line.format(**fit_apart(sys.executable, name, **args.settings)), flush=True
        )


def main() -> None:
    parts = {
        "pass": show_passes,
        "labels": show_labels,
        "scale": show_scale,
        "fit": lambda args: print(json.dumps(fit(args.names[0], args.settings))),
    }
    # Another install runs this file as a script, so it imports nothing from its package.
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("part", choices=parts)
    parser.add_argument("--names", nargs="+", help="sets, or numbers of samples")
    parser.add_argument("--tight", type=float, default=1e-6, help="the tol of the tight solve")
    parser.add_argument("--against", metavar="PYTHON", help="the interpreter of another install")
    parser.add_argument(
        "--settings", type=json.loads, default={}, help="for the estimator, as JSON"
    )
    args = parser.parse_args()
    parts[args.part](args)


if __name__ == "__main__":
    main()
