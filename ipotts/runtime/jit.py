"""The one way in which kernels are compiled."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numba
import numpy as np
from numba.core.types.misc import unliteral

from ipotts.runtime.compiler import Compiler
from ipotts.runtime.kernel_cache import KernelFiles

_njit: Any = partial(
    numba.njit, error_model="numpy", no_cfunc_wrapper=True, pipeline_class=Compiler
)
_config: Any = numba.config

# Lets loops vectorize, but keeps infinities and NaN meaningful.
_FAST_MATH = {"contract", "reassoc", "arcp", "nsz"}
_MOST_UNROLLED = 4  # each length up to this is compiled anew


class NoCompilerError(RuntimeError, ValueError):
    """Numba's compiler is switched off, and the kernels use vector types that Python lacks."""


def _refuse(*_: Any) -> None:
    raise NoCompilerError("ipotts needs Numba's compiler; unset NUMBA_DISABLE_JIT")


def _dispatcher(function: Callable[..., Any], **options: Any) -> Any:
    """Numba would compile a function anew for each constant that another passes to it."""
    compiled = _njit(**options)(function)
    if template := getattr(compiled, "get_call_template", None):
        compiled.get_call_template = lambda args, kws: template(tuple(map(unliteral, args)), kws)
    return compiled


def _compile(function: Callable[..., Any], **options: Any) -> Any:
    if _config.DISABLE_JIT:
        return _refuse
    jit = partial(_dispatcher, function, nogil=True, **options)
    try:
        compiled = jit(cache=True)
    except RuntimeError:  # nowhere to write the cache, as in a read-only install
        return jit()
    # Numba's own index stays if it renames these, or if there is no source to read.
    with suppress(AttributeError, KeyError, OSError, TypeError):
        compiled._cache._cache_file = KernelFiles(function, compiled._cache.cache_path)
    return compiled


def has_cache() -> bool:
    """Whether there is a folder in which to keep compiled kernels."""
    return getattr(getattr(kernel(_refuse), "stats", None), "cache_path", None) is not None


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first use as a serial function that releases the GIL.

    Numba's own `parallel=True` aborts under foreign threads and after a fork, so kernels take a
    range of work and `threads.for_ranges` spreads the ranges.
    """
    return _compile(function)


def fast_kernel(function: Callable[..., Any]) -> Any:
    """Like `kernel`, with sums that may be reordered so that they vectorize."""
    return _compile(function, fastmath=_FAST_MATH)


def inline(function: Callable[..., Any]) -> Any:
    """Compile a helper into each kernel that calls it.

    It rounds as its first caller does, so do not share arithmetic between the two kinds of kernel.
    """
    return _dispatcher(function, forceinline=True, no_cpython_wrapper=True)


def inline_without_refcount(function: Callable[..., Any]) -> Any:
    """Like `inline`, without reference counting: the helper may not make or return an array.

    Counting takes an atomic operation for each array in each call, which dominates short helpers.
    """
    return _dispatcher(function, forceinline=True, no_cpython_wrapper=True, _nrt=False)


def length_token(length: int) -> Any:
    """Something of this length. A tuple's length is known when compiling, which is faster."""
    return (0,) * length if length <= _MOST_UNROLLED else np.zeros(length)
