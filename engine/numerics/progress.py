"""Reports of progress, which are also the caller's chances to stop a run.

A run is cut into stages, which may be cut again. Whatever does the work reports how much of the current stage
is done, and need not know what share of the run that is. The caller's figure never falls.
"""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from dataclasses import dataclass
from functools import wraps
from typing import Any, TypeVar, cast

Progress = Callable[[float], None]
"""Called on the caller's thread with the fraction done, many times a second. It may raise to stop a run."""

_Run = TypeVar("_Run", bound=Callable[..., Any])


@dataclass
class _Meter:
    progress: Progress
    done: float = 0.0
    span: tuple[float, float] = (0.0, 1.0)
    """The fractions of the run at which the current stage starts and ends."""

    def at(self, fraction: float) -> float:
        start, end = self.span
        return start + (end - start) * fraction

    @contextmanager
    def stage(self, start: float, end: float) -> Iterator[None]:
        outer, self.span = self.span, (self.at(start), self.at(end))
        try:
            pulse()
            yield
        finally:
            self.span = outer


class _StoppedError(BaseException):
    """Carries what the caller's `progress` raised past the handlers that keep a fault to one position."""


_meter: ContextVar[_Meter | None] = ContextVar("meter", default=None)
_UNWATCHED = nullcontext()


def report(fraction: float) -> None:
    """Says that so much of the current stage is done."""
    if meter := _meter.get():
        meter.done = max(meter.done, meter.at(fraction))
        try:
            meter.progress(meter.done)
        except Exception as error:
            raise _StoppedError(error) from None


def pulse() -> None:
    """Repeats the last report, from slow work that cannot say how far it has come."""
    report(0.0)


def stage(start: float, end: float) -> AbstractContextManager[None]:
    """Within this, the current stage goes from one fraction done to another."""
    return meter.stage(start, end) if (meter := _meter.get()) else _UNWATCHED


def pulsing(run: _Run) -> _Run:
    """Sends the reports that are made during a run to its `progress` argument."""

    @wraps(run)
    def wrapped(*arguments: object, progress: Progress | None = None, **options: object) -> object:
        token = _meter.set(progress and _Meter(progress))
        try:
            result = run(*arguments, **options)
            report(1.0)
        except _StoppedError as stop:
            raise stop.args[0].with_traceback(stop.__traceback__) from None
        finally:
            _meter.reset(token)
        return result

    return cast(_Run, wrapped)
