"""The course of a command on a data file: check the outputs, read, fit, write and report."""

import argparse
import json
import math
import os
import sys
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from sklearn.preprocessing import StandardScaler

from .. import _files
from . import exits, figure
from .arguments import READER_OPTIONS, with_flags

_NOT_TEXT = (".npy", ".npz", ".mat", ".mtx", ".h5ad", ".xls", ".xlsx", ".json", ".parquet")


class Table(NamedTuple):
    values: np.ndarray
    row_names: Sequence[str] | None
    column_names: Sequence[str]


@dataclass(frozen=True)
class Findings:
    """What a command makes of its fitted estimator."""

    headline: str
    facts: dict[str, Any]  # for --json
    table: Table
    sample_table: Callable[[], Table]  # the optional second output
    draw: Callable[[Any], object]  # the command's own plot, on given axes
    penalized_term: int = 0


def analyze(
    args: argparse.Namespace,
    estimator: Any,
    describe: Callable[[Any, _files.NamedMatrix], Findings],
    predict: Callable[[Any, _files.NamedMatrix], Table] | None = None,
) -> int:
    """With --predict, what `predict` makes of the new samples is the main table."""
    inputs = [args.file, args.predict] if predict and args.predict else [args.file]
    _check_outputs(args, inputs)
    data, *new = _read(args, inputs)
    on_terminal = sys.stderr.isatty() and not args.quiet
    estimator.set_params(lam=args.lam, tol=args.tol, max_iter=args.max_iter, verbose=on_terminal)
    estimator.set_params(n_threads=args.threads)
    started = time.perf_counter()
    with _in_command_line_terms() as cautions:
        estimator.fit(data.values)
    seconds = time.perf_counter() - started
    findings = describe(estimator, data)
    if predict and new:
        with _in_command_line_terms() as more:
            findings = replace(findings, table=predict(estimator, *new))
        cautions += more

    # The main table comes first, so that no trouble with the rest can lose it.
    if args.output:
        _write(args.output, findings.table)
    elif not args.json:
        sys.stdout.buffer.writelines(_files.table_lines(*findings.table))
        sys.stdout.flush()
    if args.sample_output:
        _write(args.sample_output, findings.sample_table())
    if args.plot:
        with _in_command_line_terms():
            figure.save(args, estimator, data.values, findings.draw, findings.penalized_term)

    result = estimator.result_
    if args.json:
        print(json.dumps(_record(estimator, data, findings, seconds, cautions), allow_nan=False))
    elif not args.quiet:
        print(
            f"{findings.headline}\n"
            f"objective {result.fun:.8g} at --lam {estimator.lam_:.4g}, in {seconds:.2f} s\n"
            f"after {result.nit} iterations, {with_flags(result.message)}",
            file=sys.stderr,
        )
    return exits.SUCCESS if result.success else exits.NOT_CONVERGED


def numbered(prefix: str, count: int) -> list[str]:
    return [f"{prefix}{i + 1}" for i in range(count)]


def _check_outputs(args: argparse.Namespace, inputs: list[str]) -> None:
    sources = (source for path in inputs for source in _files.sources(path))
    taken = {_identity(str(source)): "is the input" for source in sources}
    for path in (args.output, args.sample_output, args.plot):
        if path is None:
            continue
        _files.check_writable(path)
        if _identity(path) in taken and (os.path.isfile(path) or not os.path.exists(path)):
            raise ValueError(f"{path} {taken[_identity(path)]}; choose another name")
        taken[_identity(path)] = "is given for two outputs"
    for path in filter(None, (args.output, args.sample_output)):
        if path.lower().removesuffix(".gz").endswith(_NOT_TEXT):
            raise ValueError(f"{path}: tables are written as text; name a .csv or .tsv file")
    figure.check(args)


def _identity(path: str) -> object:
    """The same for two names of one file, also where the file system ignores case."""
    if not os.path.exists(path):
        return os.path.realpath(path)
    status = os.stat(path)
    return status.st_dev, status.st_ino


def _read(args: argparse.Namespace, inputs: list[str]) -> list[_files.NamedMatrix]:
    """The first file is the one to fit. Any other must have its features, and gets its scaling."""
    matrices: list[_files.NamedMatrix] = []
    for path in inputs:
        data = _files.read_matrix(path, **{name: getattr(args, name) for name in READER_OPTIONS})
        if not args.quiet:
            rows, columns = data.values.shape
            size = f"{rows} samples, {columns} features"
            print(f"{path}: {'; '.join([size, *data.notes])}", file=sys.stderr)
        if matrices and (difference := _difference(data, matrices[0])):
            raise ValueError(f"{path} must have the features of {inputs[0]}, but {difference}")
        matrices.append(data)
    if not getattr(args, "standardize", False):
        return matrices
    scaler = StandardScaler(with_mean=False).fit(matrices[0].values)
    return [replace(data, values=scaler.transform(data.values)) for data in matrices]


def _difference(new: _files.NamedMatrix, fitted: _files.NamedMatrix) -> str | None:
    if new.values.shape[1] != fitted.values.shape[1]:
        return f"has {new.values.shape[1]} instead of {fitted.values.shape[1]}"
    pairs = zip(new.column_names or (), fitted.column_names or (), strict=False)
    return next((f"has {a!r} in place of {b!r}" for a, b in pairs if a != b), None)


@contextmanager
def _in_command_line_terms() -> Iterator[list[str]]:
    """Show warnings as plain lines, also collected, and name parameters by their flags."""
    cautions: list[str] = []

    def show(message: Warning | str, *details: Any, **more: Any) -> None:
        if (text := with_flags(message)) not in cautions:
            cautions.append(text)
            print(f"rivmpl: warning: {text}", file=sys.stderr)

    with warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        warnings.showwarning = show
        try:
            yield cautions
        except _files.DataFileError:
            raise
        except ValueError as error:
            raise ValueError(with_flags(error)) from error


def _write(path: str, table: Table) -> None:
    _files.write_table(
        path, table.values, row_names=table.row_names, column_names=table.column_names
    )


def _record(
    estimator: Any,
    data: _files.NamedMatrix,
    findings: Findings,
    seconds: float,
    cautions: list[str],
) -> dict[str, Any]:
    result, table = estimator.result_, findings.table
    return {
        "samples": data.values.shape[0],
        "features": data.values.shape[1],
        **findings.facts,
        "lam": estimator.lam_,
        "objective": result.fun if math.isfinite(result.fun) else None,
        "stationarity": result.stationarity if math.isfinite(result.stationarity) else None,
        "success": result.success,
        "status": result.status.name,
        "iterations": result.nit,
        "seconds": seconds,
        "notes": data.notes,
        "warnings": cautions,
        "table": {
            "index": table.row_names or numbered("", len(table.values)),
            "columns": table.column_names,
            "data": table.values.tolist(),
        },
    }
