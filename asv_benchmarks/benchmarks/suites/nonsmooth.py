"""From Luksan and Vlcek's minimax and nonsmooth collections, and Haarala's large problems.

The starts and minima are the published ones.
"""

import numpy as np
from numpy import arange, cos, exp, sin, stack

from .small import Parts, Small, Vector
from .small_case import builders


def rosen_suzuki(x: Vector) -> Parts:
    a, b, c, d = (x[i] for i in range(4))
    f = a * a + b * b + 2 * c * c + d * d - 5 * (a + b) - 21 * c + 7 * d
    first = a * a + b * b + c * c + d * d + a - b + c - d - 8
    second = a * a + 2 * b * b + c * c + 2 * d * d - a - d - 10
    third = a * a + b * b + c * c + 2 * a - b - d - 5
    return {"max": stack([f, f + 10 * first, f + 10 * second, f + 10 * third])}


def spiral(x: Vector) -> Parts:
    r = np.sqrt(x @ x)
    return {"max": stack([(x[0] - r * cos(r)) ** 2, (x[1] - r * sin(r)) ** 2]) + 0.005 * (x @ x)}


def damped(x: Vector) -> Vector:
    """The residual of a damped oscillation."""
    t = 0.1 * arange(51)
    y = 0.5 * exp(-t) - exp(-2 * t) + 0.5 * exp(-3 * t)
    y += 1.5 * exp(-1.5 * t) * sin(7 * t) + exp(-2.5 * t) * sin(5 * t)
    return x[0] * exp(-x[1] * t) * cos(x[2] * t + x[3]) + x[4] * exp(-x[5] * t) - y


def maxquad(x: Vector) -> Parts:
    i, values = arange(1.0, 11), []
    for k in range(1, 6):
        m = np.triu(exp(i[:, None] / i) * cos(np.outer(i, i)) * sin(k), 1)
        m = m + m.T + np.diag(abs(sin(k)) * i / 10 + abs(m + m.T).sum(axis=1))
        values.append(x @ m @ x - (exp(i / k) * sin(i * k)) @ x)
    return {"max": stack(values)}


def crescents(x: Vector) -> Parts:
    return {"f": x[1:].sum(), "l1": stack([(x[:-1] ** 2 + (x[1:] - 1) ** 2 - 1).sum()])}


def charalambous_bandler(x: Vector, p: int, q: int) -> Parts:
    return {"max": stack([x[0] ** p + x[1] ** q, ((2 - x) ** 2).sum(), 2 * exp(x[1] - x[0])])}


HILBERT = 1 / (arange(50)[:, None] + arange(50) + 1)
SIGNED, T = np.r_[1:11, -11:-21:-1], np.linspace(-1, 1, 21)

PROBLEMS = {
    "CB2": Small(lambda x: charalambous_bandler(x, 2, 4), [2, 2], 1.9522245),
    "CB3": Small(lambda x: charalambous_bandler(x, 4, 2), [2, 2], 2),
    "spiral": Small(spiral, [1.41831, -4.79462], 0),
    "Rosen-Suzuki": Small(rosen_suzuki, [0] * 4, -44),
    "EVD61": Small(lambda x: {"inf": damped(x)}, [2, 2, 7, 0, -2, 1], 0.034904926),
    "El-Attar": Small(lambda x: {"l1": damped(x)}, [2, 2, 7, 0, -2, 1], 0.5598131),
    "EXP": Small(
        lambda x: {"inf": (x[0] + T * x[1]) / (1 + T * (x[2] + T * (x[3] + T * x[4]))) - exp(T)},
        [0.5, 0, 0, 0, 0],
        0.00012237125,
    ),
    "Mifflin1": Small(lambda x: {"f": -x[0], "pos": stack([20 * (x @ x - 1)])}, [0.8, 0.6], -1),
    "Maxquad": Small(maxquad, [1] * 10, -0.8414083),
    "Maxq": Small(lambda x: {"max": x**2}, SIGNED, 0),
    "Goffin": Small(lambda x: {"f": -x.sum(), "max": 50 * x}, arange(1, 51) - 25.5, 0),
    "MXHILB": Small(lambda x: {"inf": HILBERT @ x}, [1] * 50, 0),
    "L1HILB": Small(lambda x: {"l1": HILBERT @ x}, [1] * 50, 0),
    "crescents": Small(crescents, [-1.5, 2] * 500, 0),
}
CASES = builders(PROBLEMS)
