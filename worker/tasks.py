"""The kinds of request that run as one job."""

from collections.abc import Callable
from typing import Any, NamedTuple

import engine
from engine import calibration, work
from engine.risk import estimated_seconds as risk_seconds
from engine.terms.base import Terms


class Task(NamedTuple):
    """How to read, size and run one kind of request."""

    request: type[engine.PriceRequest]
    estimate: Callable[[Any], float]
    run: Callable[..., Terms]

    def checked_seconds(self, request: engine.PriceRequest, most: float) -> float:
        """The estimated time on one core. Raises `RequestError` if it is over the limit."""
        seconds = self.estimate(request)
        if seconds > most:
            raise engine.RequestError(
                "method.paths",
                f"The estimated work is {seconds:,.0f} s on one core, above the limit of {most:g} s "
                "(max-work). Ask for fewer paths, maturities, jumps or checks",
            )
        return seconds


TASKS = {
    "price": Task(engine.PriceRequest, work.estimated_seconds, engine.price),
    "curve": Task(engine.CurveRequest, work.estimated_seconds, engine.curve),
    "risk": Task(engine.PriceRequest, risk_seconds, engine.risk),
    "calibration": Task(engine.SpreadsRequest, calibration.estimated_seconds, engine.calibrate_spreads),
}
