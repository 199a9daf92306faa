"""A growing set of simulated paths, kept as a fixed number of batch sums, and the threads that draw them."""

import math
from collections import deque
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from typing import NamedTuple

import numpy as np

from engine.numerics.arrays import Floats
from engine.solvers.simulation.kernels.tables import COLUMNS, Plan
from engine.solvers.simulation.kernels.walk import replicate_sums
from engine.solvers.simulation.sizing import Sizing

_BATCHES = 256
"""The scatter of so many sums gives the error to about 4%."""
_CHUNK_SECONDS = 0.05
"""Long enough to hide the cost of a call, and short enough for a cancelled job to stop promptly."""
_CHUNK_JUMPS = 7e6
"""The sizing's costs leave out the jumps that a tilt adds, and a run can stop only between chunks."""
_THREADED_SECONDS = 0.01
"""Less work than this is done before threads have started."""
_CHUNK_BYTES = 1 << 20
"""Of the sums that one chunk returns, which bounds memory for a long curve."""


class _Chunk(NamedTuple):
    """The arguments of one call to the kernels."""

    plan: Plan
    seed: int
    first_path: int
    paths: int
    replicate: int
    tile: int


def _run(chunks: Iterable[_Chunk], threads: int) -> Generator[Floats, None, None]:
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


class Batches:
    """Replicate r is added to batch r mod 256, in order, so neither memory nor bits depend on how it ran."""

    def __init__(
        self, sizing: Sizing, plans: Sequence[Plan], seed: int, replicate: int, threads: int
    ) -> None:
        self._sizing, self._plans, self._seed, self._threads = sizing, plans, seed, threads
        self.replicate = replicate
        self.paths = 0
        self._sums = np.zeros((sum(len(group.positions) for group in sizing.groups), _BATCHES, COLUMNS))

    def extend_to(self, paths: int, report: Callable[[float], None]) -> None:
        """Simulates up to that many paths, reporting how many are done. Only the last replicate is split."""
        replicate, tile, groups = self.replicate, min(self.replicate, self._sizing.tile), self._sizing.groups
        seconds = [group.seconds(replicate) for group in groups]
        replicates = math.ceil((paths - self.paths) / replicate)
        threads = self._threads if replicates * sum(seconds) > _THREADED_SECONDS else 1
        size = min(
            _CHUNK_SECONDS / max(seconds),
            _CHUNK_JUMPS
            / (replicate * max(1.0, *(plan.jumps.intensity * plan.jumps.horizon for plan in self._plans))),
            _CHUNK_BYTES / self._sums[:, 0].nbytes,
            replicates if threads == 1 else replicates / (2 * threads),
        )
        stride = replicate * math.ceil(size)
        starts = range(self.paths, paths, stride)
        chunks = (
            _Chunk(plan, self._seed, start, min(stride, paths - start), replicate, tile)
            for start in starts
            for plan in self._plans
        )
        with closing(_run(chunks, threads)) as results:
            for start in starts:
                for number, group in enumerate(groups, 1):
                    sums = next(results)
                    batches = (start // replicate + np.arange(len(sums))) % _BATCHES
                    np.add.at(self._sums, (np.array(group.positions), batches[:, None]), sums)
                    report(start + min(stride, paths - start) * number / len(groups))
        self.paths = paths

    def estimate(self, position: int) -> tuple[Floats, Floats]:
        """A problem's mean of each column, and the batches' deviations, whose norm is its standard error."""
        whole, rest = divmod(self.paths, self.replicate)
        counts = self.replicate * (whole // _BATCHES + (np.arange(_BATCHES) < whole % _BATCHES))
        counts[whole % _BATCHES] += rest
        sums, used = self._sums[position], np.count_nonzero(counts)
        means = sums.sum(axis=0) / self.paths
        return means, (sums - counts[:, None] * means) * (np.sqrt(used / (used - 1)) / self.paths)
