"""A request's issuer, ready to be priced: as it was given, or as it was fitted to its quotes."""

from functools import cached_property

from engine.analytics import isda
from engine.analytics.calibration.spreads import Fit
from engine.analytics.resolve import resolve
from engine.numerics.progress import stage
from engine.solvers.choice import Run
from engine.solvers.problem import Problem
from engine.terms.errors import RequestError
from engine.terms.quotes import SpreadQuote
from engine.terms.request import PriceRequest, SpreadsRequest
from engine.terms.results import SpreadsResult

FIT_SHARE = 0.3
"""Of the progress of a request with quotes."""


def is_own_quote(request: PriceRequest) -> bool:
    """Whether a bond's market price is all that is known of its issuer."""
    return not (request.firm or request.quotes or (request.hazard and request.hazard.points))


def to_fit(request: PriceRequest) -> PriceRequest | None:
    """The request with the quotes that its issuer must first be fitted to, if there are any."""
    if is_own_quote(request):
        price, worst = request.market_price, request.market_yield
        quote = SpreadQuote(instrument=request.instrument, clean_price=price, yield_to_worst=worst)
        return request.model_copy(update={"quotes": [quote]})
    # A request for a calibration that is priced as it stands has its firm as given.
    return request if request.quotes and not (request.firm and isinstance(request, SpreadsRequest)) else None


class IssuerModel:
    def __init__(self, request: PriceRequest, run: Run) -> None:
        """Raises `RequestError` if no model can be tried. A fit that fails is left for `check` to report."""
        self._given, self._run = request, run
        self.request = request
        """It has the firm or the hazard curve in full."""
        self.fit: Fit | None = None
        self.fit_result: SpreadsResult | None = None
        self.warnings: list[str] = []
        """Those of the fit that bear on a price."""
        if not (quoted := to_fit(request)):
            return
        try:
            with stage(0.0, FIT_SHARE):
                self.fit = fit = Fit(quoted, run)
        except RequestError as error:
            if quoted is request or not error.field.startswith("quotes."):
                raise
            raise RequestError(
                "market_price" if request.market_yield is None else "market_yield",
                f"With no other word on its issuer, the bond is its own quote. {error.message}. To have its "
                "yields and spreads all the same, give the issuer's quotes or hazard.points",
            ) from None
        self.request, self.fit_result = fit.result.request, fit.result
        self.warnings = fit.warnings if quoted is request else []

    def check(self) -> "IssuerModel":
        if self.fit:
            self.fit.outcome.check()
        return self

    @cached_property
    def on_hazard_curve(self) -> Problem:
        """For a fitted firm, any one problem on the hazard curve of the same quotes."""
        assert self.fit
        fixed = isda.fixed_recovery(self.fit.objective.problems[0]).terms.fixed
        recovery = self._given.recovery.model_copy(update={"fixed": fixed, "proportional": 0.0})
        no_firm = {"firm": None, "covenant": None, "free": None, "recovery": recovery}
        fit = Fit(self._given.model_copy(update=no_firm), self._run)
        fit.outcome.check()
        return resolve(fit.request)
