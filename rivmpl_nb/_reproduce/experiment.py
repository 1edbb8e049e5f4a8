"""What the tables and the figures have in common."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .. import __version__
from .store import Store
from .trial import Outcome, Trial

HEADINGS = {
    "objective": "objective",
    "sparsity": "sparsity",
    "infeasibility": "infeasibility",
    "nmi": "NMI",
    "iterations": "iterations",
    "nsub": "nsub",
    "inner": "nSN",
    "time": "time (s)",
}
_FORMATS = {"objective": ".5f", "infeasibility": ".1e", "iterations": ".1f"}
_FORMATS |= dict.fromkeys(("sparsity", "nmi"), ".4f")
_USUAL_ENDS = ("CONVERGED", "SMALL_CHANGE", "MAX_TIME")
CUT_SHORT, ENDS, ORIGINS = "*", "ended by", "solved by"


@dataclass(frozen=True)
class Plan:
    """What the user asked for. `methods` is None where the choice is left to each experiment."""

    full: bool
    trials: int
    methods: Sequence[str] | None
    data: Path | None
    output: Path

    @property
    def seeds(self) -> range:
        return range(1, self.trials + 1)


class Experiment:
    title: str
    notes: Sequence[str] = ()  # for the user, before anything runs

    def trials(self) -> Iterable[Trial]:
        raise NotImplementedError

    def report(self, store: Store) -> str:
        """Markdown for the trials that have finished. A figure also writes its file."""
        raise NotImplementedError


def finished(store: Store, trials: Iterable[Trial]) -> list[Outcome]:
    return [outcome for outcome in map(store.get, trials) if outcome is not None]


def means(outcomes: list[Outcome]) -> dict[str, float]:
    names = (name for name in HEADINGS if all(name in outcome for outcome in outcomes))
    return {name: float(np.mean([o[name] for o in outcomes])) for name in names if outcomes}


def cells(values: dict[str, float]) -> dict[str, str]:
    return {HEADINGS[k]: format(value, _FORMATS.get(k, ".2f")) for k, value in values.items()}


def cut_short(outcomes: list[Outcome]) -> bool:
    return any("max_time" in outcome for outcome in outcomes)


def summary(outcomes: list[Outcome]) -> dict[str, str]:
    """The cells of a row of ours: the trials, their means, and those that are unusual."""
    row = {"trials": f"{len(outcomes)}{CUT_SHORT * cut_short(outcomes)}"} | cells(means(outcomes))
    if ends := Counter(o["status"].lower() for o in outcomes if o["status"] not in _USUAL_ENDS):
        row[ENDS] = ", ".join(f"{n} {status}" for status, n in ends.items())
    if (origins := Counter(o["library"] for o in outcomes)).keys() != {__version__}:
        row[ORIGINS] = ", ".join(f"{version} ({n})" for version, n in origins.items())
    return row


def markdown(rows: list[dict[str, str]], headings: Iterable[str], text_columns: int) -> str:
    """A table of the columns that some row has, aligned so that it also reads as plain text."""
    shown = [heading for heading in headings if any(heading in row for row in rows)]
    columns = []
    for i, heading in enumerate(shown):
        texts = [heading, *(row.get(heading, "") for row in rows)]
        width, left = max(3, *map(len, texts)), i < text_columns
        padded = [text.ljust(width) if left else text.rjust(width) for text in texts]
        columns.append([padded[0], "-" * (width - 1) + ("-" if left else ":"), *padded[1:]])
    return "\n".join(f"| {' | '.join(line)} |" for line in zip(*columns, strict=True))
