"""--plot"""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.base import clone

from .. import _files, plots
from .._many import counted

_FORMATS = ("png", "pdf", "svg")
_PANEL_INCHES = 6.0, 5.0
_PATH_POINTS = 9


def check(args: argparse.Namespace) -> None:
    if args.plot is None:
        if args.plot_kind:
            raise ValueError("--plot-kind needs --plot FILE")
    elif _format(args.plot) not in _FORMATS:
        raise ValueError(f"--plot must name a .png, .pdf or .svg file, got {args.plot!r}")
    else:
        plots._require_matplotlib()


def save(
    args: argparse.Namespace, estimator: Any, data: Any, draw: Callable[[Any], object], term: int
) -> None:
    from matplotlib.figure import Figure  # not pyplot, which would look for a display

    kinds, (width, height) = args.plot_kind or [args.main_plot], _PANEL_INCHES
    figure = Figure((width * len(kinds), height), dpi=150, layout="constrained")
    for kind, ax in zip(kinds, figure.subplots(1, len(kinds), squeeze=False)[0], strict=True):
        if kind == "convergence":
            plots.convergence(estimator.result_, ax=ax)
        elif kind == "path":
            _draw_path(estimator, data, term, ax)
        else:
            draw(ax)
    with _files.atomic_write(args.plot, "wb") as file:
        figure.savefig(file, format=_format(args.plot))


def _draw_path(estimator: Any, data: Any, term: int, ax: Any) -> None:
    """What the command gives for other values of --lam. The one in use is marked."""
    model = clone(estimator).set_params(verbose=False)
    if "max_features" in model.get_params():
        model.set_params(max_features=None)
    if estimator.lam_ > 0:
        weights = estimator.lam_ * np.geomspace(1 / 8, 2, _PATH_POINTS)
    else:  # up to where the penalty would be as large as the objective
        result = estimator.result_
        top = abs(result.fun) / np.abs(result.z[term]).sum() or 1.0
        weights = top * np.geomspace(1 / 256, 1, _PATH_POINTS)
    steps = counted(weights, _PATH_POINTS, estimator.verbose)
    results = [model.set_params(lam=weight).fit(data).result_ for weight in steps]
    plots.path(weights.tolist(), results, term=term, ax=ax).set_xlabel("--lam")
    if estimator.lam_ > 0:
        ax.axvline(estimator.lam_, color="k", ls=":")


def _format(path: str) -> str:
    return Path(path).suffix[1:].lower()
