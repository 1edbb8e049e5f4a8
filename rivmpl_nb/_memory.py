"""Refuses work that cannot fit in memory, before anything large is allocated."""

import math
from pathlib import Path

import numpy as np

_NEGLIGIBLE = 64 * 2**20  # not worth the system calls
_CONTAINER_FILES = (
    ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory.stat", "anon"),
    ("/sys/fs/cgroup/memory/memory.limit_in_bytes", "/sys/fs/cgroup/memory/memory.stat", "rss"),
)


def available() -> int:
    """Bytes left under the limits of the machine, the container and the process."""
    import psutil

    room = [psutil.virtual_memory().available]
    if hasattr(psutil, "RLIMIT_AS"):
        process = psutil.Process()
        used = process.memory_info()
        for kind, size in ((psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)):
            if (limit := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
                room.append(limit - size)
    for limit_file, usage_file, key in _CONTAINER_FILES:
        try:
            usage = dict(line.split() for line in Path(usage_file).read_text().splitlines())
            room.append(int(Path(limit_file).read_text()) - int(usage[key]))
        except (OSError, ValueError, KeyError):  # no container, or no limit
            continue
    return max(min(room), 0)


def require(n_bytes: float, what: str) -> None:
    if n_bytes > _NEGLIGIBLE and n_bytes > (room := available()):
        raise MemoryError(
            f"{what} needs about {n_bytes / 1e9:.3g} GB of memory, "
            f"but {room / 1e9:.3g} GB is available"
        )


def empty(shape: tuple[int, ...], what: str) -> np.ndarray:
    """Linux grants any `np.empty`, and kills the process once it is filled."""
    require(8 * math.prod(shape), what)
    return np.empty(shape)
