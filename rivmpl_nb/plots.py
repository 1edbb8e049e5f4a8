"""Plots of results. They need matplotlib: `pip install matplotlib`.

Each function draws on `ax`, or on a new pyplot figure, and returns the axes.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from . import _validate
from ._solvers.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["clusters", "convergence", "loadings", "path"]

_MOST_PIXELS = 1000  # along a side of a heat map
_MOST_LINES = 300
_LONGEST_NAME = 30


def convergence(result: Result, *, ax: "Axes | None" = None) -> "Axes":
    """The stationarity, and the objective's distance from its lowest value, by iteration."""
    history = _checked_result("result", result).history
    ax = _axes(ax)
    for name, values in [
        ("stationarity", history.stationarity),
        ("objective - lowest objective", history.fun - history.fun.min()),
    ]:
        shown = np.flatnonzero(np.isfinite(values) & (values > 0))
        ax.plot(shown, values[shown], marker="." if len(history) < 50 else "", label=name)
    ax.set(xlabel="iteration", yscale="log", title=f"Objective {result.fun:.6g}")
    ax.locator_params("x", integer=True, min_n_ticks=1)
    ax.grid(alpha=0.3)
    ax.legend()
    return ax


def clusters(embedding: Any, labels: Any, *, ax: "Axes | None" = None) -> "Axes":
    """A heat map of `|X X^T|` for the `embedding` X, with the samples sorted by their `labels`.

    Of more than 1,000 samples, evenly spaced ones are shown.
    """
    x, labels = _validate.dense("embedding", embedding), np.asarray(labels)
    n = len(x)
    if labels.shape != (n,):
        raise ValueError(f"labels must have one entry for each of {n} samples, got {labels.shape}")
    names, index, sizes = np.unique(labels, return_inverse=True, return_counts=True)
    # Within a cluster, the samples that are most typical of it come first.
    centers = np.array([x[index == j].mean(axis=0) for j in range(len(names))])
    order = np.lexsort((-(x * centers[index]).sum(axis=1), index))
    shown = x[order[np.linspace(0, n - 1, min(n, _MOST_PIXELS)).round().astype(int)]]
    likeness = np.abs(shown @ shown.T)

    ax = _axes(ax)
    # A block's entries are about 1 / size, so a small cluster would set the scale for all.
    top = np.quantile(likeness.diagonal(), 0.8) or None
    image = ax.imshow(likeness, cmap="Blues", vmin=0, vmax=top, extent=(0, n, n, 0))
    ends = np.cumsum(sizes)
    for start, end in zip(ends - sizes, ends, strict=True):
        ax.plot([start, end, end, start, start], [start, start, end, end, start], "k", lw=0.6)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_ticks(ends - sizes / 2, _short(names), parse_math=False)
    ax.set(xlabel="cluster", title=f"{n} samples, sorted by cluster")
    ax.figure.colorbar(image, ax=ax, label="$|XX^T|$", extend="max")
    return ax


def loadings(
    components: Any,
    feature_names: Sequence[Any] | None = None,
    *,
    max_features: int | None = 30,
    ax: "Axes | None" = None,
) -> "Axes":
    """A heat map of `components`, one a row, as an estimator holds them. Exact zeros are grey.

    It shows the `max_features` heaviest features by name. With None it shows all of them in their
    own order, which suits points on a grid. Features and components are numbered from 1.
    """
    weights = _validate.dense("components", components).T
    n, rank = weights.shape
    names = np.arange(1, n + 1) if feature_names is None else np.asarray(feature_names)
    if names.shape != (n,):
        raise ValueError(f"feature_names must have {n} entries, got shape {names.shape}")
    used = int(weights.any(axis=1).sum())
    title, rows = f"{used} of {n} features used", np.arange(n)
    if max_features is not None:
        count = min(_validate.count("max_features", max_features), used or n)
        title += f", the heaviest {count} shown" if count < used else ""
        rows = np.argsort(-np.linalg.norm(weights, axis=1), kind="stable")[:count]
        rows = rows[np.argsort(np.abs(weights[rows]).argmax(axis=1), kind="stable")]

    ax, limit = _axes(ax), np.abs(weights).max() or 1.0
    image = ax.imshow(
        np.ma.masked_equal(weights[rows], 0),
        cmap="RdBu_r",
        vmin=-limit,
        vmax=limit,
        aspect="auto",
        interpolation="nearest",
        extent=(0.5, rank + 0.5, len(rows) + 0.5, 0.5),
    )
    if max_features is not None:
        ax.set_yticks(range(1, len(rows) + 1), _short(names[rows]), size="small", parse_math=False)
    ax.set(xlabel="component", ylabel="feature", title=title, facecolor="0.8")
    ax.locator_params("x", integer=True, min_n_ticks=1)
    ax.figure.colorbar(image, ax=ax, label="loading (grey: exactly zero)")
    return ax


def path(
    weights: Sequence[float], results: Sequence[Result], *, term: int = 0, ax: "Axes | None" = None
) -> "Axes":
    """The length of each row of x against the weight, and how much of a term's z is not zero.

    Of more than 300 rows, evenly spaced ones by their greatest length are shown.
    """
    if len(results) == 0 or np.shape(weights) != (len(results),):
        raise ValueError(f"weights must have one entry for each of the {len(results)} results")
    results = [_checked_result(f"results[{i}]", result) for i, result in enumerate(results)]
    if _validate.count("term", term, 0) >= len(results[0].term_scales):
        raise ValueError(f"term is {term}, but the problem has {len(results[0].term_scales)} terms")
    lengths = np.array([np.linalg.norm(result.x, axis=1) for result in results])
    n = lengths.shape[1]
    shown = np.argsort(-lengths.max(axis=0))[np.linspace(0, n - 1, min(n, _MOST_LINES)).astype(int)]
    nonzero = [100 * np.count_nonzero(result.z[term]) / result.z[term].size for result in results]

    ax = _axes(ax)
    ax.plot(weights, lengths[:, shown], color="C0", lw=0.8, alpha=0.7 if n < 50 else 0.3)
    ax.set(xlabel="weight", xscale="log" if min(weights) > 0 else "linear", title="Path")
    ax.tick_params("x", which="minor", labelbottom=min(weights) < max(weights) < 10 * min(weights))
    ax.set_ylabel("length of each row of x", color="C0")
    right = ax.twinx()
    right.plot(weights, nonzero, "o-", color="C3", ms=4)
    right.set_ylabel("nonzero entries (%)", color="C3")
    right.set_ylim(-5, 105)
    return ax


def _axes(ax: "Axes | None") -> "Axes":
    if ax is not None:
        return ax
    _require_matplotlib()
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]


def _require_matplotlib() -> None:
    try:
        import matplotlib  # noqa: F401
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError("plots need matplotlib: pip install matplotlib") from error


def _checked_result(name: str, result: Any) -> Result:
    if not isinstance(result, Result):
        raise TypeError(f"{name} must be a Result, such as an estimator's result_, got {result!r}")
    return result


def _short(names: np.ndarray) -> list[str]:
    texts = map(str, names)
    return [t if len(t) <= _LONGEST_NAME else t[: _LONGEST_NAME - 3] + "..." for t in texts]
