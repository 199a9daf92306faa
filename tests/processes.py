"""Real servers and workers on loopback, for the tests and the benchmarks."""

import json
import os
import resource
import signal
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from itertools import count
from pathlib import Path
from typing import Any, TypeVar

import httpx
from redis import Redis, RedisError

from tests.forked import Forked
from worker.embedded import valkey_command
from worker.keys import QUEUE_CLASSES, queue_name
from worker.store import Store

BONDBRIDGE = str(Path(sys.executable).with_name("bondbridge"))
START_SECONDS = 240
"""A first start compiles the kernels."""
Found = TypeVar("Found")


def until(check: Callable[[], Found | None], seconds: float = 30) -> Found:
    """Waits for a true value, through refused connections."""
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        with suppress(httpx.TransportError, RedisError):
            if found := check():
                return found
        time.sleep(0.02)
    raise TimeoutError(f"Still false after {seconds} s")


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])


def environment(extra: Mapping[str, str] | None = None) -> dict[str, str]:
    """This process's variables, less a real deployment's settings and one that doubles the time to start."""
    dropped = ("BONDBRIDGE_", "PYTHONDONTWRITEBYTECODE")
    kept = {name: value for name, value in os.environ.items() if not name.startswith(dropped)}
    return kept | dict(extra or {})


def is_alive(pid: int) -> bool:
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        with suppress(ProcessLookupError):
            os.kill(pid, 0)
            return True
        return False


def children(pid: int) -> list[int]:
    """This and the next need Linux's /proc."""
    found = []
    for status in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError):
            if int(status.read_text().rpartition(")")[2].split()[1]) == pid:
                found.append(int(status.parent.name))
    return sorted(found)


def peak_megabytes(pid: int) -> float:
    """The most that a process has held in memory, shared pages included. It is 0 once it has ended."""
    with suppress(OSError, IndexError):
        return int(Path(f"/proc/{pid}/status").read_text().partition("VmHWM:")[2].split()[0]) / 1024
    return 0.0


class Process:
    """A command whose output goes to a file. It, and each of its children, may allocate `memory` bytes."""

    def __init__(
        self,
        command: list[str],
        log: Path,
        env: Mapping[str, str] | None = None,
        memory: int | None = None,
        *,
        is_forked: bool = False,
    ) -> None:
        self._command, self._log, self._env, self._memory = command, log, environment(env), memory
        self._is_forked = is_forked
        self.start()

    def start(self) -> None:
        with self._log.open("w") as log:
            self.popen = (
                Forked(self._command, self._log, self._env)
                if self._is_forked
                else subprocess.Popen(
                    self._command, stdout=log, stderr=log, env=self._env, cwd=self._log.parent
                )
            )
        if self._memory:
            resource.prlimit(self.popen.pid, resource.RLIMIT_DATA, (self._memory, self._memory))

    def stop(self, number: int = signal.SIGTERM) -> int:
        self.popen.send_signal(number)
        try:
            return self.popen.wait(20)
        finally:
            self.popen.kill()

    def kill(self) -> None:
        self.stop(signal.SIGKILL)

    def output(self) -> str:
        return self._log.read_text()

    def events(self, message: str, **fields: object) -> list[dict[str, Any]]:
        """The lines of the log with this message and these fields."""
        lines = (json.loads(line) for line in self.output().split("\n")[:-1] if line.startswith("{"))
        return [line for line in lines if line.items() >= {"message": message, **fields}.items()]


