import os
import subprocess
import sys
from pathlib import Path

import pytest

from rivmpl_nb._compile import direct, entries, objects


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty cache, in a process that remembers no class."""
    entries.load_or_compile(None, lambda: None, True)  # the shared kernels, from the usual cache
    monkeypatch.setenv("RIVMPL_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(objects, "_layouts", {})
    monkeypatch.setattr(objects, "_revisions", {})
    entries.warn_uncached.cache_clear()
    return tmp_path / "cache"


@pytest.fixture
def restart(folder):
    """Forgets what is in memory, as a new process would."""
    return lambda: (objects._layouts.clear(), objects._revisions.clear())


@pytest.fixture
def compiled(monkeypatch):
    """The names of the entry points that get compiled."""
    names, compile_entry, assemble = [], entries.compile_entry, direct.assemble

    def record(function, *args, **options):
        names.append(function.__name__)
        return compile_entry(function, *args, **options)

    monkeypatch.setattr(entries, "compile_entry", record)
    monkeypatch.setattr(direct, "assemble", lambda own: names.append(own.symbol) or assemble(own))
    return names


@pytest.fixture
def python():
    """Starts another interpreter in the project's root."""

    def start(*arguments, **environment):
        return subprocess.Popen(
            [sys.executable, *arguments],
            cwd=Path(__file__).parents[2],
            env={**os.environ, **environment},
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )

    return start
