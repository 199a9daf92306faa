"""The errors that the engine logs and then goes on from, as it does when one position of an issuer fails."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_watch: ContextVar[tuple[str, list[str]] | None] = ContextVar("watch", default=None)


@contextmanager
def logged_errors(job_id: str) -> Iterator[list[str]]:
    """Collects those of this thread, and puts the job's id on their lines of the log."""
    messages: list[str] = []
    token = _watch.set((job_id, messages))
    try:
        yield messages
    finally:
        _watch.reset(token)


class _Collector(logging.Handler):
    """It sees a record before the root logger's handler writes it."""

    def emit(self, record: logging.LogRecord) -> None:
        if watch := _watch.get():
            record.job_id, messages = watch
            messages.append(record.getMessage())


logging.getLogger("engine").addHandler(_Collector(logging.ERROR))
