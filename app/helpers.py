"""Processes beside the API that do its heavy work: reading uploads, estimating, slow formulas and tables.

A thread would not do, as it holds the interpreter's lock while it validates or computes, and every other
request waits for that. Each kind of work has helpers of its own, so a small request never queues behind a
large one, and only so many large ones are in memory at once.
"""

import asyncio
import gc
import logging
import multiprocessing
import os
import pickle
import signal
import socket
import traceback
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from multiprocessing.process import BaseProcess
from queue import LifoQueue
from typing import Any, Literal, TypeVar, TypeVarTuple

from engine import RequestError

Work = Literal["request", "small file", "large file"]
_HELPERS: dict[Work, int] = {"request": 3, "small file": 1, "large file": 2}
LARGE_BYTES = 2**18
"""A file of this size takes some tenths of a second to read or to write."""

_Answer = TypeVar("_Answer")
_Arguments = TypeVarTuple("_Arguments")


class HelperLostError(Exception):
    """A helper ran out of memory, or was killed, while it worked."""


def file_work(size: float) -> Work:
    return "large file" if size > LARGE_BYTES else "small file"


class Helpers:
    def __init__(self) -> None:
        self._all = {work: [_Helper() for _ in range(count)] for work, count in _HELPERS.items()}
        self._threads = {work: ThreadPoolExecutor(count) for work, count in _HELPERS.items()}
        # The last to be used is used next, so the others take no memory of their own until they are needed.
        self._idle = {work: LifoQueue[_Helper]() for work in _HELPERS}
        for work, helpers in self._all.items():
            for helper in helpers:
                self._idle[work].put(helper)

    def fork(self) -> None:
        """Starts them all at once, with this process's imports. Call it before there is any other thread."""
        gc.freeze()  # Collecting would write to every object, and so copy the memory that they share.
        for helpers in self._all.values():
            for helper in helpers:
                helper.start("fork")

    async def run(
        self, work: Work, function: Callable[[*_Arguments], _Answer], *arguments: *_Arguments
    ) -> _Answer:
        """The function, its arguments and its answer are pickled. It may raise `RequestError`."""

        def borrow() -> Any:
            helper = self._idle[work].get()
            try:
                return helper.call(function, arguments)
            finally:
                self._idle[work].put(helper)

        answer: _Answer = await asyncio.wrap_future(self._threads[work].submit(borrow))
        return answer

    def close(self) -> None:
        for work, helpers in self._all.items():
            self._threads[work].shutdown(wait=False, cancel_futures=True)
            for helper in helpers:
                helper.kill()


class _Helper:
    """One process. It ends when its socket closes, as that does however the API ends."""

    def __init__(self) -> None:
        self._process: BaseProcess | None = None

    def start(self, method: Literal["fork", "spawn"]) -> None:
        ours, theirs = socket.socketpair()
        with ours, theirs:
            context: Any = multiprocessing.get_context(method)
            process = context.Process(target=_serve, args=(theirs,), daemon=True)
            process.start()
            self._process, self._stream = process, ours.makefile("rwb")

    def call(self, function: Callable[..., object], arguments: tuple[object, ...]) -> object:
        if not (self._process and self._process.is_alive()):
            self.start("spawn")  # By now there are threads, whose locks a fork would copy.
        try:
            pickle.dump((function, arguments), self._stream, pickle.HIGHEST_PROTOCOL)
            self._stream.flush()
            answer = pickle.load(self._stream)
        except (OSError, EOFError, pickle.UnpicklingError):
            self.kill()
            with suppress(OSError):
                self._stream.close()
            raise HelperLostError from None
        if isinstance(answer, Exception):
            raise answer
        return answer

    def kill(self) -> None:
        if self._process:
            self._process.kill()
            self._process.join()


def _serve(connection: socket.socket) -> None:
    # A signal to the whole group of processes is for the API, which first answers what it has begun.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    os.closerange(3, connection.fileno())  # A fork has the API's port, and the other helpers' sockets.
    os.closerange(connection.fileno() + 1, os.sysconf("SC_OPEN_MAX"))
    _keep_log_to_its_lines()
    with suppress(OSError, EOFError, MemoryError), connection.makefile("rwb") as stream:
        while True:
            pickle.dump(_answer(*pickle.load(stream)), stream, pickle.HIGHEST_PROTOCOL)
            stream.flush()


def _keep_log_to_its_lines() -> None:
    """The reader of workbooks prints a backtrace before it raises for a corrupt file, and that is no JSON."""
    for handler in logging.root.handlers:
        if isinstance(handler, logging.StreamHandler):
            handler.setStream(os.fdopen(os.dup(2), "w"))
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)


def _answer(function: Callable[..., object], arguments: tuple[object, ...]) -> object:
    try:
        return function(*arguments)
    except RequestError as error:
        return error.with_traceback(None)
    except MemoryError:
        raise
    except Exception:
        return RuntimeError(traceback.format_exc())
