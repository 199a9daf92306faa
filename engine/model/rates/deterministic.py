"""Rates that are known in advance."""

from bisect import bisect_right
from typing import NamedTuple, Self

from engine.terms.rates import Pillar


class FlatCurve(NamedTuple):
    rate: float

    def log_discount(self, time: float) -> float:
        return -self.rate * time

    def short_rate(self) -> float:
        return self.rate

    def integral_variance(self, _time: float) -> float:
        return 0.0

    def shifted(self, spread: float) -> Self:
        return type(self)(self.rate + spread)


class ForwardCurve(NamedTuple):
    """The short rate is forwards[i] from knots[i] to the next knot, and the last one for ever."""

    knots: tuple[float, ...]
    forwards: tuple[float, ...]
    log_discounts: tuple[float, ...]

    @classmethod
    def through(cls, points: list[Pillar]) -> Self:
        """The curve through zero rates that are in order of time."""
        times = (0.0, *(point.time for point in points))
        logs = (0.0, *(-point.rate * point.time for point in points))
        forwards = tuple((logs[i] - logs[i + 1]) / (times[i + 1] - times[i]) for i in range(len(points)))
        return cls(times[:-1], forwards, logs[:-1])

    def log_discount(self, time: float) -> float:
        i = bisect_right(self.knots, time) - 1
        return self.log_discounts[i] - self.forwards[i] * (time - self.knots[i])

    def short_rate(self) -> float:
        return self.forwards[0]

    def integral_variance(self, _time: float) -> float:
        return 0.0

    def shifted(self, spread: float) -> Self:
        return self._replace(
            forwards=tuple(forward + spread for forward in self.forwards),
            log_discounts=tuple(
                log - spread * knot for knot, log in zip(self.knots, self.log_discounts, strict=True)
            ),
        )
