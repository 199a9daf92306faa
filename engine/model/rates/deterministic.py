"""Rates that are known in advance."""

from bisect import bisect_right
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from engine.numerics.arrays import Floats

_FAR = 1e3
"""In years, and beyond every payment."""


class ForwardCurve(NamedTuple):
    """The short rate is forwards[i] from knots[i] to the next knot, and the last one for ever."""

    knots: tuple[float, ...]
    forwards: tuple[float, ...]
    knot_logs: tuple[float, ...]
    """The logarithm of the discount factor at each knot."""

    @classmethod
    def flat(cls, rate: float) -> Self:
        return cls((0.0,), (rate,), (0.0,))

    @classmethod
    def through(cls, times: Sequence[float], logs: Sequence[float]) -> Self:
        """The curve through the logarithms of discount factors, at rising times after today."""
        times, logs = (0.0, *times), (0.0, *logs)
        forwards = tuple((logs[i] - logs[i + 1]) / (times[i + 1] - times[i]) for i in range(len(times) - 1))
        return cls(times[:-1], forwards, logs[:-1])

    @property
    def is_flat(self) -> bool:
        return len(self.knots) == 1

    def log_discount(self, time: float) -> float:
        i = bisect_right(self.knots, time) - 1
        return self.knot_logs[i] - self.forwards[i] * (time - self.knots[i])

    def log_discounts(self, times: ArrayLike) -> Floats:
        logs = (*self.knot_logs, self.log_discount(_FAR))
        return np.asarray(np.interp(np.asarray(times), (*self.knots, _FAR), logs))

    def short_rate(self) -> float:
        return self.forwards[0]

    def integral_variance(self, _time: float) -> float:
        return 0.0

    def shifted(self, spread: float) -> Self:
        logs = [log - spread * knot for knot, log in zip(self.knots, self.knot_logs, strict=True)]
        return type(self)(self.knots, tuple([forward + spread for forward in self.forwards]), tuple(logs))
