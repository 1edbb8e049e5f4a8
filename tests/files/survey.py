"""How often tables of many kinds get a needless question, or are misread in silence.

python -m tests.files.survey [TABLES OF EACH KIND] [SEED]
"""

import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
from sklearn import datasets

from rivmpl_nb._files import DataFileError, read_matrix


def _expression(rng, m, n):
    return rng.poisson(rng.lognormal(3, 2.5, (m, 1)) * rng.lognormal(0, 0.3, (m, n)))


def _measurements(rng, m, n):
    """Features in units of their own, some of them whole numbers."""
    values = 10 ** rng.uniform(0, 5, n) * rng.lognormal(0, rng.uniform(0.05, 0.8, n), (m, n))
    return np.column_stack([v.round(rng.choice([0, 0, 1, 2])) for v in values.T])


def _sorted_by_first(values):
    return values[np.argsort(values[:, 0])]


def _with_first_row(values, change):
    return np.vstack([change(values[0]), values[1:]])


def _spectra(rng, m, n):
    x = np.linspace(0, 1, n)
    peaks = rng.uniform(-0.3, 1.3, (m, 1))
    return (np.exp(-((x - peaks) ** 2) / 0.1) + rng.normal(0, 1e-3, (m, n))).round(4)


def _distances(rng, m, n):
    points = np.sort(rng.integers(0, 10 * m, m))
    return np.abs(points - points[:, None])


VALUES = {
    "normal": lambda rng, m, n: rng.standard_normal((m, n)),
    "rounded": lambda rng, m, n: rng.normal(7, 1, (m, n)).round(rng.integers(1, 4)),
    "heavy tails": lambda rng, m, n: rng.standard_cauchy((m, n)).round(3),
    "counts": lambda rng, m, n: rng.poisson(rng.choice([3, 50, 500]), (m, n)),
    "counts of genes": _expression,
    "integers": lambda rng, m, n: rng.integers(0, rng.choice([100, 10_000]), (m, n)),
    "spectra": _spectra,
    "measurements": _measurements,
}
ORDINARY = VALUES | {
    "sparse counts": lambda rng, m, n: rng.poisson(0.4, (m, n)),
    "ratings": lambda rng, m, n: rng.integers(1, 6, (m, n)),
    "ranks": lambda rng, m, n: rng.random((m, n)).argsort(axis=rng.integers(2)) + 1,
    "growth curves": lambda rng, m, n: rng.poisson(20, (m, n)).cumsum(axis=1),
    "random walks": lambda rng, m, n: rng.standard_normal((m, n)).cumsum(axis=1).round(2),
    "all columns sorted": lambda rng, m, n: np.sort(rng.integers(0, 1000, (m, n)), axis=0),
    "sorted by a measurement": lambda rng, m, n: _sorted_by_first(_measurements(rng, m, n)),
    "sorted by a count": lambda rng, m, n: _sorted_by_first(_expression(rng, m, n)),
    "years of birth": lambda rng, m, n: np.c_[
        rng.integers(1950, 2005, m), _measurements(rng, m, n)
    ],
    "ages beside scores": lambda rng, m, n: np.c_[
        rng.integers(18, 80, m), rng.standard_normal((m, n)).round(2)
    ],
    "first sample scaled": lambda rng, m, n: _with_first_row(
        rng.normal(5, 2, (m, n)), lambda row: 50 * row
    ).round(3),
    "first sample shifted": lambda rng, m, n: _with_first_row(
        rng.normal(5, 2, (m, n)), lambda row: row + 1000
    ).round(3),
    "first counts scaled": lambda rng, m, n: _with_first_row(
        rng.poisson(30, (m, n)), lambda row: 100 * row
    ),
    "first sample at rest": lambda rng, m, n: _with_first_row(
        rng.standard_normal((m, n)), lambda row: np.arange(len(row)) == rng.integers(2 * len(row))
    ),
    "distances": _distances,
}


def _restarting_steps(rng, m):
    """Two to four runs, of any lengths from 4 on."""
    count = rng.integers(2, 5)
    lengths = 4 + rng.multinomial(max(m - 4 * count, 0), rng.dirichlet(np.ones(count)))
    steps = np.concatenate([np.arange(length) for length in lengths])[:m]
    return (steps + rng.integers(2)) * rng.choice([1, 1, 50, 0.25])


