"""The folders that `record.py` wrote, one for each release."""

import pickle
from pathlib import Path

import pytest

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/interface.json"))
assert RELEASES


def every_stored(kind):
    """Runs a test on each pickle of this kind, with what its release made of it."""
    cases = [
        pytest.param(*item, id=f"{release.name}-{name}")
        for release in RELEASES
        for name, item in pickle.loads((release / f"{kind}.pickle").read_bytes()).items()
    ]
    return pytest.mark.parametrize(("stored", "expected"), cases)
