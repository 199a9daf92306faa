"""Holds BLAS to one thread. Its sums then have one order, so results do not depend on the number of cores.

The setting belongs to the whole process, and a worker runs several jobs at once. So the first thread to come
sets it, and the last to leave puts it back.
"""

from functools import cache
from threading import Lock
from typing import Any


@cache
def _libraries() -> list[Any]:
    """NumPy and SciPy each bring their own. Finding them takes milliseconds, so it is done once."""
    import scipy.linalg  # noqa: F401
    from threadpoolctl import ThreadpoolController

    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


class _OneThread:
    def __init__(self) -> None:
        self._lock = Lock()
        self._users = 0
        self._before: list[tuple[Any, int]] = []

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                counts = [(library, library.get_num_threads()) for library in _libraries()]
                self._before = [(library, threads) for library, threads in counts if threads != 1]
                for library, _ in self._before:
                    library.set_num_threads(1)
            self._users += 1

    def __exit__(self, *_exception: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                for library, threads in self._before:
                    library.set_num_threads(threads)


one_thread = _OneThread()
