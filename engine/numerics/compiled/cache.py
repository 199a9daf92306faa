"""Where compiled kernels are kept.

numba's own cache uses one folder, and only if it can write there, so a read-only image would compile at every
start. This one loads from any of several folders, and saves to the first that can be written.
"""

import hashlib
import inspect
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import caching

from engine.numerics import arrays


class KernelCache(caching.NullCache):  # type: ignore[misc]
    """The compiled forms of one function."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._caches = [
            _cache_in(folder, function) for folder in _folders(Path(inspect.getfile(function)).parent)
        ]

    def load_overload(self, signature: Any, context: Any) -> Any:
        # numba's public method first imports its whole compiler, and SciPy, which takes 0.4 s. Code that
        # allocates nothing runs without them.
        for each in self._caches:
            with suppress(OSError):
                if (compiled := each._load_overload(signature, context)) is not None:
                    return compiled
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        for each in self._caches:
            with suppress(OSError):
                each.save_overload(signature, compiled)
                return


@cache
def _folders(package: Path) -> list[Path]:
    """Each is named for all the sources, as numba misses an edit to a callee or a constant in another file.

    Kernels import only their own package, this one and the array types. import-linter checks that.
    """
    sources = [
        *sorted(package.glob("*.py")),
        *sorted(Path(__file__).parent.glob("*.py")),
        Path(arrays.__file__),
    ]
    digest = hashlib.sha256(b"".join(source.read_bytes() for source in sources)).hexdigest()
    folders = []
    for parent in (numba.config.CACHE_DIR, package / "__pycache__", "~/.cache/bondbridge"):
        with suppress(RuntimeError):  # The user has no home folder.
            if parent:
                folders.append(Path(parent).expanduser() / f"kernels-{digest[:16]}")
    return folders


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
