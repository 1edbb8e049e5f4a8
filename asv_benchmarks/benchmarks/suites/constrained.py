"""From Hock and Schittkowski's nonlinear programs, with their published starts and minima."""

import numpy as np
from numpy import array, stack

from .small import Parts, Small, Vector
from .small_case import builders


def hs24(x: Vector) -> Parts:
    s = 3**0.5
    sides = stack([x[0] / s - x[1], x[0] + s * x[1], 6 - x[0] - s * x[1]])
    return {"f": ((x[0] - 3) ** 2 - 9) * x[1] ** 3 / (27 * s), "ge": sides}


def hs39(x: Vector) -> Parts:
    return {"f": -x[0], "eq": stack([x[1] - x[0] ** 3 - x[2] ** 2, x[0] ** 2 - x[1] - x[3] ** 2])}


def hs63(x: Vector) -> Parts:
    f = 1000 - x @ x - x[1] ** 2 - x[0] * x[1] - x[0] * x[2]
    return {"f": f, "eq": stack([array([8, 14, 7]) @ x - 56, x @ x - 25])}


def hs71(x: Vector) -> Parts:
    f, product = x[0] * x[3] * x[:3].sum() + x[2], x[0] * x[1] * x[2] * x[3]
    return {"f": f, "eq": stack([x @ x - 40]), "ge": stack([product - 25])}


def hs72(x: Vector) -> Parts:
    loads = array([[4, 2.25, 1, 0.25], [0.16, 0.36, 0.64, 0.64]]) @ (1 / x)
    return {"f": 1 + x.sum(), "ge": array([0.0401, 0.010085]) - loads}


def hs93(x: Vector) -> Parts:
    p, q = x[0] * x[3] * x[:3].sum(), x[1] * x[2] * (x[0] + 1.57 * x[1] + x[3])
    product, u, v = x[0] * x[1] * x[2] * x[3] * x[4] * x[5], p * x[4] ** 2, q * x[5] ** 2
    slack = stack([1e-3 * product - 2.07, 1 - 6.2e-4 * u - 5.8e-4 * v])
    return {"f": 0.0204 * p + 0.0187 * q + 0.0607 * u + 0.0437 * v, "ge": slack}


def hs100(x: Vector) -> Parts:
    a, b, c, d, u, v, w = (x[i] for i in range(7))
    f = (a - 10) ** 2 + 5 * (b - 12) ** 2 + c**4 + 3 * (d - 11) ** 2 + 10 * u**6
    f = f + 7 * v**2 + w**4 - 4 * v * w - 10 * v - 8 * w
    slack = [
        127 - 2 * a * a - 3 * b**4 - c - 4 * d * d - 5 * u,
        282 - 7 * a - 3 * b - 10 * c * c - d + u,
        196 - 23 * a - b * b - 6 * v * v + 8 * w,
        11 * w - 4 * a * a - b * b + 3 * a * b - 2 * c * c - 5 * v,
    ]
    return {"f": f, "ge": stack(slack)}


def hs104(x: Vector) -> Parts:
    f = 0.4 * ((x[:2] / x[6:]) ** 0.67).sum() + 10 - x[:2].sum()
    first = 1 - 0.0588 * x[4:6] * x[6:] - 0.1 * stack([x[0], x[0] + x[1]])
    second = 1 - (4 * x[2:4] + 2 * x[2:4] ** -0.71) / x[4:6] - 0.0588 * x[2:4] ** -1.3 * x[6:]
    return {"f": f, "ge": np.concatenate([first, second, stack([f - 1, 4.2 - f])])}


def hs106(x: Vector) -> Parts:
    slack = [
        1 - 0.0025 * (x[3] + x[5]),
        1 - 0.0025 * (x[4] + x[6] - x[3]),
        1 - 0.01 * (x[7] - x[4]),
        x[0] * x[5] - 833.33252 * x[3] - 100 * x[0] + 83333.333,
        x[1] * x[6] - 1250 * x[4] - x[1] * x[3] + 1250 * x[3],
        x[2] * x[7] - 1250000 - x[2] * x[4] + 2500 * x[4],
    ]
    return {"f": x[:3].sum(), "ge": stack(slack)}


ENERGIES = -array([6.089, 17.164, 34.054, 5.914, 24.721, 14.986, 24.1, 10.708, 26.662, 22.179])
ATOMS = array(
    [[1, 2, 2, 0, 0, 1, 0, 0, 0, 1], [0, 0, 0, 1, 2, 1, 1, 0, 0, 0], [0, 0, 1, 0, 0, 0, 1, 1, 2, 1]]
)


def hs112(x: Vector) -> Parts:
    return {"f": x @ (ENERGIES + np.log(x / x.sum())), "eq": ATOMS @ x - array([2, 1, 1])}


PROBLEMS = {
    "HS24": Small(hs24, [1, 0.5], -1, 0),
    "HS39": Small(hs39, [2] * 4, -1),
    "HS63": Small(hs63, [2] * 3, 961.7151721, 0),
    "HS71": Small(hs71, [1, 5, 5, 1], 17.0140173, 1, 5),
    "HS72": Small(hs72, [1] * 4, 727.67936, 1e-3, [4e5, 3e5, 2e5, 1e5]),
    "HS93": Small(hs93, [5.54, 4.4, 12.02, 11.82, 0.702, 0.852], 135.075961, 0),
    "HS100": Small(hs100, [1, 2, 0, 4, 0, 1, 1], 680.6300573),
    "HS104": Small(hs104, [6, 3, 0.4, 0.2, 6, 6, 1, 0.5], 3.9511634, 0.1, 10),
    "HS106": Small(
        hs106,
        [5e3] * 3 + [200, 350, 150, 225, 425],
        7049.248,
        [1e2, 1e3, 1e3] + [10] * 5,
        [1e4] * 3 + [1e3] * 5,
    ),
    "HS112": Small(hs112, [0.1] * 10, -47.76109026, 1e-6),
}
CASES = builders(PROBLEMS)
