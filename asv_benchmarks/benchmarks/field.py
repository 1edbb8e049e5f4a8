"""The problems from the field: whether answers are right, what they cost, and how low they end."""

import os
from functools import partial
from importlib.util import find_spec

import rivmpl_nb as rv
from rivmpl_nb import operators as op

from . import field_cases as cases
from .field_runs import Outcome, measure, percent_above_rada

CASES = {name: draw for draws in cases.SETS.values() for name, draw in draws.items()}
MINIMA = cases.MINIMA

# To prove quickly that all of this executes: the kinds of problem once each, and small.
if os.environ.get("RIVMPL_SMALL_BENCHMARKS"):
    CASES = {
        "lasso-wine": CASES["lasso-wine"],
        "deviations-wine": partial(cases.least_deviations, "wine"),
        "poisson-20": partial(cases.poisson, 20),
        "eigenvalues-30": partial(cases.eigenvalues, 30, 1e4),
        "raw-sparse-pca": CASES["raw-sparse-pca"],
        "modes-64x4": partial(cases.modes, 64, 4, 1.424, 1e-3),
        "dictionary-16": partial(cases.dictionary, 16, 0.0),
        "points-12": partial(cases.packing, 3, 12, op.Max, 0.45),
        "completion-60x3": partial(cases.completion, 60, 3),
        "sphere-image-16": partial(cases.sphere_image, 16),
        "clustering-digits-100": partial(cases.digits, 100),
        "sparse-pca-500": partial(cases.wide, rv.problems.sparse_pca, 500),
        "symplectic-50": partial(cases.tall_symplectic, 50),
    }
    MINIMA = {"fair_pca": MINIMA["fair_pca"]}  # RADA's objectives are known at one size only

Outcomes = dict[str, Outcome]


class Solves:
    param_names, params = ("case",), tuple(CASES)
    unit, timeout = "count", 1800

    def setup_cache(self) -> Outcomes:
        outcomes = {}
        for name, draw in CASES.items():
            try:
                outcomes[name] = measure(draw)
            except ModuleNotFoundError:
                if find_spec("cvxpy"):
                    raise
        return outcomes

    def setup(self, outcomes: Outcomes, case: str) -> None:
        if case not in outcomes:
            raise NotImplementedError("the reference needs CVXPY")  # asv skips the case

    def track_seconds(self, outcomes: Outcomes, case: str) -> float:
        return outcomes[case].seconds

    def track_work(self, outcomes: Outcomes, case: str) -> float:
        """Inner steps and CG steps. Each costs a few products with the data."""
        return outcomes[case].n_inner + outcomes[case].n_cg

    def track_error(self, outcomes: Outcomes, case: str) -> float:
        """asv compares ratios, and would take any change within the allowance for a regression."""
        if (outcome := outcomes[case]).verdict not in ("holds", "FALSE"):
            raise RuntimeError(f"no certificate: {outcome.verdict}")
        return max(outcome.error, 1.0)

    track_seconds.unit = "seconds"
    track_error.unit = "allowances"


class Minima:
    param_names, params = ("case",), tuple(MINIMA)
    unit = "percent"

    def track_objective(self, case: str) -> float:
        """RADA's counts as 100, because asv misreads a negative figure."""
        return 100.0 + percent_above_rada(MINIMA[case])
