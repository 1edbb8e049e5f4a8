"""The direct route must give what Python and Numba give, and refuse what it does not know."""

import gc
import itertools
import linecache
import math
import re
import runpy
import weakref

import numba
import numpy as np
import pytest
from numba import njit, types
from numba.core.runtime import _nrt_python, rtsys
from numba.experimental import jitclass

from rivmpl_nb._compile import direct, entries, internals, kernel, packing, routes
from rivmpl_nb._compile.calls import call_at
from rivmpl_nb._compile.direct import arithmetic
from rivmpl_nb._compile.direct.routines import Draft, Placement
from rivmpl_nb._compile.direct.statements import translate
from rivmpl_nb._compile.direct.values import cast
from rivmpl_nb._compile.instructions import POINTER
from rivmpl_nb._compile.interface import MATRIX
from rivmpl_nb._linalg import dot, row_scale

pytestmark = [
    pytest.mark.filterwarnings("error"),
    pytest.mark.skipif(not routes.is_direct(), reason="the ordinary route is taken"),
]

REALS = [-2.5, -1.0, 0.0, 0.5, 3.0, math.inf, math.nan]
INTEGERS = [-7, -2, -1, 0, 1, 3, 8]

_call = njit(lambda address, arguments: call_at(address, arguments), nogil=True)


def routine_of(function, kinds):
    draft = Draft("test", kinds, Placement.OBJECT)
    result = draft.call(translate(function, kinds), draft.arguments)
    draft.give_back(cast(draft.builder, result, types.float64))
    return draft.finish()


def directly(function):
    """For a function that returns a number."""
    entries.load_or_compile(None, lambda: None, True)  # the shared kernels
    addresses = {}

    def call(*arguments):
        if (kinds := tuple(map(numba.typeof, arguments))) not in addresses:
            addresses[kinds] = direct.load(direct.assemble(routine_of(function, kinds)))
        return _call(addresses[kinds], arguments)

    return call


def assert_agrees(function, reference, cases):
    """In the result, and in what it leaves in its arrays."""
    compiled = directly(function)
    for case in cases:
        ours, theirs = ([a.copy() if np.ndim(a) else a for a in case] for _ in range(2))
        np.testing.assert_equal(compiled(*ours), float(reference(*theirs)), err_msg=str(case))
        for mine, other in zip(ours, theirs, strict=True):
            np.testing.assert_array_equal(mine, other, err_msg=str(case))


def walk(a, first, last):
    total, flat = 0.0, a.ravel()
    for i in range(first, last):
        a[i, -1] += flat[i] * a[i, i % a.shape[1]]
        flat[-2] = i
    for i in range(last):
        total += a[i][0]
    for i in range(last, first, -2):
        total = 2 * total - i
    for i in range(first, 2 * last, last or 1):
        total = 3 * total - i
    for row in a:
        total += row[-1]
    return total + flat.size + flat.strides[0] + len(a)


def views(a, first, last):
    rows, entries = a[first:last], a[1, first:]
    for row in rows:
        row[0] += 100
    for i in range(len(entries)):
        entries[i] *= -1
    square = a[:3].reshape((1, 9))[0, :last].reshape(1, len(a.ravel()[:9][:last]))
    for entry in square.ravel():
        a[-1, -1] += entry
    return rows.size + 20 * rows.shape[0] + 400 * entries.size + 8000 * rows.strides[0]


def paths(a, first, last):
    count, pair, sign = 0, (1, 2), False
    while True:  # `count` and `pair` become real on the way
        if first > last:
            break
        first += 1
        if first % 3 == 0:
            continue
        latest = count
        count, pair, sign = count + 0.5, (pair[1], pair[0] / 2), not sign
    for step in (1, 2, 3):
        if step == last:
            break
    else:
        count -= 10
    for _ in range(2):
        for k in range(3):
            if k == first:
                return k
    first, last = last, first
    a[0, 0] = latest if sign else -1
    a[0, 1] = (first and last) + 2 * (first or 0.5) + 4 * (-1 < first <= last < 4)
    return count + 10 * pair[first % 2] + 100 * pair[-1] + 1000 * step


@pytest.mark.parametrize("function", [walk, views, paths])
def test_indices_and_control_flow_mean_what_they_do_in_python(function):
    a = np.arange(12.0).reshape(4, 3)
    assert_agrees(function, function, itertools.product([a], range(-4, 5), range(-4, 5)))


def of_numbers(out, s, t):
    out[0] = (s < t) + 2 * (s <= t) + 4 * (s > t) + 8 * (s >= t) + 16 * (s == t) + 32 * (s != t)
    out[1], out[2], out[3], out[4] = s + t, s - t, s * t, s / t
    out[5], out[6], out[7], out[8] = min(1 * s, t), max(1 * s, t, 0), s**2, s**3
    out[9], out[10], out[11] = not s, 1 if s else 2.5, abs(1.0 * s) + abs(1 * t)
    out[12] = math.isnan(1.0 * s) + 2 * math.isfinite(1.0 * t) + 4 * math.isinf(1.0 * t)
    return -t


def of_integers(out, s, t):
    out[0], out[1], out[2], out[3], out[4] = s // t, s % t, s & t, s | t, s ^ t
    out[5], out[6], out[7] = ~s, s << (t & 7), s >> (t & 7)
    out[8], out[9] = np.uint64(s) >> np.uint64(32), np.uint32(s) + np.int32(t)
    out[10], out[11] = int(s / 4), np.float64(np.float32(s / 10) * np.float32(t))
    out[12] = (np.uint64(s) > t) + np.int64((1023 + t) << 52).view(np.float64)
    return 2.0**t


