"""The cache on disk survives whatever happens to it."""

import errno
import os
import signal
import stat
import sys
from concurrent.futures import ThreadPoolExecutor

import numba
import pytest

from rivmpl_nb._compile import cache, entries

from .tiny import define, evaluate, times

pytestmark = pytest.mark.filterwarnings("error")
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX permissions and signals")
TINY = ("-m", "tests.compile.tiny")


def flip(content):
    middle = len(content) // 2
    return content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :]


@pytest.mark.parametrize("damage", [lambda c: b"", lambda c: c[:-1], lambda c: c + b"0", flip])
def test_a_damaged_entry_is_a_miss(folder, damage):
    cache.write("key", b"payload" * 20)
    assert cache.read("key") == b"payload" * 20
    (path,) = folder.iterdir()
    path.write_bytes(damage(path.read_bytes()))
    assert cache.read("key") is None


def test_an_entry_under_another_name_is_a_miss(folder):
    cache.write("key", b"payload")
    (folder / "key.rivmpl").rename(folder / "other.rivmpl")
    assert cache.read("other") is None


def test_damaged_code_is_compiled_again_and_repaired(folder, restart, compiled):
    evaluate(define("2 * t"))
    for path in folder.iterdir():
        path.write_bytes(flip(path.read_bytes()))
    for _ in range(2):
        restart()
        assert evaluate(define("2 * t")) == 2
        assert len(compiled) == 4


def test_readers_see_whole_entries_while_others_write_and_trim(folder, monkeypatch):
    monkeypatch.setattr(cache, "MAX_BYTES", 250_000)

    def work(number):
        seen = 0
        for turn in range(60):
            cache.write(str(turn % 4), bytes([number]) * 100_000)
            if payload := cache.read(str(turn % 4)):
                assert payload == payload[:1] * 100_000
                seen += 1
        return seen

    with ThreadPoolExecutor(4) as pool:
        assert sum(pool.map(work, range(4))) > 0
    assert not list(folder.glob("*partial"))


def test_processes_that_compile_the_same_thing_at_once(folder, python, compiled):
    writers = [python(*TINY, "2") for _ in range(2)]
    assert [writer.communicate() for writer in writers] == [("2.0\n", "")] * 2
    assert evaluate(times(2)) == 2
    assert compiled == [] and cache.usage()[0] == 3  # with the entry that calls all others


@posix
@pytest.mark.parametrize("fate", ["finishes", "is killed", "hangs"])
def test_a_process_waits_for_the_one_that_compiles(folder, python, monkeypatch, fate):
    holder = python(
        "-c",
        "import signal; signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGUSR1])\n"
        "from rivmpl_nb._compile import cache\n"
        "with cache.claim('key'):\n"
        "    print('claimed', flush=True)\n"
        "    signal.sigwait([signal.SIGUSR1])\n"
        "    cache.write('key', b'payload')",
    )

    def wait():
        with cache.claim("key"):
            return cache.read("key")

    monkeypatch.setattr(cache, "_PATIENCE_SECONDS", 2 if fate == "hangs" else 60)
    with holder, ThreadPoolExecutor(1) as pool:
        try:
            assert holder.stdout.readline() == "claimed\n"
            waiter = pool.submit(wait)
            with pytest.raises(TimeoutError):
                waiter.result(0.2)
            if fate != "hangs":
                holder.send_signal(signal.SIGUSR1 if fate == "finishes" else signal.SIGKILL)
            assert waiter.result(30) == (b"payload" if fate == "finishes" else None)
        finally:
            holder.kill()
    assert not list(folder.glob("*partial"))


def test_an_entry_that_appears_during_the_wait_is_loaded(restart, compiled, monkeypatch):
    evaluate(define("2 * t"))
    restart()
    seen, read = set(), cache.read
    monkeypatch.setattr(cache, "read", lambda key: read(key) if key in seen else seen.add(key))
    assert evaluate(define("2 * t")) == 2 and len(compiled) == 2


