"""Short displays of results, histories and problems, as text and for notebooks."""

import html
from collections.abc import Iterable, Sequence
from typing import Any, SupportsIndex

import numpy as np

_HEAD, _TAIL = 5, 5  # the rows that are shown of a long table
_LONGEST_TEXT = 200
_GAP = "..."
_FORMATS = {"fun": ".8g", "stationarity": ".1e", "step": ".1e", "time": ".3g"}


def ends(count: int) -> Sequence[int | None]:
    """The indices of a table's rows to show, with None for those that are left out."""
    if count <= _HEAD + _TAIL + 1:
        return range(count)
    return [*range(_HEAD), None, *range(count - _TAIL, count)]


def clipped(text: str) -> str:
    return text if len(text) <= _LONGEST_TEXT else text[: _LONGEST_TEXT - len(_GAP)] + _GAP


def formatted(name: str, value: Any) -> str:
    """A field of a result or of its history, with the digits that are worth reading."""
    return format(value, _FORMATS.get(name, ""))


def html_table(
    caption: str, rows: Iterable[Sequence[str]], header: Sequence[str] = (), align: str = "left"
) -> str:
    """The first cell of each row is its label."""

    def cells(tag: str, texts: Sequence[str]) -> str:
        return "".join(f'<{tag} style="text-align:{align}">{html.escape(t)}</{tag}>' for t in texts)

    head = f"<thead><tr>{cells('th', header)}</tr></thead>" if header else ""
    body = "".join(f"<tr>{cells('th', row[:1])}{cells('td', row[1:])}</tr>" for row in rows)
    return f"<div><p>{html.escape(caption)}</p><table>{head}<tbody>{body}</tbody></table></div>"


class History(np.recarray):
    """A record array that prints as a table of its first and last rows."""

    def _table(self) -> list[list[str]] | None:
        """With its header. NumPy also gives this class to views and comparisons that are none."""
        names = self.dtype.names
        if self.ndim != 1 or not names or any(self.dtype[name].kind not in "fi" for name in names):
            return None
        return [["", *names]] + [
            [_GAP] * (len(names) + 1)
            if i is None
            else [str(i), *(formatted(name, self[name][i]) for name in names)]
            for i in ends(len(self))
        ]

    def __repr__(self) -> str:
        if (table := self._table()) is None:
            return repr(self.view(np.recarray))
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        return "\n".join("  ".join(map(str.rjust, row, widths)) for row in table)

    def __str__(self) -> str:
        return repr(self) if self._table() else str(self.view(np.recarray))

    def _repr_html_(self) -> str | None:
        table = self._table()
        return html_table("History", table[1:], table[0], align="right") if table else None

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        # A stored history then opens without this library.
        return self.view(np.recarray).__reduce_ex__(protocol)
