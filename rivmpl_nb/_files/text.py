"""From a file's bytes to its records: the compression, the encoding and the delimiter."""

import codecs
import csv
import gzip
import io
import re
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import dropwhile, groupby, islice
from typing import IO, NamedTuple

from .cells import is_missing, is_numeric
from .matrix import DataFileError

# In order of preference: a comma is the likeliest to be part of a number, a space of a name.
DELIMITER_NAMES = {"\t": "tab", ";": "semicolon", ",": "comma", "|": "pipe", " ": "space"}

_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),  # Before UTF-16, whose mark starts the same way.
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
]
_EXCEL_DELIMITER_LINE = re.compile(rb'"?sep=([\t -~])"?[,;\t]*[\r\n]', re.IGNORECASE)
_SAMPLE_LINES = 60
_SAMPLE_CHARACTERS = 2000


class Record(NamedTuple):
    line: int
    cells: list[str]


@dataclass(frozen=True)
class TableText:
    """A table's UTF-8 text, which can be walked several times without keeping its cells."""

    data: bytes
    delimiter: str
    skip_lines: int = 0
    is_aligned: bool = False  # Then a run of delimiters is one, and no cell is empty.

    def lines(self) -> Iterator[str]:
        stream = io.TextIOWrapper(io.BytesIO(self.data), encoding="utf-8", newline="")
        return islice(stream, self.skip_lines, None)

    def records(self) -> Iterator[Record]:
        """The rows that are not blank, without their trailing empty cells."""
        lines = self.lines()
        if self.delimiter == " ":
            lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
        reader = csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True)
        line = self.skip_lines + 1
        try:
            for cells in reader:
                if self.is_aligned:
                    cells = [cell for cell in cells if cell.strip()]
                while cells and not cells[-1].strip():
                    cells.pop()
                if cells:
                    yield Record(line, cells)
                line = self.skip_lines + reader.line_num + 1
        except csv.Error as error:
            raise DataFileError(
                f"line {line}: {error}; look for an unclosed quote, or pass --delimiter"
            ) from error


def unpacked(file: io.BufferedReader) -> IO[bytes]:
    """A seekable stream of the content, also for a pipe or a gzipped file."""
    if not file.peek(2).startswith(b"\x1f\x8b"):
        return file if file.seekable() else io.BytesIO(file.read())
    try:
        with gzip.GzipFile(fileobj=file) as unzipped:
            return io.BytesIO(unzipped.read())
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise DataFileError(f"the gzip data is damaged or cut short ({error})") from error


def to_utf8(raw: bytes, encoding: str | None, notes: list[str]) -> bytes:
    """Recode a text file as UTF-8 with no byte-order mark."""
    encoding = encoding or _marked_encoding(raw)
    try:
        try:
            text = raw.decode(encoding or "utf-8")
        except UnicodeDecodeError as error:
            # UTF-8 letters beside the bad bytes mean damage or a mix, not another code page.
            if encoding or _is_mostly_utf8(raw):
                raise
            text = raw.decode("cp1252")
            notes.append(
                f"line {_line_of(error, 'utf-8')} is not UTF-8, so the file was read as "
                "Windows-1252; if names look wrong, pass --encoding"
            )
    except UnicodeDecodeError as error:
        raise DataFileError(
            f"line {_line_of(error, encoding or 'cp1252')} is not valid {encoding or 'UTF-8'} "
            "text; if the file is a table, pass --encoding, such as --encoding latin-1"
        ) from error
    except LookupError as error:
        raise DataFileError(f"--encoding {encoding!r} is not a known text encoding") from error
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise DataFileError(
            f"line {line} holds binary data, so the file is neither a text table nor in a format "
            "that rivmpl reads; save the matrix as CSV or .npy"
        )
    # Some DOS and Windows tools end a file with Ctrl-Z.
    return text.lstrip("\ufeff").rstrip("\x1a").encode()


