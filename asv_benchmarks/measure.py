"""Timing and reporting, shared by the benchmarks and the comparisons."""

import argparse
import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

Value = TypeVar("Value")


def timed(call: Callable[[], Value], repeats: int = 1) -> tuple[Value, float]:
    """The last result, and the least wall time in seconds."""
    seconds = []
    for _ in range(repeats):
        started = time.perf_counter()
        result = call()
        seconds.append(time.perf_counter() - started)
    return result, min(seconds)


def print_row(*cells: Any) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def print_header(*titles: str) -> None:
    """Starts a Markdown table whose first column names the row."""
    print_row(*titles)
    print("|---" + "|--:" * (len(titles) - 1) + "|")


def parser_for(description: str | None) -> argparse.ArgumentParser:
    return argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )


def add_data_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--data",
        type=Path,
        default=os.environ.get("RIVMPL_DATA") or None,
        metavar="FOLDER",
        help="the folder of real data sets (default: the environment variable RIVMPL_DATA)",
    )


def selected(parser: argparse.ArgumentParser, names: list[str], words: list[str]) -> list[str]:
    """The names that contain any of the words, or all of them if there are no words."""
    for word in words:
        if not any(word in name for name in names):
            parser.error(f"no case is named with {word!r}. The cases are {', '.join(names)}")
    return [name for name in names if not words or any(word in name for word in words)]
