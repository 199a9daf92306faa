"""How the firm moves. It is followed as x = ln(V / debt), a Brownian motion with drift and jumps."""

import math
from collections.abc import Iterator
from typing import NamedTuple, Self

from engine.model.jumps import JumpLaw
from engine.model.rates import Curve


class Dynamics(NamedTuple):
    """What drives x from the end of the period before this one."""

    end: float
    volatility: float
    jumps: JumpLaw | None
    drift: float
    """Yearly drift of x between jumps, to which the short rate is added if the process earns it."""

    @property
    def intensity(self) -> float:
        return self.jumps.intensity if self.jumps else 0.0


class Process(NamedTuple):
    """Under rolling debt, x is measured against the growing debt, whose growth is then part of the drift."""

    start: float
    """x today."""
    debt: float
    """Today's debt, in the firm's unit of money."""
    periods: tuple[Dynamics, ...]
    """In order of time. The last never ends. Their jumps differ only in intensity."""
    rates: Curve
    earns_rate: bool
    debt_growth: float = 0.0
    """Of rolling debt. At a time t, V is debt · e^(x + debt_growth · t)."""
    jump_sizes: JumpLaw | None = None
    """The firm's law of jumps at a given intensity of 1, which a systematic risk scales to the risk-neutral
    one. It is there even if no period has any jumps."""

    def spans(self, start: float, end: float) -> Iterator[tuple[float, float, Dynamics]]:
        """The parts of an interval in which nothing changes, each as its start, its end and its dynamics."""
        for period in self.periods:
            if period.end > start:
                yield start, min(period.end, end), period
                if period.end >= end:
                    return
                start = period.end

    def variance(self, start: float, end: float) -> float:
        """The variance that the diffusion adds to x between two times."""
        return sum(period.volatility**2 * (last - first) for first, last, period in self.spans(start, end))

    def average(self, start: float, end: float) -> Dynamics:
        """The constant dynamics under which the move of x between two times has the same law."""
        if end <= self.periods[0].end:
            return self.periods[0]
        spans = list(self.spans(start, end))
        if len(spans) == 1:
            return spans[0][2]
        shares = [((last - first) / (end - start), period) for first, last, period in spans]
        law = next((period.jumps for _, period in shares if period.jumps), None)
        return Dynamics(
            end=end,
            volatility=math.sqrt(self.variance(start, end) / (end - start)),
            jumps=law and law.with_intensity(sum(share * period.intensity for share, period in shares)),
            drift=sum(share * period.drift for share, period in shares),
        )

    def with_extra_drift(self, drift: float) -> Self:
        return self._replace(periods=tuple(each._replace(drift=each.drift + drift) for each in self.periods))
