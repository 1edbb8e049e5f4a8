"""NIST's Statistical Reference Datasets for nonlinear regression, with certified minima.

Each runs from both published starts, and from the first with the certified signs as bounds.
"""

import re
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy import cos, exp, pi, sin

from . import files
from .case import Case, Setting
from .small import Small, Vector
from .small_case import small_case


def peaks(b: Vector, t: np.ndarray) -> Vector:
    return b[0] * exp(-b[1] * t) + sum(
        b[k] * exp(-((t - b[k + 1]) ** 2) / b[k + 2] ** 2) for k in (2, 5)
    )


def waves(b: Vector, t: np.ndarray) -> Vector:
    periods = {1: 12, 4: b[3], 7: b[6]}
    return b[0] + sum(
        b[k] * cos(2 * pi * t / p) + b[k + 1] * sin(2 * pi * t / p) for k, p in periods.items()
    )


MODELS = {
    "Bennett5": lambda b, t: b[0] * (b[1] + t) ** (-1 / b[2]),
    "BoxBOD Misra1a": lambda b, t: b[0] * (1 - exp(-b[1] * t)),
    "Chwirut1 Chwirut2": lambda b, t: exp(-b[0] * t) / (b[1] + b[2] * t),
    "DanWood": lambda b, t: b[0] * t ** b[1],
    "ENSO": waves,
    "Eckerle4": lambda b, t: b[0] / b[1] * exp(-0.5 * ((t - b[2]) / b[1]) ** 2),
    "Gauss1 Gauss2 Gauss3": peaks,
    "Hahn1 Thurber": lambda b, t: (
        (b[0] + b[1] * t + b[2] * t**2 + b[3] * t**3) / (1 + b[4] * t + b[5] * t**2 + b[6] * t**3)
    ),
    "Kirby2": lambda b, t: (b[0] + b[1] * t + b[2] * t**2) / (1 + b[3] * t + b[4] * t**2),
    "Lanczos1 Lanczos2 Lanczos3": lambda b, t: sum(b[k] * exp(-b[k + 1] * t) for k in (0, 2, 4)),
    "MGH09": lambda b, t: b[0] * (t**2 + t * b[1]) / (t**2 + t * b[2] + b[3]),
    "MGH10": lambda b, t: b[0] * exp(b[1] / (t + b[2])),
    "MGH17": lambda b, t: b[0] + b[1] * exp(-t * b[3]) + b[2] * exp(-t * b[4]),
    "Misra1b": lambda b, t: b[0] * (1 - (1 + b[1] * t / 2) ** -2),
    "Misra1c": lambda b, t: b[0] * (1 - (1 + 2 * b[1] * t) ** -0.5),
    "Misra1d": lambda b, t: b[0] * b[1] * t / (1 + b[1] * t),
    "Nelson": lambda b, t: b[0] - b[1] * t[0] * exp(-b[2] * t[1]),
    "Rat42": lambda b, t: b[0] / (1 + exp(b[1] - b[2] * t)),
    "Rat43": lambda b, t: b[0] / (1 + exp(b[1] - b[2] * t)) ** (1 / b[3]),
    "Roszman1": lambda b, t: b[0] - b[1] * t - np.arctan(b[2] / (t - b[3])) / pi,
}


class Regression(NamedTuple):
    first: np.ndarray
    second: np.ndarray
    certified: np.ndarray
    minimum: float
    y: np.ndarray
    t: np.ndarray


def parse(content: bytes) -> Regression:
    text = "\n".join(files.lines_of(content))

    def find(pattern: str, what: str) -> list:
        if not (found := re.findall(pattern, text, re.MULTILINE)):
            raise ValueError(f"it lacks {what}")
        return found

    parameters = find(r"^b\d+\s*=" + r"[ \t]+(\S+)" * 3 + r"[ \t]+\S+$", "the starting values")
    minimum = find(r"^Residual\s+Sum\s+of\s+Squares:\s*(\S+)", "the residual sum of squares")[0]
    count = find(r"^Number\s+of\s+Observations:\s*(\d+)", "the number of observations")[0]
    table = np.loadtxt(find(r"^Data:\s+y\s.*\n([\s\S]+)", "the data")[0].splitlines(), ndmin=2)
    if len(table) != int(count):
        raise ValueError(f"it has {len(table)} of {count} observations")
    columns = table.T.copy()
    starts = np.array(parameters, float).T
    return Regression(*starts, float(minimum), columns[0], columns[1:].squeeze())


def regression(name: str, model: Callable, start: str, setting: Setting) -> Case:
    fit = files.read(setting.data, "nist", f"{name}.dat", parse)
    y = np.log(fit.y) if name == "Nelson" else fit.y
    x0 = fit.second if start == "2" else fit.first
    small = Small(lambda b: {"f": ((model(b, fit.t) - y) ** 2).sum()}, x0, fit.minimum)
    if start == "bounded":
        lower = np.where(fit.certified > 0, 0, -np.inf)
        upper = np.where(fit.certified < 0, 0, np.inf)
        small = small._replace(x0=np.clip(x0, lower, upper), lower=lower, upper=upper)
    return small_case(small, setting)


CASES = {
    f"{name}-{start}": partial(regression, name, model, start)
    for names, model in MODELS.items()
    for name in names.split()
    for start in ("1", "2", "bounded")
}
