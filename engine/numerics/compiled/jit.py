"""How kernels are compiled."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any, TypeVar, cast

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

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


class _Unlinked(JITCodeLibrary):  # type: ignore[misc]
    """numba would optimise a function and make its machine code once alone, and again in each caller's
    caller. This leaves both to the entry that it ends up in."""

    codegen = SimpleNamespace(set_env=lambda _name, _environment: None)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _InnerCompiler(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.library = _Unlinked(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


_INNER = _OPTIONS | {"no_cpython_wrapper": True, "pipeline_class": _InnerCompiler}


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
