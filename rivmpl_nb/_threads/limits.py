"""How many threads a solve takes when the user names no number."""

import contextlib
import functools
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from .. import _memory

_UNTHREADED = ("disabled", "sequential")
_OLD_CONTROL_GROUP = Path("/sys/fs/cgroup/cpu")  # version 1, as a container sees its own


def default_threads() -> int:
    """The cores that this thread may use, within every limit that was set for its threads."""
    stated = [n for name in ("OMP_NUM_THREADS", "NUMBA_NUM_THREADS") if (n := _variable(name))]
    if not stated and _is_pool_worker():
        return 1  # it has siblings, and nobody has said how many
    limit = min([_allowed_cores(), *stated, *_quotas()])
    if limit == 1:
        return 1
    pools = _pools(len(sys.modules)).lib_controllers  # BLAS and OpenMP, as threadpoolctl left them
    # A BLAS that was built without threads, as some packages bundle one, states no limit.
    pools = [pool for pool in pools if getattr(pool, "threading_layer", None) not in _UNTHREADED]
    return min([limit, *filter(None, (pool.num_threads for pool in pools))])


def _variable(name: str) -> int | None:
    first = os.environ.get(name, "").partition(",")[0].strip()  # OpenMP lists one for each level
    return int(first) if first.isdecimal() else None


def _is_pool_worker() -> bool:
    multiprocessing = sys.modules.get("multiprocessing")
    return multiprocessing is not None and multiprocessing.parent_process() is not None


def _allowed_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    import psutil

    has_affinity = hasattr(psutil.Process, "cpu_affinity")  # macOS has none
    return len(psutil.Process().cpu_affinity()) if has_affinity else os.cpu_count() or 1


def _quotas() -> Iterator[int]:
    """The whole cores that each control group pays for. A part of one would stall the others."""
    sources = [[group / "cpu.max"] for _, group in _memory._control_groups()]
    sources.append([_OLD_CONTROL_GROUP / f"cpu.cfs_{name}_us" for name in ("quota", "period")])
    for files in sources:
        with contextlib.suppress(OSError, ValueError):  # this group sets no limit
            quota, period = map(int, " ".join(file.read_text() for file in files).split())
            if quota > 0 and period > 0:
                yield max(quota // period, 1)


@functools.lru_cache(maxsize=1)
def _pools(modules: int) -> Any:
    """The search takes milliseconds, so it is repeated only after an import."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
