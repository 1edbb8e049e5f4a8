"""Finds and opens the published files, of which the project ships none."""

import codecs
import gzip
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

Content = TypeVar("Content")

# For each subfolder of the data folder, where its files are published.
SOURCES = {
    "nist": "NIST_STRD/ of https://github.com/lmfit/lmfit-py",
    "maros_meszaros": "data/ of https://github.com/qpsolvers/maros_meszaros_qpbenchmark",
    "sdplib": "data/ of https://github.com/vsdp/SDPLIB",
    "g2o": "data/ of https://github.com/david-m-rosen/SE-Sync",
}


class MissingFile(FileNotFoundError):
    """Its case is skipped."""


class UnreadableFile(ValueError):
    pass


def read(
    data: Path | None, subfolder: str, name: str, parse: Callable[[bytes], Content]
) -> Content:
    """The file may be gzipped, with .gz added to its name."""
    source = f"It is published in {SOURCES[subfolder]}"
    if data is None:
        raise MissingFile(
            f"name a folder with {subfolder}/{name} by --data or RIVMPL_DATA. {source}"
        )
    plain = Path(data, subfolder, name)
    path = plain if plain.is_file() else plain.with_name(f"{name}.gz")
    if not path.is_file():
        raise MissingFile(f"{plain} is missing. {source}")
    try:
        content = path.read_bytes()
        return parse(content if path == plain else gzip.decompress(content))
    except (ValueError, LookupError, OSError, EOFError, zlib.error) as error:
        raise UnreadableFile(f"cannot read {path}: {error}. {source}") from error


def lines_of(content: bytes) -> list[str]:
    """Stripped, and without the empty ones."""
    is_wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = content.decode("utf-16" if is_wide else "utf-8-sig", errors="replace")
    return [line.strip() for line in text.splitlines() if line.strip()]
