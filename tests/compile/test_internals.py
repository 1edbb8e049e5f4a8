"""What the library assumes of Numba's private interfaces. A failure here names what changed."""

import gc
import signal
import sys
import time

import numpy as np
import pytest
from numba import njit, types
from numba.core import registry
from numba.core.bytecode import FunctionIdentity
from numba.core.compiler import CompileResult
from numba.core.runtime import _nrt_python, rtsys
from numba.experimental import jitclass
from numba.extending import overload

from rivmpl_nb._compile import clock, entries, instantiate, internals, serializing
from rivmpl_nb._compile.processor import target_cpu

from .tiny import Function, define, evaluate, times

pytestmark = pytest.mark.filterwarnings("error")


def double(t):
    return 2 * t


def test_an_entry_survives_serialization():
    result = entries.compile_entry(double, (types.float64,), no_cpython_wrapper=False).code
    loaded = serializing.load(serializing.dump(result), library_only=True)
    assert result.entry_point(2.0) == loaded.entry_point(2.0) == 4.0
    assert internals.address_of(loaded) > 0


def test_an_entry_calls_its_own_copies_of_its_helpers(folder):
    """Or the process that compiles it would round differently from those that load it."""
    library = instantiate(times(2).Mine()).layout.dispatch.code.library
    helpers = [f for f in library.get_defined_functions() if "helper" in f.name]
    assert {helper.linkage.name for helper in helpers} == {"internal"}


def test_mutual_recursion_is_not_cached(folder):
    """Its calls go through pointers of this process, so another one would crash."""
    helpers = """
        def even(t):
            if t == 0:
                return 1.0
            return odd(t - 1)
        def odd(t):
            if t == 0:
                return 0.0
            return even(t - 1)
    """
    with pytest.warns(RuntimeWarning, match="call each other recursively"):
        assert evaluate(define("2 * even(t + 5) + even(t + 4)", helpers)) == 2


def test_symbols_follow_our_numbering():
    assert serializing.use_fresh_symbols()
    number = next(FunctionIdentity._unique_ids)
    name = entries.compile_entry(double, (types.float64,)).code.fndesc.llvm_func_name
    assert any(f"v{number + offset}" in name for offset in range(1, 10))


def test_the_target_is_numbas():
    assert target_cpu() == registry.cpu_target.target_context.codegen().magic_tuple()


def test_overloads_are_listed():
    def stub(t):
        pass

    @overload(stub)
    def definition(t):
        return double

    njit(double)(1)  # Numba registers lazily
    assert (stub, definition) in internals.overloads()


def test_fixed_signatures():
    assert internals.fixed_signatures(njit(double)) is None
    assert internals.fixed_signatures(njit("f8(f8)")(double)) == [types.float64(types.float64)]


def test_the_parts_of_a_jitclass():
    @jitclass([])
    class Stock:
        def __init__(self):
            pass

        @staticmethod
        def fixed():
            return 1

    assert internals.jitclass_methods(Stock).keys() == {"__init__", "fixed"}
    assert internals.jitclass_methods(Stock())["fixed"].py_func() == 1
    assert isinstance(internals.jitclass_source(Stock())["fixed"], staticmethod)
    assert internals.is_jitclass_instance(Stock()) and not internals.is_jitclass_instance(Stock)


def test_options_reach_the_methods_of_a_jitclass(folder):
    assert evaluate(define("t / (t - 1)")) == np.inf  # the error model
    with pytest.raises(IndexError):
        evaluate(define("self.data[2]"), data=np.zeros(4)[:2])


def test_an_instance_is_a_real_jitclass_and_frees_its_memory(folder):
    function = define("self.data[0]").Mine()
    function.data = np.ones(3)
    _nrt_python.memsys_enable_stats()
    assert isinstance(
        internals.instance_type(instantiate(function).layout.jitclass), types.ClassInstanceType
    )
    gc.collect()
    before = rtsys.get_allocation_stats()
    for _ in range(20):
        assert instantiate(function).value(0.0) == 1.0
    after = rtsys.get_allocation_stats()
    assert after.mi_alloc - before.mi_alloc == after.mi_free - before.mi_free > 0


def test_the_compiled_clock_is_pythons():
    compiled = njit(lambda: clock())
    compiled()
    assert time.perf_counter() - 1e-6 <= compiled() <= time.perf_counter() + 1e-6


@pytest.mark.skipif(sys.platform == "win32", reason="needs an interval timer")
def test_ctrl_c_during_a_compiled_call_stays_a_keyboard_interrupt(folder):
    """An entry point that returned arrays would turn it into a SystemError."""

    class Wait(Function):
        def value(self, t):
            end = clock() + t
            while clock() < end:
                pass
            return t

    twin = instantiate(Wait())
    previous = signal.signal(signal.SIGALRM, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            signal.setitimer(signal.ITIMER_REAL, 0.02)
            twin.value(0.1)
    finally:
        signal.signal(signal.SIGALRM, previous)


def test_fallback_when_numba_cannot_serialize(folder, monkeypatch):
    monkeypatch.delattr(CompileResult, "_reduce")
    with pytest.warns(RuntimeWarning, match="did not serialize"):
        assert evaluate(define("2 * t")) == 2


def test_fallback_when_numba_cannot_load(restart, monkeypatch):
    evaluate(define("2 * t"))
    restart()
    monkeypatch.delattr(CompileResult, "_rebuild")
    with pytest.warns(RuntimeWarning, match="an entry did not load"):
        assert evaluate(define("2 * t")) == 2


def test_fallback_when_numba_numbers_symbols_otherwise(folder, monkeypatch):
    monkeypatch.setattr(entries, "serializing", serializing)  # to have it back afterwards
    monkeypatch.setattr(serializing, "use_fresh_symbols", lambda: False)
    with pytest.warns(RuntimeWarning, match="names or stores its code in a new way"):
        assert evaluate(define("2 * t")) == 2
    assert not list(folder.glob("*"))
