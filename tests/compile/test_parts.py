"""The library's own route through Numba must give what Python gives, and lose no memory."""

import gc
import itertools
import math
import weakref

import numpy as np
import pytest
from numba import njit, types
from numba.core.runtime import _nrt_python, rtsys

from rivmpl_nb._compile import internals, kernel, lean, packing, parts
from rivmpl_nb._compile.kernel import OPTIONS

pytestmark = pytest.mark.filterwarnings("error")


def part(function):
    return njit(**OPTIONS, pipeline_class=parts.Compiler)(function)


def entry(function, *signature):
    return internals.compile_entry(function, signature).call


def live_blocks():
    _nrt_python.memsys_enable_stats()
    gc.collect()
    stats = rtsys.get_allocation_stats()
    return stats.mi_alloc - stats.mi_free


def walk(a, first, last):
    total, flat, turns = 0.0, a.ravel(), range(first, last)
    for i in turns:
        a[i, -1] += flat[i] * a[i, i % a.shape[1]]
        flat[-2] = i
    for i in range(last):
        total += a[i][0]
    for i in turns:  # a second time
        total = total - i
    for i in range(last, first, -2):
        total *= i
    return total + flat.size + flat.strides[0]


def test_ranges_and_indices_mean_what_they_do_in_python():
    compiled = part(walk)
    call = entry(lambda a, i, j: compiled(a, i, j), internals.MATRIX, types.int64, types.int64)
    for first, last in itertools.product(range(-4, 5), repeat=2):
        ours, theirs = np.arange(12.0).reshape(4, 3), np.arange(12.0).reshape(4, 3)
        assert call(ours, first, last) == walk(theirs, first, last)
        assert np.array_equal(ours, theirs)


def relate(s, t):
    order = (s < t) + 2 * (s <= t) + 4 * (s > t) + 8 * (s >= t) + 16 * (s == t) + 32 * (s != t)
    return s + t, s - t, s * t, s / t, float(order)


@pytest.mark.parametrize(
    ("kind", "values"),
    [(types.float64, [-2.0, 0.0, 0.5, math.inf, math.nan]), (types.int64, [-2, 0, 4])],
)
def test_arithmetic_is_numpys(kind, values):
    compiled = part(relate)
    call = entry(lambda s, t: compiled(s, t), kind, kind)
    for s, t in itertools.product(np.array(values), repeat=2):
        with np.errstate(all="ignore"):
            np.testing.assert_array_equal(call(s, t), relate(s, t))


@kernel
def positive(t):
    if t < 0:
        raise ValueError("negative")
    return t


@kernel
def doubled(t):
    return 2 * positive(t)


@kernel
def caught(t):
    try:
        return doubled(t)
    except Exception:
        return -1.0


def test_an_exception_passes_through_parts_or_is_caught():
    call = entry(lambda s, t: doubled(s) + caught(t), types.float64, types.float64)
    assert (call(1.0, 2.0), call(1.0, -2.0)) == (6, 1)
    with pytest.raises(ValueError, match="negative"):
        call(-1.0, 2.0)


def test_a_part_can_print(capsys):
    show = part(lambda t: print("at", t))
    entry(lambda t: show(t), types.float64)(1.5)
    assert capsys.readouterr().out == "at 1.5\n"


@kernel
def tail(a):
    return a.ravel()[1:]


@kernel
def first_of_rows(a):
    total = 0.0
    for row in a:
        total += row[0] + a[1:].ravel()[0]
    return total


@kernel
def of_new_arrays(a):
    return first_of_rows(a.copy()) + tail(a.copy())[0]


def test_references_balance_between_borrowing_and_counting_functions():
    """The caller is compiled as a user's function is."""
    call = njit(lambda a: (of_new_arrays(a) + first_of_rows(a), tail(a.copy())))
    a = np.arange(6.0).reshape(3, 2)
    call(a)
    before = live_blocks()
    total, kept = call(a)
    assert live_blocks() == before + 1
    assert (total, kept.tolist()) == (25, [1, 2, 3, 4, 5])
    del kept
    assert live_blocks() == before


def test_only_functions_that_make_or_return_arrays_count_references():
    def counts(function):
        compiled = part(function)
        compiled.compile((internals.MATRIX,))
        (result,) = compiled.overloads.values()
        return any("NRT_decref" in text for text in result.library.texts)

    assert [counts(f) for f in (first_of_rows, tail, of_new_arrays)] == [False, True, True]


FIELDS = {
    "flag": (types.boolean, True),
    "matrix": (internals.MATRIX, np.arange(6.0).reshape(2, 3)),
    "off": (types.boolean, False),
    "on": (types.boolean, True),
    "count": (types.int64, -7),
    "pair": (packing.PAIR, (3, 4)),
    "indices": (types.int32[::1], np.arange(5, dtype=np.int32)),
    "weight": (types.float64, 0.25),
    "last": (types.boolean, True),
}


@pytest.fixture(scope="module")
def twin_at():
    class Twin:
        def __init__(self):
            pass

    jitclass = lean.jitclass(Twin, [(name, kind) for name, (kind, _) in FIELDS.items()])
    return internals.reinterpret_as(internals.instance_type(jitclass))


def packed(**changes):
    packer = packing.Packer([kind for kind, _ in FIELDS.values()])
    return packing.Packed(packer, [changes.get(name, field[1]) for name, field in FIELDS.items()])


@pytest.mark.parametrize("compile_", [njit, part])
def test_python_lays_out_an_instance_as_numba_does(twin_at, compile_):
    @compile_
    def read(s):
        s.count += 1
        return s.flag, s.matrix, s.off, s.on, s.count, s.pair, s.indices, s.weight, s.last

    instance = packed()
    values = entry(lambda address: read(twin_at((0, address))), types.int64)(instance.data)
    for name, value in zip(FIELDS, values, strict=True):
        assert np.array_equal(value, -6 if name == "count" else FIELDS[name][1])


def test_an_instance_frees_its_arrays_but_not_those_that_it_gave_away(twin_at):
    @part
    def replace(twin):
        old, twin.matrix = twin.matrix, np.ones((2, 2))
        return old[1:]

    call = entry(lambda address: replace(twin_at((0, address))), types.int64)
    before, matrix = live_blocks(), np.full((2, 3), 5.0)
    instance, alive = packed(matrix=matrix), weakref.ref(matrix)
    view = call(instance.data)
    del instance, matrix
    assert alive() is not None and view.sum() == 15
    del view
    assert alive() is None and live_blocks() == before


@pytest.mark.parametrize(("most", "is_apart"), [(0, True), (1, False)])
def test_only_an_entry_with_many_loops_keeps_them_apart(monkeypatch, most, is_apart):
    monkeypatch.setattr(parts, "_MOST_INLINED", most)
    outer = part(lambda a: first_of_rows(a))
    library = internals.compile_entry(lambda a: outer(a), (internals.MATRIX,)).result.library
    assert any("first_of_rows" in f.name for f in library.get_defined_functions()) == is_apart
