"""Each family and size: building the problem, its default start, and the solve to a certificate."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import rivmpl_nb as rv

from . import cases


class Family(NamedTuple):
    draw: Callable[[int], cases.Builder]
    sizes: tuple[int, ...]
    max_iter: int | None = None  # where no certificate is in reach
    # asv compares ratios, so it misreads a negative objective. Adding |B|^2, which for unit
    # columns is the size, turns -|B X|^2 into the unexplained variance.
    adds_size: bool = False


FAMILIES = {
    "clustering": Family(cases.clustering, (150, 400)),
    "sparse_pca": Family(cases.sparse_pca, (1000, 4000), adds_size=True),
    "group_pca": Family(cases.group_pca, (1000, 4000), adds_size=True),
    "robust_pca": Family(cases.robust_pca, (1000, 4000)),
    "symplectic_I": Family(partial(cases.symplectic, kind=1, lam=0.0), (500, 2000), max_iter=200),
    "symplectic_II": Family(partial(cases.symplectic, kind=2, lam=0.0), (500, 2000)),
    "symplectic_II_l1": Family(partial(cases.symplectic, kind=2, lam=1e-4), (200, 500)),
}
CASES = {f"{name}-{n}": (family, n) for name, family in FAMILIES.items() for n in family.sizes}
Figures = dict[str, dict[str, float]]


def _solve(family: Family, build: cases.Builder) -> rv.Result:
    result = rv.solve(build(), max_iter=family.max_iter, random_state=1)
    if not (result.success or result.nit == family.max_iter):
        raise RuntimeError(f"no certificate: {result.message}")
    return result


class Cost:
    param_names, params = ("case",), tuple(CASES)
    number, repeat, warmup_time = 1, (3, 10, 5.0), 0

    def setup_cache(self) -> None:
        """Fills the compile cache from another process, so that no peak is the compiler's."""
        for family in FAMILIES.values():
            cases.load_kernels(family.draw)

    def setup(self, case: str) -> None:
        self.family, size = CASES[case]
        cases.load_kernels(self.family.draw)
        self.build = self.family.draw(size)

    def time_solve(self, case: str) -> None:
        _solve(self.family, self.build)

    def peakmem_solve(self, case: str) -> None:
        _solve(self.family, self.build)


class Work:
    param_names, params = ("case",), tuple(CASES)
    unit = "count"

    def setup_cache(self) -> Figures:
        figures = {}
        for case, (family, size) in CASES.items():
            result = _solve(family, family.draw(size))
            figures[case] = {name: getattr(result, name) for name in ("nit", "n_inner", "n_cg")}
            figures[case]["fun"] = result.fun + size * family.adds_size
        return figures

    def track_iterations(self, figures: Figures, case: str) -> float:
        return figures[case]["nit"]

    def track_newton_steps(self, figures: Figures, case: str) -> float:
        return figures[case]["n_inner"]

    def track_cg_steps(self, figures: Figures, case: str) -> float:
        return figures[case]["n_cg"]

    def track_objective(self, figures: Figures, case: str) -> float:
        return figures[case]["fun"]

    track_objective.unit = "objective"