def _marked_encoding(raw: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if raw.startswith(mark):
            return encoding
    # In UTF-16 without a mark, every digit comes with a zero byte on the same side.
    even, odd = raw[0:4096:2], raw[1:4096:2]
    for high, low, encoding in [(odd, even, "utf-16-le"), (even, odd, "utf-16-be")]:
        if 2 * high.count(0) > len(high) and 10 * low.count(0) < len(low):
            return encoding
    return None


def _is_mostly_utf8(raw: bytes) -> bool:
    letters = re.findall(r"[^\x00-\x7f]", raw.decode("utf-8", "replace"))
    return 2 * letters.count("\ufffd") <= len(letters)


def _line_of(error: UnicodeDecodeError, encoding: str) -> int:
    return error.object[: error.start].decode(encoding, "replace").count("\n") + 1


def split_text(data: bytes, delimiter: str | None, skip_lines: int, notes: list[str]) -> TableText:
    """Settle the delimiter: the one given, the one declared, or the one that yields numbers."""
    if declared := _EXCEL_DELIMITER_LINE.match(data):
        delimiter = delimiter or declared[1].decode()
        skip_lines = max(skip_lines, 1)
    if delimiter is not None:
        by_name = {name: sign for sign, name in DELIMITER_NAMES.items()} | {"\\t": "\t"}
        sign = by_name.get(delimiter, delimiter)
        if len(sign) != 1 or sign in '"\r\n':
            raise DataFileError(
                f"--delimiter must be one character, 'tab' or 'space', not {delimiter!r}"
            )
        return TableText(data, sign, skip_lines)

    text = TableText(data, ",", skip_lines)
    filled = (line for line in text.lines() if line.strip(",;| \t\r\n"))
    sample = [line[:_SAMPLE_CHARACTERS] for line in islice(filled, _SAMPLE_LINES)]
    sample = sample[len(sample) // 2 :]  # Past the title and the header.
    present = [
        sign for sign in DELIMITER_NAMES if any(sign in line.strip("\r\n") for line in sample)
    ]
    sign = max(present, key=lambda sign: _numeric_share(sample, sign), default=",")
    text = replace(text, delimiter=sign)
    if sign == "\t" and (aligned := _aligned(text)):
        notes.append("columns are aligned by white space, so a doubled tab is no empty cell")
        return aligned
    if sign != ",":
        notes.append(f"columns are separated by {DELIMITER_NAMES[sign]}s")
    return text


def _aligned(text: TableText) -> TableText | None:
    """The reading as columns lined up by eye, if only that makes the rows equally long.

    A missing value leaves its row with as many tabs as the others have, so it is not lost here.
    """

    def is_heading(line: str) -> bool:
        return not any(map(is_numeric, line.split("\t"))) and not all(map(is_numeric, line.split()))

    def rows() -> Iterator[str]:
        return dropwhile(is_heading, filter(str.strip, text.lines()))

    def all_equal(counts: Iterator[int]) -> bool:
        return len(list(islice(groupby(counts), 2))) < 2

    # Tabs at the end of a row change nothing, whether they are counted or not.
    if all_equal(row.count("\t") for row in rows()) or all_equal(
        row.rstrip().count("\t") for row in rows()
    ):
        return None
    if all_equal(sum(bool(cell.strip()) for cell in row.split("\t")) for row in rows()):
        return replace(text, is_aligned=True)
    # Spaces may stand in for tabs, unless they could be part of a name.
    if all_equal(len(row.split()) for row in rows()) and all(
        is_numeric(word) for row in rows() for word in row.split()
    ):
        return replace(text, delimiter=" ")
    return None


def _numeric_share(sample: list[str], delimiter: str) -> float:
    rows = [next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) for line in sample]
    numeric = [
        len(row) > 1 and is_numeric(cell) for row in rows for cell in row if not is_missing(cell)
    ]
    return sum(numeric) / max(len(numeric), 1)
