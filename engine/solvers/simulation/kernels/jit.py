"""How kernels are compiled, and where the compiled code is kept."""

import hashlib
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from engine.numerics import arrays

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
    """Compiles a function that Python calls, and keeps it on disk where a folder can be written."""
    compiled = numba.njit(**_OPTIONS)(function)
    if folder := _cache_folder():
        configured, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            compiled.enable_caching()
        finally:
            numba.config.CACHE_DIR = configured
    return cast(_Function, compiled)


def _cache_folder() -> Path | None:
    """A folder named for all the sources, as numba misses an edit to a callee or a constant in another file.

    The kernels import nothing from the engine but each other and the array types. import-linter checks that.
    """
    package = Path(__file__).parent
    sources = b"".join(
        source.read_bytes() for source in [*sorted(package.glob("*.py")), Path(arrays.__file__)]
    )
    name = f"kernels-{hashlib.sha256(sources).hexdigest()[:16]}"
    for parent in (numba.config.CACHE_DIR, package / "__pycache__", "~/.cache/bondbridge"):
        if not parent:
            continue
        try:
            folder = Path(parent).expanduser() / name
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except (OSError, RuntimeError):  # RuntimeError: the user has no home folder
            continue
        return folder
    return None
