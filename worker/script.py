"""The Lua script in `lua/`, which makes every change to a job, and how to call it."""

from datetime import UTC, datetime
from pathlib import Path

from worker.keys import FORMAT, RELEASE

Argument = str | bytes | float

_FILES = ("prelude", "rq", "sharing", "records", "cache", "upgrades", "api", "worker")
_DISPATCH = "return calls[NAME](unpack(ARGV, 5, math.min(#ARGV, 13)))"
_BODY = "\n".join((Path(__file__).with_name("lua") / f"{name}.lua").read_text() for name in _FILES)

NEW_WORK = f"#!lua\n{_BODY}\n{_DISPATCH}"
"""For calls that take on work. Redis refuses this form, before it runs, when its memory is full."""
ACCEPTED_WORK = f"#!lua flags=allow-oom\n{_BODY}\n{_DISPATCH}"
"""For all other calls, so that the jobs that were accepted can end even then."""


def takes_on_work(name: str) -> bool:
    return name in ("submit", "keep", "keep_pieces", "readiness")


def arguments_for(name: str, *arguments: Argument) -> tuple[Argument, ...]:
    return (FORMAT, RELEASE, f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%S.%fZ}", name, *arguments)
