"""Programs that were written against any release keep working."""

import json

import pytest

from . import interface
from .records import RELEASES

# Changes that were made on purpose. Every call still works, and passing the old value restores it.
DELIBERATE = {
    # Clustering stops once its labels have settled. docs/estimators.md has the measurements.
    "rv.SparseSpectralClustering: the default of tol is no longer 1e-06",
    "rivmpl cluster: the default of --tol is no longer 1e-06",
}


@pytest.fixture(scope="module")
def today():
    return interface.describe()


@pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
def test_nothing_that_was_released_has_gone_or_moved(release, today):
    found = interface.breaks(json.loads((release / "interface.json").read_text()), today)
    assert [change for change in found if change not in DELIBERATE] == []


@pytest.mark.parametrize(
    ("after", "faults"),
    [
        ("a b=1 * c=2", []),
        ("a=0 b=1 new=3 c=2 * newer=4", []),
        ("a b=1 **", []),
        ("a new=3 b=1 * c=2", ["b has moved"]),
        ("a * b=1 c=2", ["b has moved"]),
        ("a b=1", ["c is gone"]),
        ("z b=1 * c=2", ["a is gone", "z is new and required"]),
        ("a b * c=2", ["the default of b is no longer 1"]),
        ("a b=1 * c=5", ["the default of c is no longer 2"]),
    ],
)
def test_a_call_may_grow_but_not_change(after, faults):
    old, new = ({"calls": {"f": text.split()}, "members": {}} for text in ("a b=1 * c=2", after))
    assert interface.breaks(old, new) == [f"f: {fault}" for fault in faults]


def test_members_may_come_but_not_go():
    old = {"calls": {"f": []}, "members": {"m": ["a", "b"], "n": []}}
    new = {"calls": {"g": []}, "members": {"m": ["b", "c"]}}
    assert interface.breaks(old, new) == ["f is gone", "n is gone", "m lost a"]
