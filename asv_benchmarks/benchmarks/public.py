"""The public suites: how many verdicts are right, and what they cost."""

import os
from pathlib import Path
from statistics import geometric_mean

from .suites.case import MAX_TIME, Outcome, measure
from .suites.catalogue import SUITES, TAKE_UNITS
from .suites.files import MissingFile

RUNS = {suite: (suite, None) for suite in SUITES}
RUNS |= {f"{suite}-units": (suite, 1) for suite in TAKE_UNITS}

# To prove quickly that all of this executes: the first case of each suite, briefly.
CASES_PER_SUITE, SECONDS = (
    (1, 0.5) if os.environ.get("RIVMPL_SMALL_BENCHMARKS") else (None, MAX_TIME)
)

Outcomes = dict[str, list[Outcome]]


class Suites:
    param_names, params = ("suite",), tuple(RUNS)
    unit, timeout = "cases", 3600

    def setup_cache(self) -> Outcomes:
        folder, outcomes = os.environ.get("RIVMPL_DATA"), {}
        data = Path(folder) if folder else None
        for run, (suite, units) in RUNS.items():
            cases = list(SUITES[suite].items())[:CASES_PER_SUITE]
            try:
                outcomes[run] = [measure(*case, data, units, SECONDS) for case in cases]
            except MissingFile:
                continue  # counts of a part of a suite could not be compared
        return outcomes

    def setup(self, outcomes: Outcomes, suite: str) -> None:
        if suite not in outcomes:
            raise NotImplementedError("RIVMPL_DATA lacks a file")  # asv skips the suite

    def track_false(self, outcomes: Outcomes, suite: str) -> int:
        return sum(outcome.verdict == "FALSE" for outcome in outcomes[suite])

    def track_unsolved(self, outcomes: Outcomes, suite: str) -> int:
        """Neither right nor local. asv takes a rise for a regression, so it counts these."""
        return sum(outcome.verdict not in ("right", "local") for outcome in outcomes[suite])

    def track_local(self, outcomes: Outcomes, suite: str) -> int:
        return sum(outcome.verdict == "local" for outcome in outcomes[suite])

    def track_seconds(self, outcomes: Outcomes, suite: str) -> float:
        return geometric_mean(outcome.seconds for outcome in outcomes[suite])

    track_seconds.unit = "seconds"
