"""The compile cache on disk: one checksummed file an entry, private to its user and bounded."""

import contextlib
import hashlib
import os
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

MAX_BYTES = 256 * 2**20
_ENTRY, _PARTIAL = ".rivmpl", ".rivmpl-partial"
_CHECKSUM_BYTES = 32
_ABANDONED_AFTER_SECONDS = 3600
_PATIENCE_SECONDS, _POLL_SECONDS = 120, 0.1  # with a process that may have been suspended


def directory() -> Path:
    if chosen := os.environ.get("RIVMPL_CACHE_DIR"):
        return Path(chosen).expanduser()
    import platformdirs

    return platformdirs.user_cache_path("rivmpl_nb", appauthor=False)


def _is_private(status: os.stat_result) -> bool:
    """Entries are machine code, so nothing that another user could have written is loaded."""
    return not hasattr(os, "getuid") or (
        status.st_uid == os.getuid() and not status.st_mode & 0o022
    )


def _checksum(key: str, payload: bytes) -> bytes:
    return hashlib.sha256(key.encode() + payload).digest()


def read(key: str) -> bytes | None:
    """The payload, or None if the entry is missing, damaged or not this user's alone."""
    path = directory() / (key + _ENTRY)
    try:
        with path.open("rb") as file:
            content = file.read() if _is_private(os.fstat(file.fileno())) else b""
    except OSError:
        return None
    payload = content[_CHECKSUM_BYTES:]
    if content[:_CHECKSUM_BYTES] != _checksum(key, payload):
        return None
    with contextlib.suppress(OSError):  # a read-only cache still serves
        os.utime(path)
    return payload


def write(key: str, payload: bytes) -> None:
    """Store an entry atomically, or raise OSError and leave nothing behind."""
    folder = directory()
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    descriptor, partial = tempfile.mkstemp(suffix=_PARTIAL, dir=folder)
    try:
        with os.fdopen(descriptor, "wb") as file:
            file.write(_checksum(key, payload) + payload)
        os.replace(partial, folder / (key + _ENTRY))
    finally:
        Path(partial).unlink(missing_ok=True)
    _trim()


@contextlib.contextmanager
def claim(key: str) -> Iterator[None]:
    """Tell other processes that this entry is being made, or first wait for one that said so.

    It only saves work, so where a lock cannot be had, each process goes ahead.
    """
    with contextlib.ExitStack() as release:
        with contextlib.suppress(OSError):
            _lock_or_wait(directory() / (key + _PARTIAL), release)
        yield


def _lock_or_wait(path: Path, release: contextlib.ExitStack) -> None:
    if sys.platform == "win32":
        return
    import fcntl

    def lock() -> bool:
        with contextlib.suppress(BlockingIOError):
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)  # it ends with its process
            return True
        return False

    def unlock() -> None:
        with contextlib.suppress(OSError):
            fcntl.flock(descriptor, fcntl.LOCK_UN)  # also for a child that was forked meanwhile
            path.unlink()

    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    descriptor = os.open(path, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o600)
    release.callback(os.close, descriptor)
    if lock():
        release.callback(unlock)
        return
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while not lock() and time.monotonic() < deadline:
        time.sleep(_POLL_SECONDS)
    unlock()  # at once: if the entry could not be stored, the others must not compile it in turn


def _files() -> list[tuple[Path, os.stat_result]]:
    """The cache's own files, the most recently used first."""
    found = []
    for suffix in (_ENTRY, _PARTIAL):
        for path in directory().glob("*" + suffix):
            with contextlib.suppress(OSError):  # another process may be trimming too
                found.append((path, path.stat()))
    return sorted(found, key=lambda item: -item[1].st_mtime)


def _trim() -> None:
    total = 0
    for path, status in _files():
        if path.suffix == _PARTIAL:  # until it is old, another writer is about to rename it
            unwanted = time.time() - status.st_mtime > _ABANDONED_AFTER_SECONDS
        else:
            total += status.st_size
            unwanted = total > MAX_BYTES
        if unwanted:
            with contextlib.suppress(OSError):
                path.unlink()


def usage() -> tuple[int, int]:
    """The number of files and their size in bytes."""
    files = _files()
    return len(files), sum(status.st_size for _, status in files)


def clear() -> None:
    for path, _ in _files():
        path.unlink(missing_ok=True)
