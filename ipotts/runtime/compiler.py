"""Numba's compiler, without the work that a kernel does not need.

Numba optimizes every helper, down to `min` and `np.empty`, and turns it into machine code, only to
do both again inside each caller. Here a helper is only simplified, and waits for its callers.

This leans on Numba's own names. Where one is missing, `Compiler` is Numba's, and takes longer.
"""

import gc
import operator
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from llvmlite import binding
from numba.core import codegen, compiler, types

_Library: Any = getattr(codegen, "JITCodeLibrary", object)
_Compiler: Any = compiler.Compiler

_NEEDED = {
    _Library: ("_optimize_functions", "_optimize_final_module", "_finalize_final_module"),
    getattr(codegen, "JITCPUCodegen", None): ("_library_class", "_add_module"),
}
IS_LEAN = all(hasattr(owner, name) for owner, names in _NEEDED.items() for name in names)

_PLAIN = types.Number, types.Boolean, types.NoneType  # results that hold no counted reference
_resolved: dict[Any, Any] = {}


class _LeanLibrary(_Library):
    """The LLVM code of one function. It becomes machine code only if it is a kernel's."""

    is_kernel = False
    _is_helper = False  # stays so for code from the cache, which is not optimized again

    def add_ir_module(self, module: Any) -> None:
        if module.name == "cfunc_wrapper":  # Numba's own helpers come with one, which none calls
            return
        for function in filter(_is_wrapper, module.functions):  # long, and run once in a call
            function.attributes.update(["noinline", "optnone"])
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        if not any(map(_is_wrapper, module.functions)):
            super()._optimize_functions(module)

    def _optimize_final_module(self) -> None:
        self._is_helper = not self.is_kernel
        if not self._is_helper:
            super()._optimize_final_module()

    def _finalize_final_module(self) -> None:
        if not self._is_helper:
            super()._finalize_final_module()
            return
        # Numba goes on to store the address of the function's environment in a common variable.
        variables = self._final_module.global_variables
        text = "\n".join(str(v) for v in variables if v.linkage == binding.Linkage.common)
        self.codegen._add_module(binding.parse_assembly(f"{self.create_ir_module('')}\n{text}"))
        self._finalized = True


def _is_wrapper(function: Any) -> bool:
    """Whether this is the function that unpacks Python's arguments."""
    return bool(function.name.startswith("_ZN7cpython"))


def _resolve(resolve: Any, func: Any, args: Any, kws: Any) -> Any:
    """The signature of a call. Numba would search for that of `i + 1` wherever it stands."""
    name = getattr(getattr(func, "typing_key", func), "__name__", None)
    if kws or name not in operator.__all__:
        return resolve(func, args, kws)
    key = func, tuple(args)
    signature = _resolved.get(key) or resolve(func, args, kws)
    if signature and isinstance(signature.return_type, _PLAIN):
        _resolved[key] = signature
    return signature


class Compiler(_Compiler):
    """Compiles a kernel, and all that it calls, in the lean way."""

    def compile_extra(self, function: Any) -> Any:
        if not IS_LEAN:
            return super().compile_extra(function)
        state, generator = self.state, self.state.targetctx.codegen()
        with _lean(generator, state.typingctx):
            state.library = generator.create_library(function.__qualname__)
            state.library.enable_object_caching()
            state.library.is_kernel = not state.flags.no_cpython_wrapper
            return super().compile_extra(function)


@contextmanager
def _lean(generator: Any, typing: Any) -> Iterator[None]:
    """Numba holds its global lock meanwhile, so no other program's functions are affected."""
    before, collecting = generator._library_class, gc.isenabled()
    if before is _LeanLibrary:
        yield
        return
    generator._library_class = _LeanLibrary
    typing.resolve_function_type = partial(_resolve, typing.resolve_function_type)
    gc.disable()  # compiling makes millions of objects, and collecting took a tenth of its time
    try:
        yield
    finally:
        generator._library_class = before
        del typing.resolve_function_type
        if collecting:
            gc.enable()