@posix
def test_a_killed_writer_leaves_no_entry_and_its_litter_is_removed(folder, python):
    writer = python(
        "-c",
        "import os, signal; from rivmpl_nb._compile import cache\n"
        "os.replace = lambda *_: signal.raise_signal(signal.SIGKILL)\n"
        "cache.write('key', b'payload')",
    )
    writer.communicate()
    assert writer.returncode == -signal.SIGKILL
    (litter,) = folder.iterdir()
    assert cache.read("key") is None
    cache.write("key", b"payload")
    assert cache.read("key") == b"payload" and litter.exists()  # its writer might still be alive
    os.utime(litter, (0, 0))
    cache.write("key", b"payload")
    assert not litter.exists()


def test_a_location_that_cannot_be_made(folder):
    folder.write_text("a file is in the way")
    with pytest.warns(RuntimeWarning, match="without the disk cache: cannot write to"):
        assert evaluate(define("2 * t")) == 2


def test_a_read_only_cache_still_serves(restart, compiled, monkeypatch):
    def refuse(*args, **keywords):
        raise OSError(errno.EROFS, os.strerror(errno.EROFS))

    evaluate(define("2 * t"))
    restart()
    for name in ("os.utime", "os.open"):  # permission bits would not stop root
        monkeypatch.setattr(name, refuse)
    assert evaluate(define("2 * t")) == 2 and len(compiled) == 2
    with pytest.warns(RuntimeWarning, match="cannot write to .*Read-only"):
        assert evaluate(define("3 * t")) == 3


@posix
def test_a_full_disk(folder, python):
    out, err = python(
        "-Bc",
        "import resource; from tests.compile.tiny import define, evaluate\n"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))\n"
        "print(evaluate(define('2 * t')))",
    ).communicate()
    assert out == "2.0\n" and err.count("RuntimeWarning: compiling without the disk cache") == 1
    assert list(folder.iterdir()) == []


@pytest.mark.parametrize(
    ("owner", "name"),
    [(numba, "__version__"), (numba.config, "USING_SVML"), (entries, "_GENERATOR")],
)
def test_another_toolchain_has_other_keys(owner, name, monkeypatch):
    monkeypatch.setattr(owner, name, "another")
    changed = entries._toolchain.__wrapped__()
    monkeypatch.undo()
    assert changed != entries._toolchain()


def test_another_cpu_compiles_its_own_code(folder, python):
    evaluate(times(2))
    assert python(*TINY, "2", NUMBA_CPU_NAME="generic").communicate() == ("2.0\n", "")
    assert cache.usage()[0] == 2 + 3


@posix
def test_it_is_private(folder, monkeypatch):
    umask = os.umask(0)
    try:
        cache.write("key", b"payload")
    finally:
        os.umask(umask)
    (path,) = folder.iterdir()
    assert [stat.S_IMODE(p.stat().st_mode) for p in (folder, path)] == [0o700, 0o600]
    path.chmod(0o620)
    assert cache.read("key") is None
    path.chmod(0o600)
    assert cache.read("key") == b"payload"
    monkeypatch.setattr(os, "getuid", lambda: path.stat().st_uid + 1)
    assert cache.read("key") is None


def test_it_is_bounded_and_drops_the_least_recently_used(folder, monkeypatch):
    monkeypatch.setattr(cache, "MAX_BYTES", 3500)
    for age, key in enumerate("abc"):
        cache.write(key, bytes(1000))
        os.utime(folder / f"{key}.rivmpl", (age, age))
    cache.read("a")
    cache.write("d", bytes(1000))
    assert sorted(path.stem for path in folder.iterdir()) == ["a", "c", "d"]


def test_only_its_own_files_are_ever_removed(folder, monkeypatch):
    cache.write("key", b"payload")
    (folder / "thesis.tex").write_bytes(bytes(1000))
    monkeypatch.setattr(cache, "MAX_BYTES", 100)
    cache.write("other", b"payload")
    cache.clear()
    assert [path.name for path in folder.iterdir()] == ["thesis.tex"]
    assert cache.usage() == (0, 0)
