"""Optimizes routines into object files, and loads these. It needs llvmlite alone."""

import functools
from typing import Any

from llvmlite import binding

from ..processor import target_cpu
from .routines import Placement, Routine

# An entry's object files by their symbols. Each comes after those that it calls.
Objects = dict[str, bytes]

_loaded: Objects = {}


def _new_machine() -> Any:
    triple, cpu, features = target_cpu()
    target = binding.Target.from_triple(triple)
    reloc = "static" if target.name.startswith("x86") else "default"
    return target.create_target_machine(cpu, features, opt=3, reloc=reloc, jit=True)


_machine = functools.cache(_new_machine)


@functools.cache
def _engine() -> Any:
    return binding.create_mcjit_compiler(binding.parse_assembly(""), _new_machine())


def assemble(routine: Routine) -> Objects:
    objects: Objects = {}
    _add(routine, objects)
    return objects


def _add(root: Routine, objects: Objects) -> None:
    own, pending = {root.symbol: root}, list(root.callees)
    while pending:
        routine = pending.pop()
        if routine.placement is Placement.OBJECT:
            if routine.symbol not in objects:
                _add(routine, objects)
        elif routine.symbol not in own:
            own[routine.symbol] = routine
            pending += routine.callees
    objects[root.symbol] = _loaded.get(root.symbol) or _object_file(root, list(own.values()))


def _object_file(root: Routine, routines: list[Routine]) -> bytes:
    lines = {name: line for routine in routines for name, line in routine.globals.items()}
    for routine in routines:
        linkage = "define " if routine is root else "define internal "
        lines[routine.symbol] = routine.definition.replace("define ", linkage, 1)
    machine = _machine()
    head = f'target triple = "{machine.triple}"', f'target datalayout = "{machine.target_data}"'
    module = binding.parse_assembly("\n".join([*head, *lines.values()]))
    module.verify()
    tuning = binding.create_pipeline_tuning_options(speed_level=3)
    tuning.loop_vectorization, tuning.slp_vectorization = True, False
    passes = binding.create_pass_builder(machine, tuning)
    passes.getModulePassManager().run(module, passes)
    return machine.emit_object(module)


def load(objects: Objects) -> int:
    """The address of the entry."""
    engine = _engine()
    for symbol, code in objects.items():
        if symbol not in _loaded:
            engine.add_object_file(binding.ObjectFileRef.from_data(code))
            _loaded[symbol] = code
    engine.finalize_object()
    return engine.get_function_address(next(reversed(objects)))
