"""An issuer with no firm: it defaults at a rate, whatever its assets are worth."""

import math
from typing import NamedTuple


class Volatility(NamedTuple):
    """Of a factor z that starts at zero and reverts to it: dz = −mean_reversion · z dt + volatility · dW."""

    volatility: float = 0.0
    mean_reversion: float = 0.0


class HazardCurve(NamedTuple):
    """The hazard rate is rates[i] from the end before it to ends[i]. The last end is infinite."""

    ends: tuple[float, ...]
    rates: tuple[float, ...]
    lognormal: Volatility = Volatility()
    """Of the rate's logarithm. It leaves the survival curve as it is, so only calls and puts feel it."""

    def log_survival(self, time: float) -> float:
        spans = zip((0.0, *self.ends), self.ends, self.rates, strict=False)
        return -sum(rate * (min(end, time) - start) for start, end, rate in spans if start < time)


NO_DEFAULT = HazardCurve((math.inf,), (0.0,))
