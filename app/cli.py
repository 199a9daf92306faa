"""The `bondbridge` command. Each subcommand imports only what it needs, so that it starts quickly."""

import math
import os
import socket
import sys
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any
from urllib.parse import urlsplit

import typer

from app import logs
from app.listener import listen
from app.settings import Settings, StartError

cli = typer.Typer(
    help="Prices defaultable bonds and CDS under structural credit models with jumps and covenants.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
)


def _flag(name: str, description: str, **options: Any) -> Any:
    variable = f"BONDBRIDGE_{name.upper().replace('-', '_')}"
    return typer.Option(f"--{name}", envvar=variable, help=description, **options)


def _check_url(url: str | None) -> str | None:
    """The message leaves the URL out, as it may hold a password."""
    if url is None:
        return None
    from redis import ConnectionPool, RedisError

    # A bare / ? or # ends a password early, and part of it would then be logged as the port.
    with suppress(ValueError, TypeError, RedisError):
        ConnectionPool.from_url(url).make_connection()  # this does not connect
        if url.startswith("unix:") or url.count("@") == urlsplit(url).netloc.count("@"):
            return url
    raise StartError(
        "--redis-url should be redis://, rediss:// or unix://, with options that redis-py knows "
        "and its password percent-encoded"
    )


def _check_heartbeat(file: Path | None) -> Path | None:
    if file and not os.access(file if file.exists() else file.parent, os.W_OK):
        raise StartError(f"Cannot write {file}; give another --heartbeat-file")
    return file


def _check_number(value: float) -> float:
    """NaN passes every range, and would turn a limit off."""
    if math.isnan(value):
        raise typer.BadParameter("nan is not a number")
    return value


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        from engine import ENGINE_VERSION

        print(f"bondbridge {version('bondbridge')}, engine {ENGINE_VERSION}")
        raise typer.Exit


_REDIS = "redis://, rediss:// (TLS) or unix://. It may carry a password."
Host = Annotated[str, _flag("host", "Address to listen on.")]
Port = Annotated[int, _flag("port", "Port to listen on.", min=0, max=65535)]
RedisUrl = Annotated[str, _flag("redis-url", _REDIS, callback=_check_url)]
ResultTtl = Annotated[int, _flag("result-ttl", "Seconds to keep a job after it ends.", min=1, max=10**9)]
MaxQueue = Annotated[int, _flag("max-queue", "Most unfinished jobs; more get a 429.", min=1)]
MaxWork = Annotated[
    float,
    _flag(
        "max-work",
        "Most estimated seconds of one core for a request.",
        min=0,
        max=10**9,
        callback=_check_number,
    ),
]
Threads = Annotated[
    int | None, _flag("threads", "Threads for a simulation.", min=1, show_default="all cores")
]
JobTimeout = Annotated[
    float, _flag("job-timeout", "Seconds after which a running job fails.", min=0.001, callback=_check_number)
]


@cli.callback()
def _options(
    _: Annotated[
        bool, typer.Option("--version", help="Show the version and exit.", callback=_print_version)
    ] = False,
) -> None:
    pass


@cli.command()
def serve(
    host: Host = Settings.host,
    port: Port = Settings.port,
    redis_url: Annotated[
        str | None, _flag("redis-url", _REDIS, callback=_check_url, show_default="an embedded Valkey")
    ] = None,
    data_dir: Annotated[Path, _flag("data-dir", "Where the embedded Valkey keeps jobs.")] = Path(
        ".bondbridge"
    ),
    workers: Annotated[int, _flag("workers", "Worker processes.", min=0)] = 1,
    threads: Threads = None,
    result_ttl: ResultTtl = Settings.result_ttl,
    max_queue: MaxQueue = Settings.max_queue,
    max_work: MaxWork = Settings.max_work,
    job_timeout: JobTimeout = Settings.job_timeout,
) -> None:
    """Run the API and workers in one."""
    from app import launcher

    settings = Settings(host, port, redis_url or "", result_ttl, max_queue, max_work, threads, job_timeout)
    launcher.serve(settings, workers=workers, data_dir=None if redis_url else data_dir)


@cli.command()
def api(
    host: Host = Settings.host,
    port: Port = Settings.port,
    redis_url: RedisUrl = Settings.redis_url,
    result_ttl: ResultTtl = Settings.result_ttl,
    max_queue: MaxQueue = Settings.max_queue,
    max_work: MaxWork = Settings.max_work,
    fd: Annotated[int | None, typer.Option(hidden=True, help="The socket that serve has bound.")] = None,
) -> None:
    """Run the API alone."""
    from app import server

    settings = Settings(host, port, redis_url, result_ttl, max_queue, max_work)
    logs.configure(settings)
    server.run(settings, listen(settings) if fd is None else socket.socket(fileno=fd))


@cli.command()
def worker(
    redis_url: RedisUrl = Settings.redis_url,
    threads: Threads = None,
    job_timeout: JobTimeout = Settings.job_timeout,
    heartbeat_file: Annotated[
        Path | None,
        _flag(
            "heartbeat-file",
            "A file to touch each second while ready, for health checks.",
            callback=_check_heartbeat,
        ),
    ] = None,
) -> None:
    """Run one worker. Start more, on any machine, to scale."""
    from worker.process import Worker

    logs.configure(Settings(redis_url=redis_url))
    Worker(redis_url, threads=threads, timeout=job_timeout, heartbeat=heartbeat_file).work()


@cli.command()
def price(
    file: Annotated[str, typer.Argument(help="A JSON request or a CSV book; - reads standard input.")],
    as_json: Annotated[bool, _flag("json", "Print the result as the API does.")] = False,
    threads: Threads = None,
) -> None:
    """Price a request or a book, with no server."""
    from app.price_command import price_file

    raise typer.Exit(price_file(file, as_json=as_json, threads=threads))


def main() -> None:
    try:
        cli(prog_name="bondbridge")
    except StartError as error:
        sys.exit(f"bondbridge: {error}")
