"""Importing this checks that the name `engine` leads to our package, without running a file that hides it."""

import sys
from importlib.util import find_spec
from pathlib import Path


def _check_engine() -> None:
    if "engine" in sys.modules:
        found = getattr(sys.modules["engine"], "__file__", None)
    else:
        found = spec.origin if (spec := find_spec("engine")) else None
    ours = Path(__file__).parents[1] / "engine"
    if found and Path(found).parent.resolve() != ours.resolve():
        raise ImportError(
            f"{found} hides bondbridge's own package `engine`, which is in {ours}. Rename it, or move it "
            "into a package of yours",
            name="engine",
            path=found,
        )


_check_engine()