class Api(httpx.Client):
    """A client of one server."""

    def __init__(self, process: Process, port: int) -> None:
        self.process, self.port, self.url = process, port, f"http://127.0.0.1:{port}"
        super().__init__(base_url=self.url, timeout=40, trust_env=False)

    def await_ready(self, path: str = "/ready") -> None:
        def is_ready() -> bool:
            if self.process.popen.poll() is not None:
                raise RuntimeError(self.process.output())
            return self.get(path).is_success

        until(is_ready, START_SECONDS)

    def submit(self, body: object, path: str = "/price") -> str:
        return str(self.post(path, json=body).raise_for_status().json()["id"])

    def job(self, job_id: str) -> dict[str, Any]:
        return dict(self.get(f"/jobs/{job_id}").raise_for_status().json())

    def ended(self, job_id: str) -> dict[str, Any]:
        def look() -> dict[str, Any] | None:
            job = self.get(f"/jobs/{job_id}", headers={"Prefer": "wait=10"}).raise_for_status().json()
            return job if job["finished_at"] else None

        return until(look, 90)

    def under_way(self, job_id: str) -> dict[str, Any]:
        return until(lambda: job if (job := self.job(job_id))["progress"] > 0 else None, 60)

    def result(self, body: object, path: str = "/price") -> dict[str, Any]:
        job = self.ended(self.submit(body, path))
        assert job["status"] == "succeeded", job["error"]
        return dict(job["result"])


class Site(ExitStack):
    """Starts processes in a folder, and stops them all at the end. `memory` caps each one's, in bytes."""

    def __init__(self, folder: Path, memory: int | None = None) -> None:
        super().__init__()
        self.folder, self._memory, self._numbers = folder, memory, count(1)

    def run(self, *command: str, env: Mapping[str, str] | None = None, fork: bool = False) -> Process:
        """`fork` starts a Python script sooner. A site with a cap is for measuring, and never forks."""
        log = self.folder / f"process-{next(self._numbers)}.log"
        process = Process(list(command), log, env, self._memory, is_forked=fork and not self._memory)
        # Only `serve` has children to stop in order. How the others stop has tests of its own.
        self.callback(process.stop if "serve" in command else process.kill)
        return process

    def serve(self, *flags: str, env: Mapping[str, str] | None = None, ready: str = "/ready") -> Api:
        """`bondbridge serve`, on its embedded Valkey."""
        return self.listen([BONDBRIDGE, "serve", f"--data-dir={self.folder / 'data'}", *flags], env, ready)

    def valkey(self) -> Process:
        """The embedded server on its own, for `api` and `worker` to use."""
        port = free_port()
        command = valkey_command(self.folder, Path("valkey.sock"))
        process = self.run(*command, "--bind", "127.0.0.1", "--port", str(port))
        self.use(port)
        return process

    def redis_server(self, *options: str) -> tuple[Process, int]:
        """The system's Redis, in a folder of its own. Returns it with its port, once it listens."""
        port = free_port()
        (folder := self.folder / f"redis-{port}").mkdir()
        place = ("--bind", "127.0.0.1", "--port", str(port), "--dir", str(folder))
        process = self.run("redis-server", *place, "--save", "", "--repl-diskless-sync-delay", "0", *options)
        until(lambda: "Ready to accept" in process.output())
        return process, port

    def use(self, port: int) -> None:
        """Makes the server on this port the one that `api` and `worker` are given."""
        self.redis_url = f"redis://127.0.0.1:{port}"
        self.redis = self.enter_context(Redis.from_url(self.redis_url))
        self.store = Store(self.redis_url, threading.Event())
        self.callback(self.store.redis.close)
        until(self.redis.ping)

    def expire_leases(self) -> list[bytes]:
        """Does now what would happen in some seconds if all workers were dead. Returns the orphaned jobs."""
        for execution in self.redis.keys("rq:execution:*"):
            self.redis.delete(execution)
        return [job for name in QUEUE_CLASSES for job in self.store.call("recover", queue_name(name))[0]]

    def api(self, *flags: str, env: Mapping[str, str] | None = None) -> Api:
        return self.listen(
            [BONDBRIDGE, "api", f"--redis-url={self.redis_url}", *flags], env, "/health", fork=True
        )

    def worker(self, *flags: str) -> Process:
        return self.run(
            BONDBRIDGE, "worker", f"--redis-url={self.redis_url}", "--threads=1", *flags, fork=True
        )

    def listen(
        self, command: list[str], env: Mapping[str, str] | None, ready: str, *, fork: bool = False
    ) -> Api:
        port = free_port()
        api = self.enter_context(Api(self.run(*command, f"--port={port}", env=env, fork=fork), port))
        api.await_ready(ready)
        return api
