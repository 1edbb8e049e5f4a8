"""Cuts, bisections and Lovasz numbers from Borchers' SDPLIB, in the factored form X X^T.

X has enough columns for a local minimum to be the global one.
"""

from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import sparse

import rivmpl_nb as rv
from rivmpl_nb import operators as op

from . import files
from .case import Case, Setting, X

MAX_COLUMNS = 30

# SDPLIB's optimal values, negated because it maximizes.
MINIMA = {
    "mcp500-1": -598.1485,
    "maxG11": -629.1648,
    "maxG32": -1567.640,
    "gpp100": 44.9435,
    "gpp124-1": 7.3431,
    "theta1": -23.0,
    "theta2": -32.87917,
}


class Program(NamedTuple):
    objective: sparse.csr_array
    rows: np.ndarray  # the entries that the constraints after the first name
    columns: np.ndarray


def parse(content: bytes) -> Program:
    """SDPA's sparse format, with one block."""
    lines = [line for line in files.lines_of(content) if not line.startswith(("*", '"'))]
    if len(lines) < 5:
        raise ValueError("it has no entries")
    count, n, entries = int(lines[0].split()[0]), int(lines[2].split()[0]), np.loadtxt(lines[4:])
    matrix, (i, j) = entries[:, 0], entries[:, 2:4].astype(int).T - 1
    if matrix.max() != count:
        raise ValueError(f"it has {matrix.max():.0f} of {count} constraints")
    own = matrix == 0
    upper = sparse.csr_array((entries[own, 4], (i[own], j[own])), (n, n))
    return Program((upper + sparse.triu(upper, 1).T).tocsr(), i[matrix > 1], j[matrix > 1])


def read(data: Path | None, name: str) -> Program:
    return files.read(data, "sdplib", f"{name}.dat-s", parse)


def columns_for(constraints: int) -> int:
    return int((2 * constraints) ** 0.5) + 1


def lovasz_number(name: str, setting: Setting) -> Case:
    c, i, j = read(setting.data, name)
    sphere, edges = op.Sphere(c.shape[0], columns_for(len(i))), (X @ X.T)[i, j]
    problem = rv.Problem(sphere, -(X.sum(axis=0) ** 2).sum(), [(op.Box(0, 0), edges)])
    return Case(problem, None, MINIMA[name], lambda x: abs((x[i] * x[j]).sum(axis=1)).max())


def cut(name: str, setting: Setting) -> Case:
    c = read(setting.data, name).objective
    unit_rows = op.Oblique(c.shape[0], min(columns_for(c.shape[0]), MAX_COLUMNS), axis=1)
    smooth = -(X * (c @ X)).sum()
    if not name.startswith("gpp"):
        return Case(rv.Problem(unit_rows, smooth), None, MINIMA[name])
    bisection = rv.Problem(unit_rows, smooth, [(op.Box(0, 0), X.sum(axis=0))])
    return Case(bisection, None, MINIMA[name], lambda x: abs(x.mean(axis=0)).max())


CASES = {name: partial(lovasz_number if "theta" in name else cut, name) for name in MINIMA}
