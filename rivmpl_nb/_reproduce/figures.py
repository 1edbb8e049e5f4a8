"""The figures. Each also reports its numbers as a table, which needs no matplotlib."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._files import atomic_write
from .experiment import (
    ENDS,
    HEADINGS,
    ORIGINS,
    Experiment,
    Plan,
    cut_short,
    finished,
    markdown,
    means,
    summary,
)
from .instances import Clustering, GroupPCA, Symplectic
from .store import Store
from .trial import PAPER_METHODS, Outcome, Trial

_COLORS = {
    "rivmpl-paper": "C0",
    "radmm": "C1",
    "rialm": "C2",
    "rivmpl": "C3",
    "manpl": "C4",
    "rada": "C5",
}
_PANEL_INCHES = 3.6, 3.0


class Figure(Experiment):
    """`groups` holds the trials behind each row of the table, under the row's labels."""

    labels: tuple[str, ...]
    panels: int
    groups: dict[tuple[Any, ...], list[Trial]]

    def __init__(self, name: str, plan: Plan) -> None:
        self.path = plan.output / f"{name}.png"

    def draw(self, axes: Sequence[Any], done: dict[tuple[Any, ...], list[Outcome]]) -> None:
        raise NotImplementedError

    def trials(self) -> Iterator[Trial]:
        for trials in self.groups.values():
            yield from trials

    def report(self, store: Store) -> str:
        done = {
            key: found for key, group in self.groups.items() if (found := finished(store, group))
        }
        if not done:
            return ""
        rows = [
            dict(zip(self.labels, map(str, key), strict=True)) | summary(outcomes)
            for key, outcomes in done.items()
        ]
        headings = [*self.labels, "trials", *HEADINGS.values(), ENDS, ORIGINS]
        table = markdown(rows, headings, len(self.labels))
        try:
            from matplotlib.figure import Figure as Canvas
        except ImportError:
            return f"{table}\n\nThe plot needs matplotlib: pip install matplotlib"
        width, height = _PANEL_INCHES
        canvas = Canvas((self.panels * width, height), layout="constrained")
        self.draw(canvas.subplots(1, self.panels), done)
        for axis in canvas.axes:
            axis.grid(alpha=0.3)
        canvas.axes[0].legend(fontsize="small")
        with atomic_write(self.path, "wb") as file:
            canvas.savefig(file, format="png", dpi=100)
        return f"{table}\n\n![{self.title}]({self.path.name})"


class Convergence(Figure):
    title = "Convergence of rivmpl-paper to its last iterate x*"
    labels, panels = ("instance",), 3

    def __init__(self, name: str, plan: Plan) -> None:
        super().__init__(name, plan)
        instances = {
            "clustering 300x6": Clustering(5e-5),
            "group PCA 1000x5": GroupPCA(),
            "sparse symplectic I 500x5": Symplectic(lam=1e-4),
        }
        self.groups = {
            (label,): [Trial(instance, "rivmpl-paper", 1, trace="distance")]
            for label, instance in instances.items()
        }

    def draw(self, axes: Sequence[Any], done: dict[tuple[Any, ...], list[Outcome]]) -> None:
        for axis, ((label,), (outcome,)) in zip(axes, done.items(), strict=False):
            trace = _arrays(outcome)
            gap = trace["objective"] - outcome["objective"]
            axis.plot(trace["iteration"], _positive(gap), "C0", label="objective gap")
            axis.plot(trace["iteration"], _positive(trace["distance"]), "C3", label="|x - x*|")
            axis.set(title=label, xlabel="iteration", yscale="log")


class InnerSolvers(Figure):
    title = "Newton-CG against DFG inside rivmpl-paper, on group PCA 1000x5"
    labels, panels = ("inner solver",), 2

    def __init__(self, name: str, plan: Plan) -> None:
        super().__init__(name, plan)
        limit = () if plan.full else (("max_iter", 300),)
        self.groups = {
            (inner,): [
                Trial(GroupPCA(), "rivmpl-paper", 1, (("inner_solver", inner), *limit), "history")
            ]
            for inner in ("newton-cg", "dfg", "dfg-averaged")
        }

    def draw(self, axes: Sequence[Any], done: dict[tuple[Any, ...], list[Outcome]]) -> None:
        for (inner,), (outcome,) in done.items():
            trace = _arrays(outcome)
            for axis, name in zip(axes, ("inner", "time"), strict=True):
                per_iteration = np.diff(trace[name]) / np.diff(trace["iteration"])
                axis.plot(trace["iteration"][1:], _positive(per_iteration), label=inner, lw=1)
        axes[0].set(xlabel="iteration", ylabel="inner steps per iteration", yscale="log")
        axes[1].set(xlabel="iteration", ylabel="seconds per iteration", yscale="log")


