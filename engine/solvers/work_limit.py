"""The limit on a run's work, held while it runs.

A request's work is estimated before it starts, for the solver that is tried first. If that solver gives up,
the work of the one that takes over is counted here, before each call to it. Estimates are counted and not
the clock, so a request is refused always or never.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from engine.terms.errors import RequestError


@dataclass
class Work:
    """In estimated seconds of one core."""

    limit: float
    seconds: float

    def check(self) -> None:
        if self.seconds > self.limit:
            raise RequestError(
                "method.paths",
                "The first method cannot be accurate enough here. With the next one, the estimated work is "
                f"at least {self.seconds:,.0f} s on one core, above the limit of {self.limit:g} s "
                "(max-work). Ask for fewer paths or jumps",
            )


_work: ContextVar[Work | None] = ContextVar("work", default=None)


@contextmanager
def limited_to(limit: float, estimate: float = 0.0) -> Iterator[Work]:
    """Holds a run that was accepted with this estimate to the limit, or raises `RequestError`.

    A fit or a portfolio goes on after one price has failed. So the limit is checked again at the end, and no
    result has a gap that a higher limit would have filled.
    """
    token = _work.set(work := Work(limit, min(estimate, limit)))
    try:
        yield work
    except RequestError:
        work.check()
        raise
    finally:
        _work.reset(token)
    work.check()


def count_work(seconds: float) -> None:
    """Call it before doing work that the estimate did not foresee."""
    if seconds and (work := _work.get()):
        work.check()
        work.seconds += seconds
        work.check()
