"""What the commands check before they start: their flags, their environment and Redis."""

import math
import os
import re
from contextlib import suppress
from pathlib import Path
from urllib.parse import urlsplit

import typer

from app.settings import StartError


def redis_url(url: str | None) -> str | None:
    """The message leaves the URL out, as it may hold a password."""
    if url is None:
        return None
    from redis import RedisError

    from worker.connection import connect

    # A bare / ? or # ends a password early, and part of it would then be logged as the port.
    with suppress(ValueError, TypeError, RedisError):
        connect(url).connection_pool.make_connection()  # This does not connect yet.
        if url.startswith("unix:") or url.count("@") == urlsplit(url).netloc.count("@"):
            return url
    raise StartError(
        "--redis-url should be redis://, rediss://, unix:// or redis+sentinel://HOST:PORT,HOST:PORT/NAME, "
        "with options that redis-py knows and its password percent-encoded"
    )


def redis_is_usable(url: str) -> None:
    from worker.faults import fault_at_start

    if fault := fault_at_start(url):
        raise StartError(fault)


def root_path(path: str) -> str:
    """Gives the prefix a slash at its start and none at its end, however it was typed."""
    names = [name for name in path.split("/") if name]
    if not all(re.fullmatch(r"[\w.~-]+", name, re.ASCII) and name.strip(".") for name in names):
        raise typer.BadParameter("give a path such as /pricing, of letters, digits and . _ ~ -")
    return "".join(f"/{name}" for name in names)


def heartbeat_file(file: Path | None) -> Path | None:
    if file and not os.access(file if file.exists() else file.parent, os.W_OK):
        raise StartError(f"Cannot write {file}; give another --heartbeat-file")
    return file


def number(value: float) -> float:
    """NaN passes every range, and would turn a limit off."""
    if math.isnan(value):
        raise typer.BadParameter("nan is not a number")
    return value


def memory(size: str) -> str:
    """A bare number is refused, as Redis would take it for bytes."""
    if not re.fullmatch(r"[1-9][0-9]{0,6}(mb|gb)", size := size.lower()):
        raise typer.BadParameter("give a whole number of mb or gb, such as 512mb or 8gb")
    return size


def drop_service_link() -> None:
    """Kubernetes sets BONDBRIDGE_PORT=tcp://… in every pod if there is a Service named bondbridge."""
    if "://" in os.environ.get("BONDBRIDGE_PORT", ""):
        del os.environ["BONDBRIDGE_PORT"]