_HOURS = [0, 1, 2, 4, 6, 8, 12, 18, 24, 36, 48, 72, 96, *range(120, 2000, 24)]
HEADERS = {
    "wavelengths": lambda rng, n: rng.integers(200, 900) + rng.choice([0.5, 1.5, 2]) * np.arange(n),
    "wavenumbers": lambda rng, n: (4000 - rng.uniform(1.9, 4) * np.arange(n)).round(2),
    "hours": lambda rng, n: np.sort(rng.choice(_HOURS[: n + 3], n, replace=False)),
    "doses": lambda rng, n: np.r_[0, np.outer(10.0 ** np.arange(-2, 20), [1, 2, 5]).ravel()][:n],
    "replicates": lambda rng, n: np.repeat(_HOURS, 2)[:n],
    "years": lambda rng, n: rng.integers(1950, 2000) + rng.choice([1, 5]) * np.arange(n),
    "column numbers": lambda rng, n: rng.integers(2) + np.arange(n),
    "sample numbers": lambda rng, n: 100_000 + rng.choice(5000, n, replace=False),
}
IDENTIFIERS = {
    "row numbers": lambda rng, m: rng.choice([0, 1, 101]) + np.arange(m),
    "shuffled row numbers": lambda rng, m: rng.permutation(m) + 1,
    "steps that restart": _restarting_steps,
    "consecutive years": lambda rng, m: 2020 - np.arange(m)[::-1],
    "probes": lambda rng, m: 7_890_000 + rng.integers(1, 20, m).cumsum(),
    "genes in order": lambda rng, m: rng.lognormal(7, 2, m).astype(int).cumsum() + np.arange(m),
    "genes in no order": lambda rng, m: rng.choice(200_000, m, replace=False),
}
ROWS, COLUMNS = (3, 5, 9, 30, 150), (2, 3, 4, 5, 7, 12, 40)


def as_text(values, header=None, names=None):
    rows = [[repr(float(v)).removesuffix(".0") for v in row] for row in values]
    if names is not None:
        rows = [[name, *row] for name, row in zip(names, rows, strict=True)]
    return "".join(",".join(row) + "\n" for row in [*[header] * bool(header), *rows])


def outcome(path, text, expected):
    path.write_text(text)
    try:
        values = read_matrix(path).values
    except DataFileError:
        return "asked"
    return "right" if np.array_equal(values, expected) else "misread"


def ordinary(rng, make, rows=ROWS, columns=COLUMNS):
    """With or without a header and row names."""
    values = make(rng, rng.choice(rows), rng.choice(columns))
    names = [f"s{i}" for i in range(len(values))] if rng.random() < 0.3 else None
    header = [f"x{j}" for j in range(values.shape[1] + bool(names))]
    return as_text(values, header if rng.random() < 0.3 else None, names), values


def under_numbers(rng, make, rows=ROWS, columns=COLUMNS[1:]):
    values = rng.choice(list(VALUES.values()))(rng, rng.choice(rows), rng.choice(columns))
    names = ["Specimen", *(f"s{i}" for i in range(len(values)))] if rng.random() < 0.5 else None
    return as_text(np.vstack([make(rng, values.shape[1]), values]), None, names), values


def beside_identifiers(rng, make, rows=ROWS[1:], columns=COLUMNS[1:], heading="key"):
    values = rng.choice(list(VALUES.values()))(rng, rng.choice(rows), rng.choice(columns))
    header = [heading, *(f"x{j}" for j in range(values.shape[1]))]
    return as_text(np.c_[make(rng, len(values)), values], header), values


def bundled(rng, count):
    """scikit-learn's sets as they come, and samples of them, shuffled or sorted by a column."""
    for name in "iris", "wine", "breast_cancer", "digits", "linnerud", "diabetes":
        options = {"scaled": False} if name == "diabetes" else {}
        bunch = getattr(datasets, f"load_{name}")(**options)
        labelled = np.c_[bunch.data, bunch.target]
        for values in bunch.data, labelled, bunch.data.T:
            yield "whole", values
        for _ in range(count // 6):
            part = rng.permutation(labelled)[: rng.choice(ROWS)]
            part = np.roll(part, rng.integers(part.shape[1]), axis=1)
            yield "samples", _sorted_by_first(part) if rng.random() < 0.5 else part


def main(count=300, seed=0):
    rng = np.random.default_rng(seed)
    groups = {
        "ordinary": (ORDINARY, ordinary),
        "header": (HEADERS, under_numbers),
        "header of 7 or more": (HEADERS, lambda *a: under_numbers(*a, ROWS[2:], COLUMNS[4:])),
        "identifiers": (IDENTIFIERS, beside_identifiers),
        "identifiers under ID_REF": (
            IDENTIFIERS,
            lambda *a: beside_identifiers(*a, heading="ID_REF"),
        ),
    }

    def show(label, tally):
        shares = (f"{tally[k] / tally.total():7.1%}" for k in ("right", "asked", "misread"))
        print(f"{label:52}{tally.total():6}", *shares)

    print(f"{'':52}tables   right   asked misread")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.csv")
        for group, (kinds, draw) in groups.items():
            total = Counter()
            for kind, make in kinds.items():
                tally = Counter(outcome(path, *draw(rng, make)) for _ in range(count))
                show(f"{group}: {kind}", tally)
                total += tally
            show(f"{group.upper()}", total)
        tallies = {"whole": Counter(), "samples": Counter()}
        for kind, values in bundled(rng, count):
            tallies[kind][outcome(path, as_text(values), values)] += 1
        for kind, tally in tallies.items():
            show(f"scikit-learn: {kind}", tally)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
