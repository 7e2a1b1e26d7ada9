"""Registers helpers with Numba, so that they take little time to compile. This imports Numba.

By itself, Numba optimises each helper and makes machine code of it, and then does both again within
every function that calls it. It also compiles a helper anew for each set of options that a caller
has. Neither is needed here, since Python never calls a helper's machine code and all of ours have
their own options. Leaving them out rests on private names, so it is done only with the Numba on
which it was tested. Any other gives the same results, after a longer wait.
"""

from collections.abc import Callable
from types import SimpleNamespace

import numba
from llvmlite.binding import ModuleRef
from numba.core import codegen, compiler, types
from numba.core.typing import templates
from numba.extending import register_jitable

from lotbench.documents import Document

TESTED_NUMBA = (0, 68)


def register_helper(function: Callable[..., object], options: Document) -> None:
    """Let compiled code call a Python function by name. ``options`` are those of ``njit``."""
    options = options | {"no_cfunc_wrapper": True}
    if numba.version_info.short != TESTED_NUMBA:
        register_jitable(**options)(function)
        return
    options |= {"no_cpython_wrapper": True, "nopython": True, "pipeline_class": _HelperCompiler}
    usual = templates.make_overload_template(
        function, lambda *_, **__: function, options, strict=False, inline="never"
    )
    template = type(usual.__name__, (_OncePerSignature, usual), {"compiled": {}})
    templates.infer(template)
    templates.infer_global(function, types.Function(template))


class _OncePerSignature:
    """Keeps a helper's compiled forms by its argument types alone."""

    compiled: dict[object, object]

    def _get_impl(
        self, arguments: tuple[types.Type, ...], keywords: dict[str, types.Type]
    ) -> object:
        key = tuple(arguments), tuple(keywords.items())
        if key not in self.compiled:
            self.compiled[key] = super()._get_impl(arguments, keywords)  # type: ignore[misc]
        return self.compiled[key]


class _HelperCompiler(compiler.Compiler):
    """Numba's usual pipeline, which writes into a ``_HelperLibrary``."""

    def define_pipelines(self) -> object:
        state = self.state
        state.library = _HelperLibrary(state.targetctx.codegen(), state.func_id.func_qualname)
        return super().define_pipelines()


class _HelperLibrary(codegen.JITCodeLibrary):
    """LLVM code that is only ever linked into its callers, and optimised there."""

    def _optimize_functions(self, module: ModuleRef) -> None:
        """Numba would also set up its passes for each function that is only declared."""
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if not function.is_declaration:
                passes, builder = self._codegen._function_pass_manager()
                passes.run(function, builder)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    @property
    def codegen(self) -> object:
        """With no machine code, there is no place for the address of its Python environment."""
        return SimpleNamespace(set_env=lambda *_: None)
