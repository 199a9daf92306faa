"""Runs replicates on threads, in short chunks, and hands back their sums in order."""

from collections import deque
from collections.abc import Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple

from engine.numerics.arrays import Floats
from engine.solvers.simulation.kernels.tables import Plan
from engine.solvers.simulation.kernels.walk import replicate_sums


class Chunk(NamedTuple):
    """The arguments of one call to the kernels."""

    plan: Plan
    seed: int
    first_path: int
    paths: int
    replicate: int
    tile: int


def run(chunks: Iterable[Chunk], threads: int) -> Generator[Floats, None, None]:
    """Yields each chunk's sums. Few are started ahead, so memory is bounded and closing this is prompt."""
    if threads == 1:
        yield from (replicate_sums(*chunk) for chunk in chunks)
        return
    pending: deque[Future[Floats]] = deque()
    with ThreadPoolExecutor(threads, thread_name_prefix="paths") as pool:
        try:
            for chunk in chunks:
                pending.append(pool.submit(replicate_sums, *chunk))
                if len(pending) > 2 * threads:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            for future in pending:
                future.cancel()
