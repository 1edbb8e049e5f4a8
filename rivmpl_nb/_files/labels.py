"""Numbers that are labels: a header of wavelengths or hours, or a column of identifiers.

A line of the table, which is a row or a column, is compared with the other lines. Each way in which
it looks like labels counts for as many bits as would be surprising in one of them (`evidence`).
`python -m tests.files.survey` measures the questions and the misreadings that result.
"""

import enum
import re
import shlex
from collections.abc import Collection, Sequence

import numpy as np

from . import evidence
from .matrix import DataFileError, NamedMatrix, Request, find_columns

# About one line of data in a thousand has this many bits by chance. With fewer, ordinary tables
# get questions, and with more, short headers are read as samples.
_ASK = 10.0
# A wrong guess loses a sample or a feature, so it takes far more.
_DECIDE = 20.0
_NEAR_A_SIDE = 10
_SAMPLE = 300  # Lines and cells beyond these add little but time.


class Verdict(enum.Enum):
    DATA = enum.auto()
    UNCLEAR = enum.auto()
    LABELS = enum.auto()


@np.errstate(all="ignore")  # An overflow is no evidence, and no reason for a warning.
def judge_first_row(values: np.ndarray, row_names: Sequence[str] | None) -> Verdict:
    if min(values.shape) < 2 or _is_symmetric(values):
        return Verdict.DATA
    row, others = values[0, :_SAMPLE], _spread(values[1:])[:, :_SAMPLE]
    order = evidence.order(row, others)
    is_whole = evidence.is_whole(row)
    # Labels differ from each other, except for replicates in order and steps that restart.
    distinct = len(np.unique(row))
    if distinct < len(row) and (order is None or distinct < 3):
        return Verdict.UNCLEAR if evidence.restarting(row, others) >= _ASK else Verdict.DATA
    if order is None and not is_whole:
        return Verdict.DATA
    if len(row) > 2 and (np.diff(others) == np.diff(row)).all():
        return Verdict.DATA  # The first of rows that are all one progression.

    precision, distance = evidence.precision(row, others), evidence.distance(row, others)
    bits = precision + distance + evidence.counting(row, others)
    if order is not None:
        bits += order + evidence.evenness(row, others) + evidence.origin(row, others)
    if distance or (order and len(row) > 3):
        bits += evidence.variation(row, others)
    if row_names:
        bits += evidence.odd_spelling(row_names[0], row_names[1:_SAMPLE])
    if not is_whole and not precision:
        bits -= evidence.SIGN  # People choose round labels.
    if bits >= _DECIDE and order and order >= _ASK and distance:
        return Verdict.LABELS
    return Verdict.UNCLEAR if bits >= _ASK else Verdict.DATA


@np.errstate(all="ignore")
def _judge_column(values: np.ndarray, j: int, headed_id: Collection[int]) -> Verdict:
    """Features differ in their units, and tables are sorted, so less is surprising in a column."""
    rest = [k for k in range(values.shape[1]) if k != j and k not in headed_id]
    if len(values) < 3 or not rest or _is_symmetric(values):
        return Verdict.DATA
    compared = _spread(np.array(rest))
    column, others = values[:, j], values[:_SAMPLE, compared].T
    # All rows count here, as the first run may be long.
    restarts = evidence.restarting(column, (values[:, k] for k in compared)) >= _ASK
    otherwise = Verdict.UNCLEAR if restarts else Verdict.DATA
    head, named = column[:_SAMPLE], j in headed_id
    is_whole = evidence.is_whole(column) and column.min() >= 0
    # Lists of genes repeat a few identifiers, and those of probes many.
    if len(np.unique(column)) < (0.3 if named else 0.95) * len(column):
        return otherwise
    if not is_whole and not evidence.is_even(head):
        return otherwise

    order = evidence.order(head, others)
    bits = min(order or 0.0, evidence.SIGN) + evidence.odd_one_out(head, others)
    if is_whole:
        bits += evidence.numbering(column, others) + _ASK * named
        bits += evidence.counting(head, others, starts=(0, 1))
    if bits >= _DECIDE and named:
        return Verdict.LABELS
    return Verdict.UNCLEAR if bits >= _ASK else otherwise


def starts_with_identifiers(
    matrix: NamedMatrix,
    headings: Sequence[str],
    places: Sequence[str],
    is_first: bool,
    request: Request,
) -> bool:
    """Whether the first column clearly holds row names. Any other doubt is put to the user.

    `is_first` says that the matrix starts with the file's first column.
    """
    values = matrix.values
    assert isinstance(values, np.ndarray)
    kept = find_columns(request.keep_columns, headings, bool(matrix.column_names), "--keep-column")
    # Identifiers stand beside the data, not amid it. In a few rows, any column may count by chance.
    outer = (0, 1, 2, len(headings) - 1) if len(values) >= 5 else (0,) * is_first
    headed_id = _headed_id(headings)
    for j, heading in enumerate(headings):
        could_be_names = j == 0 and is_first
        if j in kept or (could_be_names and request.row_names is False):
            continue
        if j not in outer and j not in headed_id:
            continue
        verdict = _judge_column(values, j, headed_id)
        if verdict is Verdict.LABELS and could_be_names:
            return True
        if verdict is not Verdict.DATA:
            name = f" ({heading!r})" if matrix.column_names else ""
            choice = f"{option('drop', heading)} or {option('keep', heading)}"
            raise DataFileError(
                f"{places[j]}{name} starts {excerpt(values[:, j])}, which could be identifiers or "
                f"data; pass {'--row-names or --no-row-names' if could_be_names else choice}"
            )
    return False


def option(verb: str, heading: str) -> str:
    """--drop-column or --keep-column, as it has to be typed."""
    return f"--{verb}-column{'=' if heading.startswith('-') else ' '}{shlex.quote(heading)}"


def excerpt(line: np.ndarray) -> str:
    return ", ".join([*(f"{value:.15g}" for value in line[:4]), *["..."] * (len(line) > 4)])


def _headed_id(headings: Sequence[str]) -> set[int]:
    """The columns near either side with ID as a word of their heading: ID_REF, gene_id, ENTREZID.

    Further in, such a heading is more likely a feature's, as the gene BID is.
    """
    word = re.compile(r"(?i:(^|[\W_])ids?($|[\W_]))|I[Dd]$")
    found = {j for j, heading in enumerate(headings) if word.search(heading)}
    if len(found) > max(len(headings) / 2, 2):  # Then they name samples: ID_1, ID_2, ...
        return set()
    return {j for j in found if min(j, len(headings) - 1 - j) < _NEAR_A_SIDE}


def _is_symmetric(values: np.ndarray) -> bool:
    """Distances and affinities are, and would not be with labels attached."""
    corner = values[:_SAMPLE, :_SAMPLE]
    return values.shape[0] == values.shape[1] > 2 and np.array_equal(corner, corner.T)


def _spread(lines: np.ndarray) -> np.ndarray:
    """A sample from all over the table, which may be sorted."""
    return lines[np.unique(np.linspace(0, len(lines) - 1, _SAMPLE).round().astype(int))]