class ObjectiveAgainstTime(Figure):
    title = "Objective against time, on group PCA 1000x5"
    labels, panels = ("method",), 2

    def __init__(self, name: str, plan: Plan) -> None:
        super().__init__(name, plan)
        self.groups = {
            (method,): [Trial(GroupPCA(), method, 1, trace="history")]
            for method in plan.methods or (*PAPER_METHODS, "rivmpl")
        }

    def draw(self, axes: Sequence[Any], done: dict[tuple[Any, ...], list[Outcome]]) -> None:
        traces = {method: _arrays(outcome) for (method,), (outcome,) in done.items()}
        for method, trace in traces.items():
            for axis in axes:
                axis.plot(trace["time"][1:], trace["objective"][1:], _COLORS[method], label=method)
                end = "x" if cut_short(done[method,]) else "o"
                axis.plot(trace["time"][-1], trace["objective"][-1], _COLORS[method] + end)
                axis.set(xlabel="time (s)", ylabel="objective", xscale="log")
        lowest = min(trace["objective"].min() for trace in traces.values())
        fall = max(trace["objective"][0] for trace in traces.values()) - lowest
        if fall > 0:
            axes[1].set(title="close up", ylim=(lowest - 0.001 * fall, lowest + 0.01 * fall))


@dataclass(frozen=True)
class Sweep:
    """A parameter's values, in the full and in the default run, and what is plotted against it."""

    title: str
    full: Sequence[float]
    quick: Sequence[float]
    trial: Callable[[float], Trial]
    quantities: Sequence[str]
    compares_methods: bool = False
    scale: str = "log"


SWEEPS = {
    "mu-max": Sweep(
        "Sweep of mu_max, on clustering 300x6",
        (1, 5, 10, 50, 100, 200, 500, 1000),
        (1, 30, 1000),
        lambda mu: Trial(Clustering(5e-5), "rivmpl-paper", 0, (("mu_max", mu),)),
        ("objective", "time", "nmi"),
    ),
    "gamma": Sweep(
        "Sweep of gamma, on symplectic I 200x5 with lambda = 0",
        (1e-6, 5e-6, 1e-5, 5e-5, 1e-4, 5e-4, 1e-3, 5e-3, 1e-2, 5e-2, 1e-1),
        (1e-6, 1e-5, 1e-3, 1e-2, 1e-1),
        lambda gamma: Trial(Symplectic(n=200), "rivmpl-paper", 0, (("gamma", gamma),)),
        ("objective", "time"),
    ),
    "rho": Sweep(
        "Sweep of rho, on group PCA 1000x5 with lambda = 2.05",
        (0.05, 0.1, 0.15, 0.2, 0.3, 0.5, 0.75, 1.0),
        (0.05, 0.1, 0.2, 1.0),
        lambda rho: Trial(GroupPCA(rho=rho), "rivmpl-paper", 0),
        ("infeasibility", "time"),
        compares_methods=True,
    ),
    "lambda": Sweep(
        "Sweep of lambda, on group PCA 1000x5 with rho = 0.5",
        (0.5, 1.0, 1.5, 2.0, 2.25, 2.5, 2.75, 3.0, 3.2),
        (0.5, 1.5, 2.0, 2.5, 3.2),
        lambda lam: Trial(GroupPCA(lam=lam), "rivmpl-paper", 0),
        ("sparsity", "time"),
        compares_methods=True,
        scale="linear",
    ),
}


class SweepFigure(Figure):
    def __init__(self, name: str, plan: Plan) -> None:
        super().__init__(name, plan)
        self.sweep = sweep = SWEEPS[name]
        self.title, self.panels = sweep.title, len(sweep.quantities)
        self.labels = ("method", name.replace("-", "_"))
        methods: Sequence[str] = ["rivmpl-paper"]
        if sweep.compares_methods:
            methods = plan.methods or [*(PAPER_METHODS if plan.full else methods), "rivmpl"]
        self.groups = {
            (method, value): [
                replace(sweep.trial(value), method=method, seed=seed) for seed in plan.seeds
            ]
            for method in methods
            for value in (sweep.full if plan.full else sweep.quick)
        }

    def draw(self, axes: Sequence[Any], done: dict[tuple[Any, ...], list[Outcome]]) -> None:
        for axis, name in zip(axes, self.sweep.quantities, strict=True):
            for i, method in enumerate(dict.fromkeys(key[0] for key in done)):
                points = [(v, means(found)[name]) for (m, v), found in done.items() if m == method]
                size = max(8 - 1.5 * i, 2)  # curves that coincide stay visible
                axis.plot(*np.transpose(points), f"{_COLORS[method]}o-", label=method, ms=size)
            if cut := [
                (v, means(found)[name]) for (_, v), found in done.items() if cut_short(found)
            ]:
                axis.plot(*np.transpose(cut), "kx", label="time limit", ms=10)
            axis.set(xlabel=self.labels[1], ylabel=HEADINGS[name], xscale=self.sweep.scale)
            if name == "infeasibility" or (name == "time" and self.sweep.compares_methods):
                axis.set_yscale("log")
            else:
                axis.ticklabel_format(axis="y", useOffset=False)
                axis.set_ylim(bottom=0 if name == "time" else None)


FIGURES: dict[str, type[Figure]] = {
    "convergence": Convergence,
    "inner-solvers": InnerSolvers,
    "objective-time": ObjectiveAgainstTime,
} | dict.fromkeys(SWEEPS, SweepFigure)


def _arrays(outcome: Outcome) -> dict[str, np.ndarray]:
    return {name: np.array(values) for name, values in outcome["trace"].items()}


def _positive(values: np.ndarray) -> np.ndarray:
    """For a logarithmic axis, on which a zero would draw a line to the floor."""
    return np.where(values > 0, values, np.nan)
