"""Compile a helper only as far as its callers need, which shortens the wait for the first result.

numba optimises every function and makes machine code of it, and then does both again for each
function that calls it. Only an entry point's machine code is ever run. So helpers are kept as LLVM
source, and everything is optimised once, together. This overrides two private steps of numba.
Should it rename them, helpers are compiled in full again, and a test says so.
"""

from typing import Any

from numba.core import codegen, compiler


class _SourceLibrary(codegen.JITCodeLibrary):  # type: ignore[misc]
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> Any:
        self._finalized = True
        self._get_module_for_linking()  # keeps a copy of the source, for the callers
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"  # LLVM makes no machine code for these
        return super()._finalize_final_module()


class HelperCompiler(compiler.Compiler):  # type: ignore[misc]
    """numba's own pipeline, into a library that holds source alone."""

    def compile_extra(self, function: Any) -> Any:
        self.state.library = _SourceLibrary(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)
