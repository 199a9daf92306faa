"""A growing set of simulated paths, kept as a fixed number of batch sums, and the threads that draw them."""

import math
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import islice

import numpy as np

from engine.numerics.arrays import Floats
from engine.numerics.progress import report
from engine.solvers.simulation.kernels.tables import COLUMNS, Tables
from engine.solvers.simulation.kernels.walk import replicate_sums
from engine.solvers.simulation.sizing import JUMP_SECONDS, Sizing

_BATCHES = 256
"""The scatter of so many sums gives the error to about 4%."""
_CHUNK_SECONDS = 0.05
"""Long enough to hide the cost of a call, and short enough for a cancelled job to stop promptly."""
_THREADED_SECONDS = 0.01
"""Less work than this is done before threads have started."""
_CHUNKS_A_THREAD = 64
"""Handed out at a time: enough that threads seldom wait for each other, and few enough to bound memory."""


class PathSample:
    """Replicate r is added to batch r mod 256, in order, so neither memory nor bits depend on how it ran."""

    def __init__(
        self, sizing: Sizing, plans: Sequence[Tables], seed: int, replicate: int, threads: int
    ) -> None:
        self._groups, self._plans, self._seed, self._threads = sizing.groups, plans, seed, threads
        self.replicate = min(replicate, sizing.replicate)
        self.paths = 0
        self._sums = np.zeros((sum(len(group.positions) for group in self._groups), _BATCHES, COLUMNS))
        self.largest_weights = {
            position: plan.payoff.largest_weight
            for group, plan in zip(self._groups, plans, strict=True)
            for position in group.positions
        }

    def extend_to(self, paths: int, in_all: float) -> None:
        """Simulates up to that many paths, of about so many in all. Only the last replicate is split."""
        threads, stride = self._chunking(math.ceil((paths - self.paths) / self.replicate))
        chunks = (
            (range(start, min(start + stride, paths)), group)
            for start in range(self.paths, paths, stride)
            for group in range(len(self._groups))
        )

        def simulate(chunk: tuple[range, int]) -> Floats:
            span, group = chunk
            return replicate_sums(self._plans[group], self._seed, self.replicate, span)

        pool = ThreadPoolExecutor(threads, thread_name_prefix="paths")
        try:
            while some := list(islice(chunks, _CHUNKS_A_THREAD * threads)):
                results = pool.map(simulate, some) if threads > 1 else map(simulate, some)
                for (span, group), sums in zip(some, results, strict=True):
                    batches = (span.start // self.replicate + np.arange(len(sums))) % _BATCHES
                    np.add.at(self._sums, (np.array(self._groups[group].positions), batches[:, None]), sums)
                    report((span.start + len(span) * (group + 1) / len(self._groups)) / in_all)
        finally:
            pool.shutdown(cancel_futures=True)
        self.paths = paths

    def _chunking(self, replicates: int) -> tuple[int, int]:
        """The threads that so many replicates are worth, and the paths in one call to the kernels."""
        seconds = [group.seconds(self.replicate) for group in self._groups]
        threads = self._threads if replicates * sum(seconds) > _THREADED_SECONDS else 1
        # The sizing cannot know of the jumps that a tilt adds, and a run can stop only between chunks.
        intervals = (plan.intervals for plan in self._plans)
        jumps = max(np.sum(each["intensity"] * (each["end"] - each["start"])) for each in intervals)
        size = min(
            _CHUNK_SECONDS / max(*seconds, JUMP_SECONDS * jumps * self.replicate),
            replicates if threads == 1 else replicates / (2 * threads),
        )
        return threads, self.replicate * math.ceil(size)

    def estimate(self, position: int) -> tuple[Floats, Floats]:
        """A problem's mean of each column, and the batches' deviations, whose norm is its standard error."""
        whole, rest = divmod(self.paths, self.replicate)
        counts = self.replicate * (whole // _BATCHES + (np.arange(_BATCHES) < whole % _BATCHES))
        counts[whole % _BATCHES] += rest
        sums, used = self._sums[position], np.count_nonzero(counts)
        means = sums.sum(axis=0) / self.paths
        return means, (sums - counts[:, None] * means) * (np.sqrt(used / (used - 1)) / self.paths)
