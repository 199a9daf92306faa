"""A request's issuer, ready to be priced: as it was given, or as it was fitted to its quotes."""

from functools import cached_property

from engine.analytics import isda
from engine.analytics.calibration.spreads import Fit
from engine.analytics.resolve import resolve
from engine.solvers.choice import Run
from engine.solvers.problem import HazardProblem
from engine.terms.errors import RequestError
from engine.terms.quotes import SpreadQuote
from engine.terms.rates import is_deterministic
from engine.terms.request import PriceRequest, SpreadsRequest
from engine.terms.results import SpreadsResult


class IssuerModel:
    def __init__(self, request: PriceRequest, run: Run) -> None:
        """Raises `RequestError` if no model can be tried. A fit that fails is left for `check` to report."""
        self._given, self._run = request, run.part(0.0, 0.0)
        self.is_own_quote, self.fit = is_own_quote(request), None
        if self.is_own_quote:
            self.fit = _fit_to_own_price(request, run)
        elif is_fitted(request):
            self.fit = Fit(request, run)
        self.request = self.fit.request if self.fit else request
        """It has the firm or the hazard curve in full."""

    def check(self) -> "IssuerModel":
        if self.fit and (fault := self.fit.fault()):
            raise fault
        return self

    @property
    def fit_result(self) -> SpreadsResult | None:
        return self.fit.result if self.fit else None

    def warnings(self) -> list[str]:
        """Those of the fit that bear on a price."""
        return self.fit.warnings if self.fit and not self.is_own_quote else []

    @cached_property
    def on_hazard_curve(self) -> HazardProblem | RequestError | None:
        """For a fitted firm, any one problem on the hazard curve of the same quotes, or why there is none."""
        request = self._given
        if not (self.fit and request.firm and is_deterministic(request.rates)):
            return None
        fixed = isda.fixed_recovery(self.fit.objective.problems[0]).terms.fixed
        recovery = request.recovery.model_copy(update={"fixed": fixed, "proportional": 0.0})
        no_firm = {"firm": None, "covenant": None, "free": None, "recovery": recovery}
        try:
            problem = resolve(IssuerModel(request.model_copy(update=no_firm), self._run).check().request)
        except RequestError as error:
            return error
        assert isinstance(problem, HazardProblem)
        return problem


def is_own_quote(request: PriceRequest) -> bool:
    """Whether a bond's market price is all that is known of its issuer."""
    return not (request.firm or request.quotes or (request.hazard and request.hazard.points))


def is_fitted(request: PriceRequest) -> bool:
    """A request for a calibration that is priced as it stands has its firm as given."""
    if request.firm and isinstance(request, SpreadsRequest):
        return False
    return bool(request.quotes) or is_own_quote(request)


def with_own_quote(request: PriceRequest) -> PriceRequest:
    """The request with its bond's market price as its one quote."""
    quote = SpreadQuote(
        instrument=request.instrument, clean_price=request.market_price, yield_to_worst=request.market_yield
    )
    return request.model_copy(update={"quotes": [quote]})


def _fit_to_own_price(request: PriceRequest, run: Run) -> Fit:
    try:
        return Fit(with_own_quote(request), run)
    except RequestError as error:
        if not error.field.startswith("quotes."):
            raise
        raise RequestError(
            "market_price" if request.market_yield is None else "market_yield",
            f"With no other word on its issuer, the bond is its own quote. {error.message}. To have its "
            "yields and spreads all the same, give the issuer's quotes or hazard.points",
        ) from None
