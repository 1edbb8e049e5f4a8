"""Where the numbers of a table start, and whether its text marks a header and row names.

Labels that are all numbers and have no such mark are for `labels` to find.
"""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

from .cells import is_numeric, is_text, to_name
from .matrix import DataFileError, find_columns
from .text import Record, TableText

# What `write_table` puts above the row names. It marks both them and the header.
NAME_LABEL = "name"

_IDENTIFIER_LABEL = re.compile(
    r"(?i:name|id|index|idx|no\.?|nr\.?|#|row|row[._ ]?names?|sample|subject|patient|cell|gene"
    r"|feature|probe|unnamed: 0|.*[ ._-]id|(sample|subject|patient|cell|gene)id)|.*[a-z]I[Dd]"
)
_HEAD_RECORDS = 200


@dataclass(frozen=True)
class Layout:
    first_line: int  # Of the numbers.
    margin: int  # Empty columns on the left.
    width: int  # Cells in a row after the margin, with the row name.
    has_row_names: bool
    column_names: tuple[str, ...] | None
    dropped: tuple[int, ...]  # Counted from the margin, so 0 can be the row names.


def find_layout(
    text: TableText,
    header: bool | None,
    row_names: bool | None,
    drop: Sequence[str],
    notes: list[str],
) -> Layout:
    """Infer from the first rows whatever `header` and `row_names` leave open."""
    head = list(islice(text.records(), _HEAD_RECORDS))
    if not head:
        raise DataFileError("the file holds no data")
    margin, width = _extent(head)
    head = [_trimmed(record, margin, text.delimiter) for record in head]
    spaced = text.delimiter == " "
    header_at = None if header is False else _find_header(head, width, bool(header), spaced)
    if header is None and header_at is None and _names_a_heading(drop, head, width):
        header_at = _find_header(head, width, True, spaced)

    if header_at is None:
        start = next((i for i, row in enumerate(head) if not _is_title(row.cells, width)), 0)
        titles, labels, body = head[:start], None, head[start:]
    else:
        titles, labels, body = head[:header_at], head[header_at], head[header_at + 1 :]
    if not body:
        raise DataFileError(f"there are no numbers below line {head[-1].line}")
    if titles:
        first, last = titles[0].line, titles[-1].line
        lines = f"line {first}" if first == last else f"lines {first} to {last}"
        notes.append(f"skipped {lines} above the table")
    notes.append(f"line {labels.line} is the header" if labels else "there is no header")

    if labels:
        width = max(width, len(labels.cells))
    # Without a header, a column goes by the number that error messages give it.
    headings = [str(margin + i + 1) for i in range(width)]
    if labels:
        headings = [""] * (width - len(labels.cells)) + list(map(to_name, labels.cells))
    dropped = find_columns(drop, headings, named=labels is not None)
    if row_names is None:
        row_names = width > 1 and 0 not in dropped and _has_row_names(labels, body, width)
    if row_names:
        notes.append("the first column holds row names")
    columns = width - row_names
    if columns == 0:
        raise DataFileError("there is nothing beside the row names; check --delimiter")
    if labels and len(labels.cells) < columns:
        raise DataFileError(
            f"line {labels.line} has {len(labels.cells)} names for {columns} columns; "
            "complete the header, or pass --row-names if the first column holds names"
        )
    names = tuple(map(to_name, labels.cells[-columns:])) if labels else None
    return Layout(body[0].line, margin, width, row_names, names, dropped)


def _extent(head: list[Record]) -> tuple[int, int]:
    """The empty columns on the left and the usual width, from the rows with numbers."""
    rows = [cells for _, cells in head if any(map(is_numeric, cells))]
    rows = rows or [cells for _, cells in head]
    lengths = Counter(map(len, rows))
    length = max(lengths, key=lambda n: (lengths[n], n))
    # A header counts too: a column with a name and no values is missing, and not a margin.
    table = rows + [cells for _, cells in head if len(cells) == length]
    margin = min(next(i for i, cell in enumerate(cells) if cell.strip()) for cells in table)
    return margin, length - margin


def _trimmed(record: Record, margin: int, delimiter: str) -> Record:
    cells = [cell.strip() for cell in record.cells[margin:]] or [""]
    # numpy.savetxt writes its header as a comment.
    if delimiter == " " and cells[0] == "#" and any(map(is_text, cells[1:])):
        cells = cells[1:]
    elif cells[0].startswith("# ") and is_text(cells[0][2:]):
        cells[0] = cells[0][2:]
    return Record(record.line, cells)


def _is_title(cells: list[str], width: int) -> bool:
    return len(cells) != width and any(map(is_text, cells)) and not any(map(is_numeric, cells))


