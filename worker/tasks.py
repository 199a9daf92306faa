"""The kinds of job. A kind's name is stored with each job and hashed into its id, so it must never change."""

from collections.abc import Callable
from typing import Any, NamedTuple

import engine
from engine.analytics import portfolio, work
from engine.analytics.calibration.history import history_seconds
from engine.terms.base import Terms
from engine.terms.portfolio_pieces import IssuerPiece


class Task(NamedTuple):
    """A kind of request that one worker runs whole."""

    request: type[Terms]
    estimate: Callable[[Any], float]
    """The seconds that a request will take on one core. It may raise `RequestError`."""
    run: Callable[..., Terms]
    """Called as `run(request, threads=..., progress=...)`."""
    size_field: str = "method.paths"
    """The field that is blamed for a request that is too large."""
    advice: str = "Ask for fewer paths, maturities, jumps or checks"

    def checked_seconds(self, request: Terms, most: float) -> float:
        """The estimated time on one core. Raises `RequestError` if it is over the limit."""
        seconds = self.estimate(request)
        if seconds > most:
            raise engine.RequestError(
                self.size_field,
                f"The estimated work is {seconds:,.0f} s on one core, above the limit of {most:g} s "
                f"(max-work). {self.advice}",
            )
        return seconds


TASKS: dict[str, Task] = {
    "price": Task(engine.PriceRequest, work.estimated_seconds, engine.price),
    "curve": Task(engine.CurveRequest, work.estimated_seconds, engine.curve),
    "risk": Task(engine.PriceRequest, work.risk_seconds, engine.risk),
    "calibration": Task(engine.SpreadsRequest, work.fit_seconds, engine.calibrate_spreads),
    "equity_history": Task(
        engine.EquityHistoryRequest,
        history_seconds,
        lambda request, threads, progress: engine.calibrate_equity_history(request, progress=progress),
        size_field="history",
        advice="Send fewer rows",
    ),
    "issuer": Task(
        IssuerPiece,
        work.issuer_seconds,
        portfolio.price_issuer,
        size_field="",
        advice="Give this issuer fewer positions, scenarios or paths",
    ),
}
