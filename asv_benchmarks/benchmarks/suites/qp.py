"""Maros and Meszaros' quadratic programs: x'Px/2 + q'x + c, with lower <= A x <= upper."""

from functools import partial
from io import BytesIO
from typing import NamedTuple

import numpy as np
from scipy import io, sparse

import rivmpl_nb as rv
from rivmpl_nb import operators as op

from . import files
from .case import Case, Setting, X

OPEN = 9e19  # the files write 1e20 for a side without a limit

# By Clarabel at a tolerance of 1e-10, or exact where it is 0.
MINIMA = {
    "AUG3DCQP": 993.3621465,
    "CONT-050": -4.563850904,
    "CVXQP1_M": 1087511.567,
    "CVXQP1_S": 11590.71812,
    "CVXQP2_S": 8120.940477,
    "CVXQP3_S": 11943.4322,
    "DPKLO1": 0.3700962171,
    "DUAL1": 0.03501296574,
    "DUAL2": 0.03373367612,
    "DUALC1": 6155.250829,
    "DUALC2": 3551.307693,
    "DUALC5": 427.2323268,
    "DUALC8": 18309.35883,
    "GENHS28": 0.9271736938,
    "GOULDQP2": 0.0001842745041,
    "GOULDQP3": 2.062784036,
    "HS118": 664.82045,
    "HS21": -99.96,
    "HS268": 0,
    "HS35": 1 / 9,
    "HS76": -4.681818182,
    "HUESTIS": 348244638700,
    "KSIP": 0.5757979412,
    "LASER": 2409601.357,
    "LOTSCHD": 2398.415891,
    "MOSARQP2": -1597.482118,
    "PRIMAL1": -0.03501296572,
    "PRIMALC1": -6155.250829,
    "PRIMALC5": -427.2323268,
    "QADLITTL": 480318.8585,
    "QAFIRO": -1.590781794,
    "QBORE3D": 3100.200804,
    "QGROW7": -42798713.87,
    "QISRAEL": 25347837.8,
    "QPCBLEND": -0.007842543065,
    "QPTEST": 4.371875,
    "QRECIPE": -266.616,
    "QSC205": -0.005813953486,
    "QSCAGR7": 26865948.59,
    "QSCSD1": 8.666666674,
    "QSHARE2B": 11703.69172,
    "TAME": 0,
    "VALUES": -1.396621145,
    "ZECEVIC2": -4.125,
}


class Program(NamedTuple):
    p: sparse.csr_array
    q: np.ndarray
    c: float
    a: sparse.csr_array  # its last rows are the identity, for the bounds on x
    lower: np.ndarray
    upper: np.ndarray


def parse(content: bytes) -> Program:
    try:
        stored = io.loadmat(BytesIO(content))
    except io.matlab.MatReadError as error:
        raise ValueError(error) from error
    if missing := [key for key in "PqrAlu" if key not in stored]:
        raise ValueError(f"it lacks the variables {', '.join(missing)}")
    q, c, lower, upper = (stored[key].astype(float).ravel() for key in "qrlu")
    lower[lower < -OPEN], upper[upper > OPEN] = -np.inf, np.inf
    p, a = (sparse.csr_array(stored[key].astype(float)) for key in "PA")
    return Program(p, q, c[0], a, lower, upper)


def program(name: str, setting: Setting) -> Case:
    p, q, c, a, lower, upper = files.read(setting.data, "maros_meszaros", f"{name}.mat", parse)
    n = len(q)
    unit, row = setting.units(n), setting.units(len(lower) - n)
    d, rows = sparse.diags_array(unit), sparse.diags_array(row) @ a[:-n] * unit
    smooth = (X * ((d @ p @ d).tocsr() @ X)).sum() / 2 + (unit * q) @ X[:, 0] + c
    terms = [(op.Box(row * lower[:-n], row * upper[:-n]), rows.tocsr() @ X)]
    if np.isfinite(np.r_[lower[-n:], upper[-n:]]).any():
        terms.insert(0, (op.Box(lower[-n:] / unit, upper[-n:] / unit), X))

    def violation(x: np.ndarray) -> float:
        x = unit * x[:, 0]
        reach = abs(a) @ (abs(x) + abs(x).max()) + 1e-300
        return (np.maximum(lower - a @ x, a @ x - upper) / reach).max()

    return Case(rv.Problem(op.Euclidean(n), smooth, terms), np.zeros(n), MINIMA[name], violation)


CASES = {name: partial(program, name) for name in MINIMA}