@pytest.mark.parametrize(
    ("function", "left", "right"),
    [
        (of_numbers, REALS, REALS),
        (of_numbers, INTEGERS, INTEGERS),
        (of_numbers, [True, False], REALS),
        (of_integers, [*INTEGERS, -(2**63)], INTEGERS),
    ],
)
def test_arithmetic_is_numbas(function, left, right):
    reference = njit(error_model="numpy")(function)
    assert_agrees(function, reference, itertools.product([np.zeros(13)], left, right))


def test_each_real_function_is_its_namesake():
    def applying(function, count):
        if count == 1:
            return lambda s, t: function(s)
        return lambda s, t: function(s, t)

    for function in arithmetic.FUNCTIONS:
        if not isinstance(function, type):
            name = function.__name__
            is_binary = name in ("min", "max", "power", "hypot", "copysign") or "tan2" in name
            call = applying(function, 1 + is_binary)
            s = 1.7 if "cosh" in name else 0.3
            assert directly(call)(s, -0.6) == pytest.approx(1.0 * call(s, -0.6), rel=1e-14), name


def count_up(records, flags):
    records[1]["count"] += 2
    record = records[0]
    record["value"], flags[0] = records[1]["count"], not flags[1]
    return record["value"] + record["flag"]


def test_records_and_truth_values_in_memory():
    records = np.ones(2, [("flag", "?"), ("count", "i8"), ("value", "f8")])
    assert_agrees(count_up, count_up, [(records, np.array([b, b])) for b in (False, True)])


@kernel
def positive(t, factor=2, shift=0.0):
    if t < 0:
        raise ValueError("négative")
    return factor * t + shift


def test_an_exception_passes_through_its_callers():
    call = directly(lambda a, t: positive(t, shift=1) + a.reshape((int(t), 2)).size)
    assert call(np.zeros(6), 3.0) == 13
    with pytest.raises(ValueError, match="négative"):
        call(np.zeros(6), -1.0)
    with pytest.raises(ValueError, match="total size"):
        call(np.zeros(6), 2.0)


def allocates(a):
    return np.zeros(3)[0]


def skips_columns(a):
    return a[:, 0][1]


def fills(a):
    a[0] = 1.0
    return 0.0


def adds_arrays(a):
    a += 1.0
    return 0.0


@kernel
def recurs(a):
    return recurs(a[1:]) if len(a) else 0.0


def changes_kind(a):
    if a.size:
        a = 1.0
    return a


@pytest.mark.parametrize(
    "function", [allocates, skips_columns, fills, adds_arrays, recurs, changes_kind]
)
def test_what_it_does_not_know_is_left_to_numba(function):
    with pytest.raises(direct.Unsupported, match=function.__name__):
        translate(function, (MATRIX,))


def test_an_entry_that_it_refuses_takes_the_ordinary_route():
    routes.warn_ordinary.cache_clear()
    with pytest.warns(RuntimeWarning, match="ordinary route.*allocates: a call of zeros"):
        entry = entries.by_either_route(
            lambda: routine_of(allocates, (types.int64,)),
            lambda: entries.compile_entry(allocates, (types.int64,)),
        )
    assert _call(entry.address, (1,)) == 0.0


def test_a_source_file_that_was_edited_after_its_import_is_not_trusted(tmp_path):
    (path := tmp_path / "edited.py").write_text("def f(t):\n    return 2 * t\n")
    function = runpy.run_path(str(path))["f"]
    path.write_text("def f(t):\n    return 3 * t\n")
    linecache.checkcache()
    with pytest.raises(direct.Unsupported, match="has changed"):
        translate(function, (types.float64,))


@pytest.mark.skipif(not POINTER.is_opaque, reason="this LLVM has only typed pointers")
def test_no_access_goes_through_a_typed_pointer():
    def uses_loops_and_vectors(a):
        row_scale(2.0, a, 0, a, 1)
        return dot(a, a)

    assert directly(uses_loops_and_vectors)(np.ones((2, 3))) == 15
    pending = [routine_of(uses_loops_and_vectors, (MATRIX,))]
    while pending:
        routine = pending.pop()
        pending += routine.callees
        assert not re.search(r"\* %", routine.definition), routine.symbol


FIELDS = {
    "flag": (types.boolean, True),
    "matrix": (MATRIX, np.arange(6.0).reshape(2, 3)),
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
    @jitclass([(name, kind) for name, (kind, _) in FIELDS.items()])
    class Twin:
        def __init__(self):
            pass

    return internals.reinterpret_as(internals.instance_type(Twin))


def packed(**changes):
    packer = packing.Packer([kind for kind, _ in FIELDS.values()])
    return packing.Packed(packer, [changes.get(name, field[1]) for name, field in FIELDS.items()])


def test_python_lays_out_an_instance_as_numba_does(twin_at):
    @njit
    def read(address):
        s = twin_at((0, address))
        s.count += 1
        return s.flag, s.matrix, s.off, s.on, s.count, s.pair, s.indices, s.weight, s.last

    instance = packed()
    for name, value in zip(FIELDS, read(instance.data), strict=True):
        assert np.array_equal(value, -6 if name == "count" else FIELDS[name][1])


def live_blocks():
    _nrt_python.memsys_enable_stats()
    gc.collect()
    stats = rtsys.get_allocation_stats()
    return stats.mi_alloc - stats.mi_free


def test_an_instance_frees_its_arrays_but_not_those_that_it_gave_away(twin_at):
    @njit
    def replace(address):
        twin = twin_at((0, address))
        old, twin.matrix = twin.matrix, np.ones((2, 2))
        return old[1:]

    before, matrix = live_blocks(), np.full((2, 3), 5.0)
    instance, alive = packed(matrix=matrix), weakref.ref(matrix)
    view = replace(instance.data)
    del instance, matrix
    assert alive() is not None and view.sum() == 15
    del view
    assert alive() is None and live_blocks() == before
