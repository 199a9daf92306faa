"""`bondbridge serve`: starts Valkey, the API and the workers, restarts any that dies, and stops them all."""

import fcntl
import logging
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any
from urllib.parse import quote

from app import logs
from app.listener import listen
from app.settings import Settings, StartError
from worker.embedded import valkey_command

log = logging.getLogger(__name__)

_STOP_SECONDS = 8
"""How long a child has to end after SIGTERM, before it is killed."""
_LONGEST_SOCKET_PATH = 100
"""The path of a Unix socket is limited to 104 bytes on macOS and 108 on Linux."""
# Its input is a pipe from this process, which closes however this process ends. It then ends its process
# group, which every child joins, so that not even SIGKILL leaves an orphan.
_JANITOR = ["/bin/sh", "-c", f"trap '' TERM; read _; kill 0; sleep {_STOP_SECONDS}; kill -9 0"]
_PYTHON = [sys.executable, "-P", "-m", "_bondbridge_command"]


@dataclass
class _Child:
    role: str
    command: list[str]
    options: dict[str, Any]

    def start(self) -> None:
        self.process = subprocess.Popen(self.command, **self.options)
        self.started = time.monotonic()
        log.info("process started", extra={"role": self.role, "pid": self.process.pid})

    def revive(self) -> None:
        """At most once a second, in case it cannot start at all."""
        if self.process.poll() is not None and time.monotonic() - self.started > 1:
            log.warning("process died", extra={"role": self.role, "exit_code": self.process.returncode})
            self.start()


def serve(settings: Settings, *, workers: int, data_dir: Path | None) -> None:
    """Runs until SIGINT, SIGTERM or SIGHUP. With a data folder it runs its own Valkey there."""
    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
            signal.signal(number, lambda number, _: signals.append(number))
    with ExitStack() as stack:
        storage, locks = [], []
        if data_dir:
            folder = data_dir.expanduser().resolve()
            locks.append(_take_folder(folder, stack))
            socket = _socket_path(folder, stack)
            settings = replace(settings, redis_url=f"unix://{quote(str(socket))}")
            storage.append(("valkey", valkey_command(folder, socket, settings.redis_memory)))
        logs.configure(settings)
        listener = stack.enter_context(listen(settings)).fileno()
        janitor = stack.enter_context(_start_janitor())
        stack.callback(os.killpg, janitor.pid, signal.SIGKILL)
        options = {
            "env": os.environ | settings.environment(),
            "stdin": subprocess.DEVNULL,
            "process_group": janitor.pid,
            "pass_fds": locks,
        }
        stores = [_Child(role, command, options) for role, command in storage]
        api = _Child("api", [*_PYTHON, "api", f"--fd={listener}"], options | {"pass_fds": [*locks, listener]})
        clients = [api, *(_Child("worker", [*_PYTHON, "worker"], options) for _ in range(workers))]
        for child in (*stores, *clients):
            child.start()
        while not signals:
            time.sleep(0.1)
            for child in (*stores, *clients):
                child.revive()
        _stop(clients)  # first, as workers need the store to hand their jobs back
        _stop(stores)


def _start_janitor() -> subprocess.Popen[bytes]:
    quiet = subprocess.DEVNULL
    return subprocess.Popen(_JANITOR, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet, process_group=0)


def _stop(children: Sequence[_Child]) -> None:
    for child in children:
        child.process.terminate()
    deadline = time.monotonic() + _STOP_SECONDS
    for child in children:
        with suppress(subprocess.TimeoutExpired):
            child.process.wait(max(deadline - time.monotonic(), 0))
        child.process.kill()
        child.process.wait()


def _take_folder(folder: Path, stack: ExitStack) -> int:
    """Returns a lock for the children to hold, so that the next start can wait until they are gone."""
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        own, shared = (
            stack.enter_context((folder / name).open("a")) for name in ("serve.lock", "children.lock")
        )
    except OSError as error:
        raise StartError(f"Cannot use the data folder {folder}: {error.strerror}") from None
    if not (_lock(own, 0.5) and _lock(shared, _STOP_SECONDS + 2)):
        raise StartError(f"Another bondbridge serve is using {folder}; stop it, or give another --data-dir")
    return shared.fileno()


def _lock(file: IO[str], seconds: float) -> bool:
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        with suppress(BlockingIOError):
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return True
        time.sleep(0.05)
    return False


def _socket_path(folder: Path, stack: ExitStack) -> Path:
    socket = folder / "valkey.sock"
    if len(bytes(socket)) <= _LONGEST_SOCKET_PATH:
        return socket
    return Path(stack.enter_context(tempfile.TemporaryDirectory(dir="/tmp")), socket.name)
