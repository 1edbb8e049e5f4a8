"""Compiles the library's methods and kernels only as far as LLVM's text, for an entry to finish.

Numba would parse, link, optimize and assemble each function, and again inside each of its callers.
This relies on Numba's private stages. tests/compile/ guards them.
"""

from collections.abc import Iterator
from types import CodeType
from typing import Any

from llvmlite import binding
from numba.core import cgutils, compiler, typed_passes, untyped_passes
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_machinery import register_pass

from .inference import Inference
from .lowering import Lower

# Fusing array expressions, and describing types to a reader: the library has no use for either.
_NEEDLESS = (typed_passes.NopythonRewrites, typed_passes.DumpParforDiagnostics)
_FOR_CLOSURES = (untyped_passes.InlineClosureLikes, untyped_passes.MakeFunctionToJitFunction)

# An operator has few bulky functions, which gain from being inlined. In a solver, each copy would
# be vectorized and assembled again, for no gain, which more than doubles the time in LLVM.
_MOST_INLINED = 12


class Part(JITCodeLibrary):
    """The text of one function, and the libraries that it calls."""

    def __init__(self, codegen: Any, name: str) -> None:
        super().__init__(codegen, name)
        self.texts: list[str] = []
        self.counts_references = True
        self.bulky_symbol: str | None = (
            None  # of the function, if it has a loop or is a long method
        )
        self.callees: set[str] = set()  # not those of its intrinsics' helpers, which need inlining

    def add_ir_module(self, ir_module: Any) -> None:
        self.texts.append(cgutils.normalize_ir_text(str(ir_module)))

    def finalize(self) -> None:
        self._finalized = True

    def modules(self, may_inline: bool) -> Iterator[Any]:
        for text in self.texts:
            if (
                may_inline and self.bulky_symbol
            ):  # in the text, since llvmlite cannot remove it later
                start = text.index(self.bulky_symbol)
                text = text[:start] + text[start:].replace(") noinline", ")", 1)
            module = binding.parse_assembly(text)
            if self.counts_references:  # pruned first, or they would keep loops from vectorizing
                self._optimize_functions(module)
            for function in module.functions:  # another part may define the same helper
                if not function.is_declaration and function.linkage.name == "external":
                    function.linkage = "weak_odr"
            yield module

    def _get_module_for_linking(self) -> Any:
        """For a caller that Numba compiles in its own way, such as a user's function."""
        if self._shared_module is None:
            link(self._final_module, [self])
            for function in self.get_defined_functions():
                if function.linkage.name == "weak_odr":
                    function.linkage = "linkonce_odr"
            self._shared_module: Any = self._final_module
        return self._shared_module


def link(target: Any, libraries: list[Any]) -> None:
    """Add the libraries to a module, with all that they call, each once."""
    pending, found = list(libraries), dict[Any, None]()
    while pending:
        if (library := pending.pop()) not in found:
            found[library] = None
            pending += library._linking_libraries if isinstance(library, Part) else ()
    own = [library for library in found if isinstance(library, Part)]
    bulky = {part.bulky_symbol for part in own} & set().union(*(part.callees for part in own))
    kept_apart = bulky if len(bulky) > _MOST_INLINED else set()
    modules = [m for part in own for m in part.modules(part.bulky_symbol not in kept_apart)]
    while len(modules) > 1:  # in pairs, since each link walks all of its destination
        for first, second in zip(modules[::2], modules[1::2], strict=False):
            first.link_in(second)
        modules = modules[::2]
    for module in modules:
        target.link_in(module)
    for library in found:  # last, because the linker leaves out what nothing calls yet
        if not isinstance(library, Part):
            target.link_in(library._get_module_for_linking(), preserve=True)


@register_pass(mutates_CFG=False, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):
    _name = "rivmpl_lowering"
    lowering_class = Lower

    def run_pass(self, state: Any) -> bool:
        library = state.library = Part(state.targetctx.codegen(), state.func_id.func_qualname)
        state.flags.no_compile = True
        super().run_pass(state)
        library.finalize()
        key = object().__dir__  # Numba knows a function by its entry point, which must be built in
        state["cr"] = state["cr"]._replace(cfunc=key)
        state.targetctx.insert_user_function(key, state["cr"].fndesc, [library])
        return True


class Compiler(compiler.CompilerBase):
    """For a function that Python never calls, and that is not recursive."""

    def define_pipelines(self) -> list[Any]:
        code = self.state.func_id.code
        has_closures = any(isinstance(constant, CodeType) for constant in code.co_consts)
        skipped = _NEEDLESS if has_closures else _NEEDLESS + _FOR_CLOSURES
        own = {
            typed_passes.NopythonTypeInference: Inference,
            typed_passes.NativeLowering: _Lowering,
        }
        pipeline = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [
            (own.get(stage, stage), description)
            for stage, description in pipeline.passes
            if stage not in skipped
        ]
        pipeline.finalize()
        return [pipeline]
