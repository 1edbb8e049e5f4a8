"""Whole processes: the first one, which compiles, and a later one, which loads from the cache."""

import os
import subprocess
import sys
import tempfile

LIBRARIES = "import numba, scipy.linalg"
SMALL_SOLVE = """
import rivmpl_nb as rv

data = rv.datasets.unit_columns(20, 50, random_state=1)
assert rv.solve(rv.problems.group_sparse_pca(data, 3, 0.1, 0.5)).success
"""


def run_python(code: str, cache: str | None = None) -> None:
    environment = {**os.environ, "RIVMPL_CACHE_DIR": cache} if cache else None
    subprocess.run([sys.executable, "-c", code], env=environment, check=True)


class _Process:
    number, repeat, rounds, warmup_time = 1, 5, 1, 0


class FirstProcess(_Process):
    repeat = 1

    def time_compile_and_solve(self) -> None:
        with tempfile.TemporaryDirectory() as cache:
            run_python(SMALL_SOLVE, cache)


class SecondProcess(_Process):
    def setup(self) -> None:
        run_python(SMALL_SOLVE)

    def time_import_and_solve(self) -> None:
        run_python(SMALL_SOLVE)

    def time_import_numba_and_scipy(self) -> None:
        run_python(LIBRARIES)
