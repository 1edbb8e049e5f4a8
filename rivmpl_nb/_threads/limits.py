"""How many threads a solve takes when the user names no number."""

import functools
import os
import sys
from typing import Any

import numba


def default_threads() -> int:
    """The cores that the process may use, within every limit that was set for its threads."""
    stated = [n for name in ("OMP_NUM_THREADS", "NUMBA_NUM_THREADS") if (n := _variable(name))]
    if not stated and _is_pool_worker():
        return 1  # it has siblings, and nobody has said how many
    limit = min([*stated, *_limits_of_libraries()], default=sys.maxsize)
    if limit <= 1:
        return 1
    from joblib import cpu_count  # it knows affinity masks and the quotas of containers

    return max(min(limit, cpu_count()), 1)


def _variable(name: str) -> int | None:
    first = os.environ.get(name, "").partition(",")[0].strip()  # OpenMP lists one for each level
    return int(first) if first.isdecimal() else None


def _is_pool_worker() -> bool:
    multiprocessing = sys.modules.get("multiprocessing")
    return multiprocessing is not None and multiprocessing.parent_process() is not None


def _limits_of_libraries() -> list[int]:
    """What `threadpoolctl` or BLAS's own variables left to BLAS and OpenMP, and Numba's setting."""
    pools = _pools(len(sys.modules)).lib_controllers
    return [numba.config.NUMBA_NUM_THREADS, *filter(None, (pool.num_threads for pool in pools))]  # type: ignore[attr-defined]


@functools.lru_cache(maxsize=1)
def _pools(modules: int) -> Any:
    """The search takes milliseconds, so it is repeated only after an import."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
