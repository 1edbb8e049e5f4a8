"""Refuses work that cannot fit in memory, before anything large is allocated."""

import math
import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np

_NEGLIGIBLE = 64 * 2**20  # not worth the system calls
_LIMIT = "RIVMPL_MEMORY_LIMIT"
_SIZE = re.compile(r"(\d+\.?\d*|\.\d+) *([MGT])(i?)B?", re.IGNORECASE)
_PROCESS = Path("/proc/self")
# For each version of control groups: the file with the limit, and the line of memory.stat that
# counts what cannot be reclaimed, in the group and all those below it.
_CGROUP_FILES = {
    "cgroup2": ("memory.max", "anon"),
    "cgroup": ("memory.limit_in_bytes", "total_rss"),
}


def available() -> int:
    """Bytes left under the user's limit, or else the machine's, its groups' and the process's."""
    import psutil

    if (chosen := _chosen_limit()) is not None:
        return max(chosen - psutil.Process().memory_info().rss, 0)
    machine = psutil.virtual_memory()
    room = [machine.available]
    if psutil.MACOS:
        # psutil counts only free and inactive pages. The kernel counts the active ones too, since
        # it drops or compresses them on demand. Our own are not to be had.
        room[0] += max(machine.active - psutil.Process().memory_info().rss, 0)
    if hasattr(psutil, "RLIMIT_AS"):
        process = psutil.Process()
        used = process.memory_info()
        for kind, size in ((psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)):
            if (limit := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
                room.append(limit - size)
    for version, group in _control_groups():
        limit_file, key = _CGROUP_FILES[version]
        try:
            limit = int((group / limit_file).read_text())
            usage = dict(line.split() for line in (group / "memory.stat").read_text().splitlines())
            room.append(limit - int(usage[key]))
        except (OSError, ValueError, KeyError):  # this group sets no limit
            continue
    return max(min(room), 0)


def _chosen_limit() -> int | None:
    """The bytes that the user allows the whole process."""
    text = os.environ.get(_LIMIT, "").strip()
    if not text:
        return None
    if text.lower() == "unlimited":
        return sys.maxsize
    if (size := _SIZE.fullmatch(text)) is None or not float(size[1]):
        raise ValueError(
            f"{_LIMIT} must be a positive size with a unit, such as 500MB, 8GB or 1.5GiB, or "
            f"'unlimited', got {text!r}"
        )
    unit = (1024 if size[3] else 1000) ** (2 + "MGT".index(size[2].upper()))
    return int(min(float(size[1]) * unit, sys.maxsize))


def _control_groups() -> Iterator[tuple[str, Path]]:
    """The version and folder of each group that the process is in, up to the visible top."""
    try:
        memberships, mounts = (
            (_PROCESS / name).read_text(errors="surrogateescape").splitlines()
            for name in ("cgroup", "mountinfo")
        )
    except OSError:  # not Linux
        return
    paths = {}
    for _, controllers, path in (line.split(":", 2) for line in memberships):
        if not controllers or "memory" in controllers.split(","):
            paths["cgroup" if controllers else "cgroup2"] = Path(path)
    for mount in mounts:
        place, _, system = (part.split(" ") for part in mount.partition(" - "))
        version, options = system[0], system[-1].split(",")
        if version in paths and (version == "cgroup2" or "memory" in options):
            # A container mounts its own group, the `root`, as the top of the hierarchy.
            root, top = (Path(field.replace("\\040", " ")) for field in place[3:5])
            is_inside = paths[version].is_relative_to(root) and ".." not in paths[version].parts
            below = paths[version].relative_to(root) if is_inside else Path()
            yield from ((version, top / group) for group in (below, *below.parents))


def fits(n_bytes: float) -> bool:
    return n_bytes <= _NEGLIGIBLE or n_bytes <= available()


def require(n_bytes: float, what: str) -> None:
    is_chosen = _chosen_limit() is not None  # a bad value shows at once, not in the first large job
    if n_bytes > _NEGLIGIBLE and n_bytes > (room := available()):
        source = f"under {_LIMIT}={os.environ[_LIMIT]}" if is_chosen else f"({_LIMIT} overrides it)"
        raise MemoryError(
            f"{what} needs about {n_bytes / 1e9:.3g} GB of memory, "
            f"but {room / 1e9:.3g} GB is available {source}"
        )


def empty(shape: tuple[int, ...], what: str) -> np.ndarray:
    """Linux grants any `np.empty`, and kills the process once it is filled."""
    require(8 * math.prod(shape), what)
    return np.empty(shape)
