"""Compiling a helper only as far as the kernels that call it need.

Numba optimises every function together with all that it calls, and makes machine code of it. A kernel with helpers
five deep is so built five times over. Here a helper stays plain LLVM code, and only the kernel is built.
"""

import gc
from typing import Any

import numba
from numba import _dynfunc
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

# This overrides private methods. A numba that it has not been tried with compiles in its own, slower way.
_NEWEST_TRIED = (0, 68)
_NEW_PASS_MANAGER = (0, 62)


class _KernelLibrary(JITCodeLibrary):  # type: ignore[misc]
    """Optimised once, as a whole. Numba's two earlier passes prune reference counts, and a kernel has none."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        if numba.version_info.short < _NEW_PASS_MANAGER:
            super()._optimize_final_module()
        else:
            passes, builder = self._codegen._module_pass_manager()
            passes.run(self._final_module, builder)


class _UnbuiltLibrary(_KernelLibrary):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


def _no_executable(library: _UnbuiltLibrary, function: Any, environment: Any) -> Any:
    """What numba makes for any function that Python may not call: an entry point with no address."""
    library.finalize()
    return _dynfunc.make_function(function.lookup_module(), function.qualname, "", 0, environment, (library,))


class _HelperCompiler(Compiler):  # type: ignore[misc]
    def define_pipelines(self) -> Any:
        context = self.state.targetctx  # this compilation's own copy
        self.state.library = _UnbuiltLibrary(context.codegen(), self.state.func_id.func_qualname)
        context.get_executable = _no_executable
        return super().define_pipelines()


class _KernelCompiler(Compiler):  # type: ignore[misc]
    def define_pipelines(self) -> Any:
        self.state.library = _KernelLibrary(self.state.targetctx.codegen(), self.state.func_id.func_qualname)
        self.state.library.enable_object_caching()
        return super().define_pipelines()

    def compile_extra(self, function: Any) -> Any:
        """Without the garbage collector, whose searches of numba's many small objects take a tenth of the time."""
        was_enabled = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            if was_enabled:
                gc.enable()


_IS_TRIED = numba.version_info.short <= _NEWEST_TRIED
HelperCompiler = _HelperCompiler if _IS_TRIED else Compiler
KernelCompiler = _KernelCompiler if _IS_TRIED else Compiler
