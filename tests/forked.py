"""Runs a Python script in a process that is forked from one with the service's code and kernels loaded.

Loading them takes a second, and the tests start dozens of APIs and workers.
"""

import multiprocessing
import os
import runpy
import signal
import sys
from collections.abc import Mapping
from pathlib import Path


class Forked:
    """As much of `subprocess.Popen` as the tests use."""

    def __init__(self, command: list[str], log: Path, env: Mapping[str, str]) -> None:
        context = multiprocessing.get_context("forkserver")
        context.set_forkserver_preload(["pytest", "tests.preloaded"])
        self._process = context.Process(target=_run, args=(command, log, env))
        self._process.start()
        assert self._process.pid
        self.args, self.pid = command, self._process.pid

    def poll(self) -> int | None:
        return self._process.exitcode

    def wait(self, timeout: float) -> int:
        self._process.join(timeout)
        if (code := self.poll()) is None:
            raise TimeoutError(f"{self.args} is still running after {timeout} s")
        return code

    def send_signal(self, number: int) -> None:
        if self.poll() is None:
            os.kill(self.pid, number)

    def kill(self) -> None:
        self.send_signal(signal.SIGKILL)


def _run(command: list[str], log: Path, env: Mapping[str, str]) -> None:
    with log.open("a") as file:
        for stream in (1, 2):
            os.dup2(file.fileno(), stream)
    os.chdir(log.parent)
    os.environ.clear()
    os.environ.update(env)
    sys.argv = command
    runpy.run_path(command[0], run_name="__main__")
