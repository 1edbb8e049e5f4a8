"""Shorter LLVM code for the library's functions, most of which only borrow their arrays.

This relies on Numba's private lowering. tests/compile/ guards it.
"""

from collections import Counter
from typing import Any

from numba import types
from numba.core import cgutils, cpu, ir, lowering
from numba.core.runtime.context import NRTContext

from . import shortcuts

_LONG_METHOD = 120  # in instructions, before any optimization
_HANDING_ON = {"getiter", "iternext", "pair_first", "exhaust_iter", "build_tuple", "cast"}


class _Uncounted(NRTContext):
    def incref(self, builder: Any, typ: Any, value: Any) -> None:
        pass

    decref = incref


class _Context(cpu.CPUContext):
    call_conv: Any = None  # a property in its base


class Lower(lowering.Lower):
    """Counts no references in a function that neither makes, stores nor returns an array.

    Its caller keeps its arguments alive, and Python the arrays in a twin's fields.
    """

    def init(self) -> None:
        super().init()
        self.lifetime = self.func_ir.variable_lifetime
        body = (statement for block in self.blocks.values() for statement in block.body)
        hands_out = self.generator_info is not None or self.is_counted(self.fndesc.restype)
        self.borrows = not hands_out and all(map(self.only_borrows, body))
        self.library.counts_references = not self.borrows
        self.unit_ranges: dict[int, list[Any]] = {}  # their bounds, by the identity of the value
        if self.borrows:
            self.keep_in_registers()
        self.uncounted = self.context.subtarget()
        self.uncounted.nrt = _Uncounted(self.uncounted, True)

    def is_counted(self, kind: Any) -> bool:
        model = self.context.data_model_manager[kind]
        return model.contains_nrt_meminfo() and not isinstance(kind, types.BoundFunction)

    def only_borrows(self, statement: Any) -> bool:
        if isinstance(statement, ir.SetAttr):
            return not self.is_counted(self.typeof(statement.value.name))
        if not isinstance(statement, ir.Assign) or not isinstance(statement.value, ir.Expr):
            return True
        return not self.is_counted(self.typeof(statement.target.name)) or self.is_view(
            statement.value
        )

    def is_view(self, expression: Any) -> bool:
        """Whether its value lies in its operands, and no other function is called to get it."""
        if expression.op == "call":
            return self.is_ravel(expression)
        if expression.op == "getattr":
            owner = self.typeof(expression.value.name)
            if isinstance(owner, types.ClassInstanceType):
                return expression.attr not in owner.jit_props
            return isinstance(owner, types.Array) and expression.attr in ("ctypes", "ravel")
        if expression.op in ("getitem", "static_getitem"):
            owner, signature = self.typeof(expression.value.name), self.fndesc.calltypes[expression]
            if not isinstance(owner, types.Array):
                return isinstance(owner, types.BaseTuple)
            index = signature.args[1]
            indices: Any = index if isinstance(index, types.BaseTuple) else [index]
            return all(isinstance(i, types.Integer | types.SliceType) for i in indices)
        return expression.op in _HANDING_ON

    def is_ravel(self, call: Any) -> bool:
        method = self.typeof(call.func.name)
        return (
            isinstance(method, types.BoundFunction)
            and method.typing_key == "array.ravel"
            and method.this.layout == "C"
        )

    def keep_in_registers(self) -> None:
        """A variable with one assignment, which comes before each use, needs no stack slot."""
        uses, dominators = self.lifetime.usedefs.usemap, self.lifetime.cfg.dominators()
        targets = [
            (s.target.name, label)
            for label, block in self.blocks.items()
            for s in block.find_insts(ir.Assign)
        ]
        counts = Counter(name for name, _ in targets)
        homes = {name: label for name, label in targets if counts[name] == 1}
        for label, names in uses.items():
            for name in names & homes.keys():
                if homes[name] >= label or homes[name] not in dominators.get(label, ()):
                    del homes[name]
        self._singly_assigned_vars |= homes.keys()

    def emit_environment_object(self) -> None:
        """The few operations that need it, such as `print`, declare it themselves."""

    def pre_lower(self) -> None:
        super().pre_lower()
        if self.borrows and not self.func_ir.func_id.code.co_exceptiontable:
            self.context.__class__ = _Context  # of this function's own copy
            self.context.call_conv = shortcuts.PassingErrorsOn(self.context, self.builder)

    def alloca_lltype(self, name: str, lltype: Any, datamodel: Any = None) -> Any:
        if self.context.enable_debuginfo:
            return super().alloca_lltype(name, lltype, datamodel)
        return cgutils.alloca_once(self.builder, lltype, name=name)  # without asking for its size

    def lower_binop(self, resty: Any, expr: Any, op: Any) -> Any:
        signature = self.fndesc.calltypes[expr]
        left, right = signature.args
        instruction = left == right and shortcuts.arithmetic(self.builder, op, left)
        if not instruction or self.context.error_model.raise_on_fp_zero_division:
            return super().lower_binop(resty, expr, op)
        value = instruction(self._cast_var(expr.lhs, left), self._cast_var(expr.rhs, right))
        return self.context.cast(self.builder, value, signature.return_type, resty)

    def post_lower(self) -> None:
        super().post_lower()
        steps = [step for block in self.function.blocks for step in block.instructions]
        self.library.callees = {step.callee.name for step in steps if step.opname == "call"}
        takes_twin = any(isinstance(t, types.ClassInstanceType) for t in self.fndesc.argtypes)
        is_bulky = self.lifetime.cfg.loops() or (takes_twin and len(steps) > _LONG_METHOD)
        if is_bulky and not self.function.attributes:
            self.library.bulky_symbol = self.function.name
            self.function.attributes.add("noinline")  # until `link` decides

    def setup_function(self, fndesc: Any) -> None:
        super().setup_function(fndesc)
        self.builder = shortcuts.FoldingBuilder(self.entry_block)

    def lower_block(self, block: Any) -> None:
        self.pre_block(block)
        for step in block.body:
            self.loc = step.loc
            try:
                self.lower_inst(step)
            except Exception as error:
                error.add_note(f"It came from lowering {step} at {step.loc}")
                raise
        self.post_block(block)

    def pre_block(self, block: Any) -> None:
        if self.borrows:
            block.body = [step for step in block.body if not isinstance(step, ir.Del)]
        super().pre_block(block)

    def lower_inst(self, inst: Any) -> None:
        if isinstance(inst, ir.Assign) and self.borrows and not self.context.enable_debuginfo:
            self.storevar(self.lower_assign(self.typeof(inst.target.name), inst), inst.target.name)
            return
        if isinstance(inst, ir.SetAttr):
            kind, owner = self.typeof(inst.target.name), self.loadvar(inst.target.name)
            stored = self.fndesc.calltypes[inst].args[1]
            if isinstance(stored, types.Number):
                address = shortcuts.field_address(
                    self.context, self.builder, kind, owner, inst.attr
                )
                if address is not None:
                    self.builder.store(self._cast_var(inst.value, kind.struct[inst.attr]), address)
                    return
        super().lower_inst(inst)

    def lower_setitem(self, target: Any, index: Any, value: Any, signature: Any) -> None:
        is_number = isinstance(self.typeof(value.name), types.Number)
        if is_number and (address := self.entry_address(target, index)) is not None:
            self.builder.store(self._cast_var(value, self.typeof(target.name).dtype), address)
        else:
            super().lower_setitem(target, index, value, signature)

    def entry_address(self, array: Any, index: Any) -> Any:
        kind = self.typeof(array.name)
        if index is None or not shortcuts.is_entry(self.context, kind, self.typeof(index.name)):
            return None
        operands = self.loadvar(array.name), self.loadvar(index.name)
        return shortcuts.entry_address(self.context, self.builder, kind, *operands)

    def lower_expr(self, resty: Any, expr: Any) -> Any:
        if (value := self.shortcut(resty, expr)) is not None:
            self.incref(resty, value)
            return value
        if not (self.borrows and self.context.data_model_manager[resty].contains_nrt_meminfo()):
            return super().lower_expr(resty, expr)
        counting, self.context = self.context, self.uncounted
        try:
            return super().lower_expr(resty, expr)
        finally:
            self.context = counting

    def shortcut(self, result: Any, expr: Any) -> Any:
        if expr.op == "call":
            return self.call_shortcut(result, expr)
        if expr.op in ("getitem", "static_getitem"):
            index = expr.index if expr.op == "getitem" else expr.index_var
            address = self.entry_address(expr.value, index)
            return None if address is None else self.builder.load(address)
        if expr.op not in ("getattr", "getiter", "iternext", "pair_first", "pair_second"):
            return None
        context, builder = self.context, self.builder
        kind, value = self.typeof(expr.value.name), self.loadvar(expr.value.name)
        if expr.op == "getattr":
            is_exact = result == getattr(kind, "struct", {}).get(expr.attr, result)
            return (
                shortcuts.attribute(context, builder, kind, value, expr.attr) if is_exact else None
            )
        if expr.op == "getiter" and id(value) in self.unit_ranges:
            return shortcuts.unit_range_iterator(context, builder, self.unit_ranges[id(value)])
        if expr.op == "iternext" and kind == types.range_iter64_type:
            return shortcuts.range_step(context, builder, value, result)
        if expr.op.startswith("pair"):
            return builder.extract_value(value, int(expr.op == "pair_second"))
        return None

    def call_shortcut(self, result: Any, call: Any) -> Any:
        function = self.typeof(call.func.name)
        if self.is_ravel(call):
            array = self.loadvar(call.func.name)
            return shortcuts.ravel(self.context, self.builder, function.this, array, result)
        is_range = isinstance(function, types.Function) and function.typing_key is range
        if (
            is_range
            and result == types.range_state64_type
            and len(call.args) < 3
            and not call.vararg
        ):
            bounds = [self._cast_var(bound, types.int64) for bound in call.args]
            value = shortcuts.unit_range(self.context, self.builder, bounds)
            self.unit_ranges[id(value)] = bounds
            return value
        return None

    def storevar(self, value: Any, name: str, argidx: int | None = None) -> None:
        if self.borrows and name not in self._singly_assigned_vars:
            self.builder.store(value, self.getvar(name))
        else:
            super().storevar(value, name, argidx)

    def incref(self, typ: Any, val: Any) -> None:
        if not self.borrows:
            super().incref(typ, val)

    def decref(self, typ: Any, val: Any) -> None:
        if not self.borrows:
            super().decref(typ, val)
