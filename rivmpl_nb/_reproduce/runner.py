"""Runs the trials that are still missing, and writes the report."""

from collections.abc import Sequence

from .. import __version__
from .._files import atomic_write
from .experiment import CUT_SHORT, ORIGINS, Experiment, Plan
from .figures import FIGURES
from .store import Store
from .tables import TITLES, Table

EXPERIMENTS = (*TITLES, *FIGURES)
RESULTS, REPORT = "results.json", "report.md"

_LEGEND = (
    "Values are means over the trials. `error` is the standard error of our mean objective, and "
    "`z` its distance from the paper's, in standard errors of that difference. `nSN` counts inner "
    "steps per iteration. Our times are CPU seconds on one thread; the paper's are from MATLAB on "
    f"another machine. A {CUT_SHORT} marks rows that the time limit cut short, as does a cross "
    "in a plot."
)
_OTHER_VERSIONS = (
    f"`{ORIGINS}` counts the trials by version, in rows that hold some from another rivmpl than "
    f"this one, {__version__}. Choose another --output to solve them afresh."
)


class Runner:
    def __init__(self, names: Sequence[str], plan: Plan, max_time: float | None) -> None:
        self.output = plan.output
        self.experiments: list[Experiment] = [
            Table(name, plan) if name in TITLES else FIGURES[name](name, plan)
            for name in dict.fromkeys(names)
        ]
        self.notes = [note for experiment in self.experiments for note in experiment.notes]
        self.store = Store(plan.output / RESULTS, max_time)

    def run(self, progress: bool) -> None:
        from tqdm import tqdm

        trials = {t.key: t for experiment in self.experiments for t in experiment.trials()}
        missing = [trial for trial in trials.values() if self.store.get(trial) is None]
        missing.sort(key=lambda trial: trial.seed)  # an interrupted run then has every row
        with tqdm(
            total=len(trials),
            initial=len(trials) - len(missing),
            unit="solve",
            smoothing=0,
            disable=not progress,
        ) as bar:
            for trial in missing:
                bar.set_postfix_str(f"{trial.method} on {trial.instance}")
                self.store.add(trial, trial.run(self.store.max_time))
                bar.update()

    def report(self) -> str:
        """Write the report and the plots of what has finished. Returns the report."""
        bodies = ((e.title, e.report(self.store)) for e in self.experiments)
        sections = [f"## {title}\n\n{body}" for title, body in bodies if body]
        if not sections:
            return ""
        mixed = [_OTHER_VERSIONS] if any(f"{ORIGINS} |" in text for text in sections) else []
        text = "\n\n".join([*sections, _LEGEND, *mixed, *self.notes]) + "\n"
        with atomic_write(self.output / REPORT) as file:
            file.write(text)
        return text
