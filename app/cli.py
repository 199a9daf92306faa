"""The `bondbridge` command. Each subcommand imports only what it needs, so that it starts quickly."""

import socket
import sys
from pathlib import Path
from typing import Annotated

import typer

from app import checks, logs
from app.commands import commands
from app.flags import Threads, flag
from app.listener import listen
from app.settings import Settings, StartError

cli = typer.Typer(
    help="Prices defaultable bonds and CDS under structural credit models with jumps and covenants.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        from engine import ENGINE_VERSION

        print(f"bondbridge {version('bondbridge')}, engine {ENGINE_VERSION}")
        raise typer.Exit


_REDIS = "redis://, rediss:// (TLS), unix:// or redis+sentinel://. It may carry a password."
Host = Annotated[str, flag("host", "Address to listen on.")]
Port = Annotated[int, flag("port", "Port to listen on.", min=0, max=65535)]
RootPath = Annotated[
    str, flag("root-path", "The prefix under which a proxy serves the API.", callback=checks.root_path)
]
RedisUrl = Annotated[str, flag("redis-url", _REDIS, callback=checks.redis_url)]
ResultTtl = Annotated[int, flag("result-ttl", "Seconds to keep a job after it ends.", min=1, max=10**9)]
MaxQueue = Annotated[int, flag("max-queue", "The most unfinished jobs. More are refused with a 429.", min=1)]
MaxWork = Annotated[
    float,
    flag(
        "max-work",
        "The most work that a request may need, in estimated seconds of one core.",
        min=0,
        max=10**9,
        callback=checks.number,
    ),
]
MaxResult = Annotated[
    float,
    flag(
        "max-result",
        "The largest result that a batch or a portfolio may have, in estimated MiB of JSON.",
        min=0,
        callback=checks.number,
    ),
]
JobTimeout = Annotated[
    float, flag("job-timeout", "Seconds after which a running job fails.", min=0.001, callback=checks.number)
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
    root_path: RootPath = Settings.root_path,
    redis_url: Annotated[
        str | None, flag("redis-url", _REDIS, callback=checks.redis_url, show_default="an embedded Valkey")
    ] = None,
    data_dir: Annotated[Path, flag("data-dir", "Where the embedded Valkey keeps jobs.")] = Path(
        ".bondbridge"
    ),
    redis_memory: Annotated[
        str, flag("redis-memory", "The most that the embedded Valkey may hold.", callback=checks.memory)
    ] = Settings.redis_memory,
    workers: Annotated[int, flag("workers", "Worker processes.", min=0)] = 1,
    threads: Threads = None,
    result_ttl: ResultTtl = Settings.result_ttl,
    max_queue: MaxQueue = Settings.max_queue,
    max_work: MaxWork = Settings.max_work,
    max_result: MaxResult = Settings.max_result,
    job_timeout: JobTimeout = Settings.job_timeout,
) -> None:
    """Run the API, its workers and their queue on this machine."""
    from app import launcher

    settings = Settings(
        host=host,
        port=port,
        redis_url=redis_url or "",
        redis_memory=redis_memory,
        result_ttl=result_ttl,
        max_queue=max_queue,
        max_work=max_work,
        max_result=max_result,
        threads=threads,
        job_timeout=job_timeout,
        root_path=root_path,
    )
    if redis_url:
        checks.redis_is_usable(redis_url)
    launcher.serve(settings, workers=workers, data_dir=None if redis_url else data_dir)


@cli.command()
def api(
    host: Host = Settings.host,
    port: Port = Settings.port,
    root_path: RootPath = Settings.root_path,
    redis_url: RedisUrl = Settings.redis_url,
    result_ttl: ResultTtl = Settings.result_ttl,
    max_queue: MaxQueue = Settings.max_queue,
    max_work: MaxWork = Settings.max_work,
    max_result: MaxResult = Settings.max_result,
    fd: Annotated[int | None, typer.Option(hidden=True, help="The socket that serve has bound.")] = None,
) -> None:
    """Run the API alone."""
    from app import server

    settings = Settings(
        host=host,
        port=port,
        redis_url=redis_url,
        result_ttl=result_ttl,
        max_queue=max_queue,
        max_work=max_work,
        max_result=max_result,
        root_path=root_path,
    )
    logs.configure(settings)
    if fd is None:  # Otherwise `serve` has checked, and would only start this process again.
        checks.redis_is_usable(redis_url)
    server.run(settings, listen(settings) if fd is None else socket.socket(fileno=fd))


@cli.command()
def worker(
    redis_url: RedisUrl = Settings.redis_url,
    threads: Threads = None,
    job_timeout: JobTimeout = Settings.job_timeout,
    heartbeat_file: Annotated[
        Path | None,
        flag(
            "heartbeat-file",
            "A file to touch each second while ready, for health checks.",
            callback=checks.heartbeat_file,
        ),
    ] = None,
) -> None:
    """Run one worker. Start more, on any machine, to scale."""
    from worker.process import Worker

    logs.configure(Settings(redis_url=redis_url))
    checks.redis_is_usable(redis_url)
    Worker(redis_url, threads=threads, timeout=job_timeout, heartbeat=heartbeat_file).work()


cli.add_typer(commands)


def main() -> None:
    checks.drop_service_link()
    try:
        cli(prog_name="bondbridge")
    except StartError as error:
        sys.exit(f"bondbridge: {error}")
