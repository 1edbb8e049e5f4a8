"""A Numba that has changed costs time, and nothing else."""

import pytest
from numba.core import callconv
from numba.core.runtime import _nrt_python

from rivmpl_nb._compile import entries, packing, routes, serializing
from rivmpl_nb._compile.instructions import INT32

from .tiny import define, evaluate

# One name that the direct route needs, and one that the cache needs.
WITHOUT_PRIVATE_NAMES = """
import numba.core.typed_passes, numba.core.runtime._nrt_python
del numba.core.runtime._nrt_python._MemInfo, numba.core.typed_passes._reload_parfors
from tests.compile import known_answers
known_answers.main()
"""


def test_solves_are_right_without_the_private_names_and_with_opaque_pointers(python, tmp_path):
    settings = {"RIVMPL_CACHE_DIR": str(tmp_path), "LLVMLITE_ENABLE_IR_LAYER_TYPED_POINTERS": "0"}
    out, err = python("-c", WITHOUT_PRIVATE_NAMES, **settings).communicate()
    assert out.count("is right") == 3, err
    assert "ordinary route" in err and "without the disk cache" in err
    assert not list(tmp_path.iterdir())


@pytest.fixture
def is_direct(monkeypatch):
    """Asks anew."""
    monkeypatch.delenv("RIVMPL_ORDINARY_ROUTE", raising=False)
    routes.warn_ordinary.cache_clear()
    return routes.is_direct.__wrapped__


def test_the_direct_route_fits_this_numba_unless_it_is_turned_off(is_direct, monkeypatch):
    assert is_direct()
    monkeypatch.setenv("RIVMPL_ORDINARY_ROUTE", "1")
    assert not is_direct()


def test_other_status_codes_are_noticed(is_direct, monkeypatch):
    monkeypatch.setattr(callconv, "RETCODE_EXC", INT32(-9))
    with pytest.warns(RuntimeWarning, match="ordinary route.*status codes"):
        assert not is_direct()


def test_another_layout_of_arrays_is_noticed(is_direct, monkeypatch):
    write = packing._runtime()[1]
    shifted = _nrt_python._MemInfo, lambda array, address: write(array, address + 8)
    monkeypatch.setattr(packing, "_runtime", lambda: shifted)
    with pytest.warns(RuntimeWarning, match="ordinary route.*layout of an array"):
        assert not is_direct()


def test_a_library_class_that_numba_no_longer_accepts_is_dropped(folder, monkeypatch):
    monkeypatch.setattr(entries, "serializing", serializing)  # to have it back afterwards
    monkeypatch.setattr(serializing._SelfContainedLibrary, "_finalize_final_module", None)
    with pytest.warns(RuntimeWarning, match="without the disk cache"):
        entries._caller.__wrapped__()
        assert evaluate(define("2 * t")) == 2
