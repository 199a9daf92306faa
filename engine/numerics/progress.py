"""Reports of progress, which are also the caller's chances to stop a run."""

from collections.abc import Callable
from contextvars import ContextVar
from functools import wraps
from typing import Any, TypeVar, cast

Progress = Callable[[float], None]
"""Called on the caller's thread with the fraction done, many times a second. It may raise to stop a run."""

_Run = TypeVar("_Run", bound=Callable[..., Any])
_repeat: ContextVar[Callable[[], None] | None] = ContextVar("repeat", default=None)


def ignore(_fraction: float) -> None:
    """The `Progress` of a caller who does not ask for any."""


def pulse() -> None:
    """Repeats the last report, from slow preparations that cannot say how far the run has come."""
    if repeat := _repeat.get():
        repeat()


def pulsing(run: _Run) -> _Run:
    """Lets `pulse` reach the `progress` argument of a run."""

    @wraps(run)
    def wrapped(*arguments: object, progress: Progress | None = None, **options: object) -> object:
        if progress is None:
            return run(*arguments, **options)
        last = 0.0

        def report(fraction: float) -> None:
            nonlocal last
            last = fraction
            progress(fraction)

        token = _repeat.set(lambda: progress(last))
        try:
            return run(*arguments, progress=report, **options)
        finally:
            _repeat.reset(token)

    return cast(_Run, wrapped)
