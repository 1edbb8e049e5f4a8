"""What a cell of a table holds: a number, a missing value or a name."""

import math
import re

_MISSING = frozenset(
    ["", "na", "n/a", "n.a.", "<na>", "null", "none", "missing", "?", ".", "-", "--", "\u2013"]
) | {"\u2014", "nd", "n.d.", "#n/a", "#nv", "#div/0!", "#value!", "#num!", "#ref!", "#name?"}
_NOT_FINITE = re.compile(r"[+-]?(nan|inf|infinity)", re.IGNORECASE)

_GROUP_MARKS = " '\u2019\u00a0\u2009\u202f"
_OTHER_MARK = {".": ",", ",": "."}
_NUMBER = {
    decimal: re.compile(
        rf"[+-]?(([1-9]\d{{0,2}}([{other}{_GROUP_MARKS}]\d{{3}})+|\d+)([{decimal}]\d*)?"
        rf"|[{decimal}]\d+)([eE][+-]?\d+)?",
        re.ASCII,
    )
    for decimal, other in _OTHER_MARK.items()
}
_TO_PYTHON = {
    decimal: str.maketrans(decimal, ".", other + _GROUP_MARKS)
    for decimal, other in _OTHER_MARK.items()
}
# The typeset minus, and the full-width forms that East Asian keyboards type.
_TO_ASCII = {0x2212: "-"} | {ord(sign) + 0xFEE0: sign for sign in "0123456789.,+-"}
_DECORATION = "%$\u20ac\u00a3\u00a5<>() \u00a0"

# Spreadsheets run a cell that starts with one of these signs, unless an apostrophe comes first.
# Apostrophes that are already there count, so that unescaping is exact.
_FORMULA = re.compile(r"'*(\s*[=+\-@\uff1d\uff0b\uff0d\uff20]|[\t\r\n])")


def to_number(cell: str, decimal: str) -> float | None:
    """The cell's value under this decimal mark, or None if it spells no finite number."""
    cell = cell.strip().translate(_TO_ASCII)
    if not _NUMBER[decimal].fullmatch(cell):
        return None
    value = float(cell.translate(_TO_PYTHON[decimal]))
    return value if math.isfinite(value) else None


def is_numeric(cell: str) -> bool:
    """Whether the cell is meant as a number, even one that is refused, such as 5% or <0.1."""
    cell = cell.strip().strip(_DECORATION).translate(_TO_ASCII)
    return any(pattern.fullmatch(cell) for pattern in _NUMBER.values())


def is_missing(cell: str) -> bool:
    cell = cell.strip()
    return cell.lower() in _MISSING or _NOT_FINITE.fullmatch(cell) is not None


def is_text(cell: str) -> bool:
    return not is_numeric(cell) and not is_missing(cell)


def escape_name(name: str) -> str:
    """Keep a name that looks like a formula as text in a spreadsheet."""
    return "'" + name if _FORMULA.match(name) else name


def to_name(cell: str) -> str:
    """The name in a cell, without padding or the apostrophe of `escape_name`."""
    cell = cell.strip()
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell
