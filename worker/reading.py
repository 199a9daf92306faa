"""Reading what another process stored, which may have been a later release of this code."""

from collections.abc import Iterator
from contextlib import contextmanager

from pydantic import ValidationError

from engine.terms.base import Terms
from worker.tasks import TASKS


class UnreadableError(Exception):
    """A stored job has a kind, a field or a value that this release does not know."""


@contextmanager
def reading() -> Iterator[None]:
    """What was stored was valid to its writer, so a fault in it now is not the fault of the client."""
    try:
        yield
    except ValidationError as error:
        first = error.errors(include_input=False)[0]
        raise UnreadableError(f"{'.'.join(map(str, first['loc']))}: {first['msg']}") from error


def read_request(kind: str, text: str | bytes) -> Terms:
    if kind not in TASKS:
        raise UnreadableError(f"Unknown kind of job: {kind}")
    with reading():
        return TASKS[kind].request.model_validate_json(text)
