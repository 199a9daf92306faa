"""Starts the `bondbridge` command, and each process that `bondbridge serve` runs.

Our packages `app`, `worker` and `engine` have names that many projects use too. This module has a name of
its own, so it is found whatever is on PYTHONPATH, and it sees to it that they are found as well.
"""

import atexit
import gc
import os
import sys


def _demote_pythonpath() -> None:
    """Moves PYTHONPATH's folders to the end of the search, where they supply only what nothing else does.

    The folder that holds this module keeps its place. `pathlib` is not used, as it could be shadowed too.
    """
    if not (variable := os.environ.get("PYTHONPATH")):
        return
    ours = os.path.realpath(os.path.dirname(__file__))  # noqa: PTH120
    theirs = {os.path.realpath(folder) for folder in variable.split(os.pathsep)} - {ours}
    sys.path.sort(key=lambda folder: os.path.realpath(folder) in theirs)


def hold_blas_to_one_thread() -> None:
    """BLAS adds in an order that depends on its number of threads, which it reads when NumPy is imported."""
    for library in ("OPENBLAS_NUM", "MKL_NUM", "VECLIB_MAXIMUM"):
        os.environ[f"{library}_THREADS"] = "1"


def _spare_the_collector() -> None:
    """Imports make many objects and little garbage. Searching them, then and at exit, is a quarter of a short
    command's time."""
    gc.set_threshold(20_000)
    atexit.register(gc.freeze)


def main() -> None:
    _demote_pythonpath()
    hold_blas_to_one_thread()
    _spare_the_collector()
    from app import cli

    cli.main()


if __name__ == "__main__":
    main()
