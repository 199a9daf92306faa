"""Where compiled kernels are kept.

numba's own cache uses one folder, and only if it can write there, so a read-only image would compile at every
start. This one loads from any of several folders, and saves to the first that can be written.
"""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core import caching

from engine.numerics import arrays


class KernelCache(caching.NullCache):  # type: ignore[misc]
    """The compiled forms of one function."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._caches = [_cache_in(folder, function) for folder in _folders()]

    def load_overload(self, signature: Any, context: Any) -> Any:
        for cache in self._caches:
            with suppress(OSError):
                if (compiled := cache.load_overload(signature, context)) is not None:
                    return compiled
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        for cache in self._caches:
            with suppress(OSError):
                cache.save_overload(signature, compiled)
                return


def _folders() -> Iterator[Path]:
    """Each is named for all the sources, as numba misses an edit to a callee or a constant in another file.

    The kernels import nothing from the engine but each other and the array types. import-linter checks that.
    """
    package = Path(__file__).parent
    sources = [*sorted(package.glob("*.py")), Path(arrays.__file__)]
    digest = hashlib.sha256(b"".join(source.read_bytes() for source in sources)).hexdigest()
    for parent in (numba.config.CACHE_DIR, package / "__pycache__", "~/.cache/bondbridge"):
        with suppress(RuntimeError):  # The user has no home folder.
            if parent:
                yield Path(parent).expanduser() / f"kernels-{digest[:16]}"


def _cache_in(folder: Path, function: Callable[..., Any]) -> Any:
    """numba's cache, fixed on one folder. It takes its folder from a class, and not from an argument."""

    class Locator(caching.InTreeCacheLocator):  # type: ignore[misc]
        def get_cache_path(self) -> str:
            return str(folder)

        @classmethod
        def from_function(cls, function: Callable[..., Any], file: str) -> Any:
            return cls(function, file)

    class Implementation(caching.CompileResultCacheImpl):  # type: ignore[misc]
        _locator_classes = (Locator,)

    class Cache(caching.FunctionCache):  # type: ignore[misc]
        _impl_class = Implementation

    return Cache(function)
