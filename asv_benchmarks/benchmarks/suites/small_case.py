"""Turns a small problem into a case, in any units."""

from functools import partial

import numpy as np

import rivmpl_nb as rv
from rivmpl_nb import operators as op

from .case import Builder, Case, Setting, X
from .small import Small
from .small_judge import improves_nearby, violation

MOST_FOR_SLSQP = 60  # unknowns


def small_case(small: Small, setting: Setting) -> Case:
    x0 = np.array(small.x0, float)
    unit, at_start = setting.units(len(x0)), small.parts(x0)
    parts = small.parts(X[:, 0] if setting.rng is None else unit * X[:, 0])

    terms = []
    if np.isfinite(np.r_[small.lower, small.upper]).any():
        terms.append((op.Box(small.lower / unit, small.upper / unit), X))
    for kind, kink in ("max", op.Max()), ("inf", op.LInfinity()), ("l1", op.L1()):
        if kind in parts:
            terms.append((kink, parts[kind]))
    for kind, box in ("eq", op.Box(0, 0)), ("ge", op.Box(0)):
        if kind in parts:
            terms.append((box, setting.units(len(at_start[kind])) * parts[kind]))
    if "pos" in parts:
        terms.append((op.Hinge(), -parts["pos"]))

    return Case(
        rv.Problem(op.Euclidean(len(x0)), parts.get("f"), terms),
        x0 / unit,
        small.best,
        lambda x: violation(small, unit * x[:, 0]),
        lambda x: len(x) <= MOST_FOR_SLSQP and not improves_nearby(small, unit * x[:, 0]),
    )


def builders(problems: dict[str, Small]) -> dict[str, Builder]:
    return {name: partial(small_case, small) for name, small in problems.items()}