def _find_header(head: list[Record], width: int, forced: bool, spaced: bool) -> int | None:
    past_name = 1 if width > 1 else 0
    start = next(
        (
            i
            for i, (_, cells) in enumerate(head)
            if len(cells) >= width and any(map(is_numeric, cells[past_name:]))
        ),
        None,
    )
    if start is None:
        if len(head) > 1 and not forced and any(is_numeric(cells[0]) for _, cells in head):
            return 0 if any(map(is_text, head[0].cells)) else None
        return 0

    above = [(i, cells) for i, (_, cells) in enumerate(head[:start])]
    full = [i for i, cells in above if len(cells) >= width and any(map(is_text, cells[past_name:]))]
    # A title with commas or spaces can be wider than the table.
    exact = [i for i in full if len(head[i].cells) == width]
    if len(exact) > 1:
        first, second = (head[i].line for i in exact[-2:])
        raise DataFileError(
            f"lines {first} and {second} could both be the header; remove one, or pass "
            f"--skip-lines {second - 1} to use line {second}"
        )
    if exact:
        return exact[-1]
    if _has_label_corner(head[start:]):
        return start

    # R leaves out the cell above the row names.
    if above and len(above[-1][1]) == width - 1:
        cells = above[-1][1]
        numbers_above_names = is_text(head[start].cells[0]) and is_numeric(cells[0])
        if forced or numbers_above_names or 2 * sum(map(is_text, cells)) > len(cells):
            return start - 1
    # Unless they are the words of a title, extra cells name columns whose values are missing.
    if full and not forced and not spaced:
        return full[-1]
    return start if forced or _numbers_are_header(head[start:]) else None


def _names_a_heading(drop: Sequence[str], head: list[Record], width: int) -> bool:
    """Whether a column to drop goes by its cell in the first row, and not by its number."""
    first = next((cells for _, cells in head if len(cells) == width), [])
    return any(name in first and not (name.isdecimal() and 0 < int(name) <= width) for name in drop)


def _has_label_corner(rows: list[Record]) -> bool:
    """Whether the top left cell marks a header, even one made of numbers."""
    corner, *labels = rows[0].cells
    if corner:
        return _IDENTIFIER_LABEL.fullmatch(corner) is not None
    below = [cells[0] for _, cells in rows[1:]]
    if _counts_up(below, 2) or any(map(is_text, below)):
        return True
    return _counts_up(labels, 3) and _integers(below) is not None


def _numbers_are_header(rows: list[Record]) -> bool:
    """Judge a first row that holds numbers by its text, and refuse to guess if there is little."""
    line, cells = rows[0]
    if len(rows) == 1:
        return False
    below = rows[1].cells
    odd_ones = [
        column
        for column, (cell, under) in enumerate(zip(cells, below, strict=False))
        if (is_text(cell) and is_numeric(under)) or (column == 0 and not cell)
    ]
    if 2 * len(odd_ones) > len(cells) and not is_numeric(cells[0]):
        return True
    if odd_ones:
        raise DataFileError(
            f"line {line} could be a header or data, as column {odd_ones[0] + 1} holds "
            f"{cells[odd_ones[0]]!r} among numbers; pass --header or --no-header"
        )
    return False


def _has_row_names(labels: Record | None, body: list[Record], width: int) -> bool:
    column = [cells[0] for _, cells in body]
    if 2 * sum(map(is_text, column)) > len(column):
        return True
    identifiers = _integers(column) is not None and len(set(column)) == len(column)
    if labels and len(labels.cells) < width:
        if identifiers and width > 2:
            return True
        raise DataFileError(
            f"line {labels.line} is one cell shorter than the rows below it; pass --row-names "
            "if the first column holds names, --no-header if that line is a title, or "
            "--delimiter ';' for a single column with decimal commas"
        )
    if labels:
        corner = labels.cells[0]
        if not corner and _integers(column) is None and all(map(is_numeric, column)):
            raise DataFileError(
                f"line {labels.line}, column 1 has no name, but holds numbers that could be "
                "data; pass --row-names or --no-row-names"
            )
        if corner in ("", NAME_LABEL) or (
            _IDENTIFIER_LABEL.fullmatch(corner) and (identifiers or any(map(is_text, column)))
        ):
            return True
    return False


def _integers(cells: list[str]) -> list[int] | None:
    if all(cell.isdecimal() and len(cell) < 100 for cell in cells):
        return [int(cell) for cell in cells]
    return None


def _counts_up(cells: list[str], at_least: int) -> bool:
    """Whether the cells are 0, 1, 2, ... or 1, 2, 3, ..."""
    count = len(cells)
    return count >= at_least and _integers(cells) in ([*range(count)], [*range(1, count + 1)])
