"""Pose graphs: least squares in all poses, and robust losses in the rotations alone."""

from functools import partial

import numpy as np

import rivmpl_nb as rv
from rivmpl_nb import operators as op

from . import pose_graphs
from .case import Case, Setting, X

ROBUST_EXCESS = 0.01  # robust losses have many minima, so their lowest known one is met within this

MINIMA = {
    "squares": {
        "CSAIL": 31.7037159,
        "intel": 52.3482273,
        "kitti_05": 276.514377,
        "parking-garage": 1.26252443,
        "sphere2500": 1687.00581,
        "city10000": 638.624619,
    },
    "l21": {"CSAIL": 60.900674, "intel": 53.796745, "sphere2500": 1616.23563},
    "l1": {"CSAIL": 105.04297, "intel": 86.2067035},
}


def problem_and_start(graph: pose_graphs.Graph, loss: str) -> tuple[rv.Problem, np.ndarray]:
    a, b, c, rotations, positions = graph
    n, d = positions.shape
    if loss != "squares":
        term = (op.L1(), a @ X) if loss == "l1" else (op.L21(), (a @ X).reshape(-1, d * d))
        return rv.Problem(op.Rotations(n, d), terms=[term]), rotations
    both = op.Product(op.Rotations(n, d), op.Euclidean(n, d))
    r, t = both.parts
    errors = ((a @ r) ** 2).sum() + ((b @ r + c @ t) ** 2).sum()
    return rv.Problem(both, errors), both.join(rotations, positions)


def poses(name: str, loss: str, setting: Setting) -> Case:
    problem, x0 = problem_and_start(pose_graphs.read(setting.data, name), loss)
    best = MINIMA[loss][name]

    def is_local(x: np.ndarray) -> bool:
        return loss != "squares" and problem.objective(x) < (1 + ROBUST_EXCESS) * best

    return Case(problem, x0, best, is_local=is_local)


CASES = {f"{name}-{loss}": partial(poses, name, loss) for loss in MINIMA for name in MINIMA[loss]}
