"""How long the time steps are.

The solution is rough just after today, and after each change of dynamics. A step is therefore a fraction of
the time from such a moment to the next at which the solution is read. Steps come in runs of equal length,
because each new length costs new inverses.
"""

import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from engine.contracts.cashflows import SAME_TIME
from engine.solvers.grid.resolution import Resolution

_SHORT_RUN = 48
"""About as many steps as one set of inverses costs. Steps grow only after so many."""
_WORTHWHILE_GROWTH = 3
"""A new length of step must be this many times the old one to pay for its inverses."""
_FRONT_SHARE = 0.5
"""A step is at most this share of the time in which drift carries the firm one deviation."""
_LONGEST_RUN = 1024
"""This bounds the memory of a run."""


class Run(NamedTuple):
    """Equal steps."""

    start: float
    end: float
    steps: int

    @property
    def step(self) -> float:
        return (self.end - self.start) / self.steps


class Timeline(NamedTuple):
    """What sets the steps for one firm. They ignore its own dynamics, so prices are smooth in those."""

    payments: Sequence[float]
    """All the times at which the solution is read, rising."""
    maturities: Sequence[float]
    halts: Sequence[float]
    """The rising times at which a step must end."""
    caution_time: float
    """Zero if none can run out before the last maturity."""
    starts_near_breach: bool
    """Whether default is abrupt when the first caution time is up."""
    front_time: float
    """The least σ / |μ| of all the firms that share the mesh."""

    def runs(self, start: float, end: float, resolution: Resolution) -> Iterator[Run]:
        """The runs of a stretch."""
        rough = [(0.0, self._next(self.payments, 0.0))]
        if start:
            rough.append((start, min(self._next(self.maturities, start), end)))
        for halt in [*(each for each in self.halts if start + SAME_TIME < each < end - SAME_TIME), end]:
            if self.starts_near_breach and start > self.caution_time - SAME_TIME:
                rough.append((self.caution_time, self._next(self.payments, self.caution_time)))
            while start < halt:
                step = self._step(start, rough, resolution)
                steps = math.ceil((halt - start) / step - 1e-6) or 1
                later = start + _SHORT_RUN * step
                if (
                    steps > 2 * _SHORT_RUN
                    and self._step(later, rough, resolution) > _WORTHWHILE_GROWTH * step
                ):
                    run = Run(start, later, _SHORT_RUN)
                elif steps > _LONGEST_RUN:
                    run = Run(start, start + (halt - start) / steps * _LONGEST_RUN, _LONGEST_RUN)
                else:
                    run = Run(start, halt, steps)
                yield run
                start = run.end

    def _step(self, time: float, rough: list[tuple[float, float]], resolution: Resolution) -> float:
        """The longest step at a time, given the rough moments before it, each with the next reading."""
        front = _FRONT_SHARE * self.front_time * math.sqrt(max(time, rough[0][1]))
        settling = min(max(time, reading) - moment for moment, reading in rough)
        return min(min(self.caution_time or math.inf, front) / resolution.cuts, settling / resolution.pace)

    def _next(self, times: Sequence[float], moment: float) -> float:
        """The next reading after a moment. A default is read from the breaches a caution time before."""
        found = math.inf
        for delay in (0.0, self.caution_time):
            index = bisect_right(times, moment + delay + SAME_TIME)
            if index < len(times):
                found = min(found, times[index] - delay)
        return found
