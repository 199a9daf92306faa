"""How kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from engine.numerics.compiled.cache import KernelCache

_Function = TypeVar("_Function", bound=Callable[..., Any])

# The kernels compute with infinities, and `exp` depends on the order of its sums, so no other fast-math flag
# is safe. The numpy error model drops the checks for division by zero that would prevent vectorising.
# Kernels allocate nothing, so they do without reference counts: all of them, or the counts would not balance.
_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract", "nsz"},
    "_nrt": False,
    "no_cfunc_wrapper": True,
}
_INNER = _OPTIONS | {"no_cpython_wrapper": True}


def kernel(function: _Function) -> _Function:
    """Compiles a function that only other kernels call."""
    return cast(_Function, numba.njit(**_INNER)(function))


def inline(function: _Function) -> _Function:
    """Compiles a function of scalars into the loops that call it, so that they still vectorise."""
    return cast(_Function, numba.njit(**_INNER, forceinline=True)(function))


def reduction(function: _Function) -> _Function:
    """Compiles a kernel whose sums may be reordered. The order is fixed once compiled."""
    return cast(_Function, numba.njit(**_INNER | {"fastmath": {"contract", "nsz", "reassoc"}})(function))


def entry(function: _Function) -> _Function:
    """Compiles a function that Python calls, and keeps it on disk."""
    compiled = numba.njit(**_OPTIONS)(function)
    compiled._cache = KernelCache(function)
    return cast(_Function, compiled)
