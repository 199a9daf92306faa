"""An issuer's model, held as a price request: as given, as fitted, and as a scenario leaves it."""

from collections.abc import Sequence
from typing import NamedTuple

from engine.analytics.calibration import calibrate_spreads
from engine.analytics.portfolio.pricer import Pricer
from engine.analytics.resolve import resolve, with_fixing
from engine.analytics.risk.bumps import shift_rates, shift_volatility
from engine.terms.calibration import Parameter, SpreadQuote, SpreadsRequest, SpreadsResult
from engine.terms.covenant import Recovery
from engine.terms.dotted import replace
from engine.terms.errors import FieldError
from engine.terms.instrument import Bond, Cds
from engine.terms.portfolio import Holding, Shocks
from engine.terms.portfolio_pieces import IssuerPiece
from engine.terms.request import PriceRequest

_STANDARD_CDS = Cds(maturity="5Y")
_ANY_BOND = Bond(maturity=1)
"""Every covenant takes a bond, so it stands in for the instrument of a model that no swap is quoted on."""
_EXACT: list[Parameter] = ["firm.term_structure.volatility"]


def given_model(piece: IssuerPiece) -> PriceRequest:
    """A `SpreadsRequest` if there are quotes. Raises `ValidationError` if the issuer's parts do not agree."""
    credit = piece.credit
    parts = dict(piece.market) | {
        "firm": credit.firm,
        "covenant": credit.covenant,
        "recovery": credit.recovery,
    }
    if not credit.quotes:
        return PriceRequest(instrument=_ANY_BOND, **parts)
    takes_swaps = credit.covenant.type != "coupon_dates" or not all(each.instrument for each in credit.quotes)
    instrument = _STANDARD_CDS if takes_swaps else _ANY_BOND
    return SpreadsRequest(instrument=instrument, quotes=credit.quotes, free=credit.free or _EXACT, **parts)


def held(model: PriceRequest, holding: Holding) -> PriceRequest:
    """The request for a holding under a model. Raises `ValidationError` if they do not agree."""
    parts = {name: getattr(model, name) for name in PriceRequest.model_fields}
    return PriceRequest(**parts | dict(holding) | {"recovery": holding.recovery or model.recovery})


class Fitted(NamedTuple):
    """A fit, and the request that asks for it again from where it ended."""

    result: SpreadsResult
    request: SpreadsRequest
    """Its quotes are all spreads, so that bumps and scenarios move and hold spreads, whatever was quoted."""

    def fault(self) -> FieldError | None:
        """Why nothing may be priced with this fit. Least squares may miss the quotes, and be the best fit."""
        result = self.result
        if result.converged:
            return None
        return FieldError(
            field=f"quotes.{result.unmet.quote}" if result.unmet else "quotes", message=result.warnings[0]
        )

    def quoted(self) -> list[PriceRequest]:
        return [self.request.quoted(index) for index in range(len(self.request.quotes))]


def fit(pricer: Pricer, request: SpreadsRequest) -> Fitted:
    result = calibrate_spreads(request, threads=pricer.threads, progress=pricer.report)
    fixed = [_with_fixing(request, index) for index in range(len(request.quotes))]
    quotes = _as_spreads(fixed, [residual.spread_bp for residual in result.residuals])
    parts = dict(result.request.canonical()) | {"instrument": request.instrument}
    return Fitted(result, request.model_copy(update=parts | {"quotes": quotes}))


def with_market_shocks(model: PriceRequest, shocks: Shocks) -> PriceRequest:
    """The model with the shocks that come before a refit. Raises `ValidationError` if one goes too far."""
    model = replace(model, "recovery", shocked_recovery(model.recovery, shocks))
    if shocks.rates_bp:
        model = shift_rates(model, 1e-4 * shocks.rates_bp)
    if isinstance(model, SpreadsRequest):
        spreads = [(quote.spread_bp or 0.0) + shocks.spreads_bp for quote in model.quotes]
        model = replace(model, "quotes", _as_spreads(model.quotes, spreads))
    return type(model).model_validate(model.model_dump())


def with_firm_shocks(model: PriceRequest, shocks: Shocks) -> PriceRequest:
    """The model with the shocks that come after a refit. Raises `ValidationError` if one goes too far."""
    firm = model.firm
    volatilities = [period.volatility for period in firm.term_structure or ()]
    if volatilities and all(volatilities):
        # The constant is then only the guess that a fit began with, and must not limit the shock.
        model = replace(model, "firm.volatility", volatilities[0])
    model = shift_volatility(replace(model, "firm.value", firm.value * (1 + shocks.value)), shocks.volatility)
    return PriceRequest.model_validate(model.model_dump(include=set(PriceRequest.model_fields)))


def shocked_recovery(recovery: Recovery, shocks: Shocks) -> Recovery:
    return replace(recovery, "fixed", recovery.fixed + shocks.recovery)


def refits(shocks: Shocks) -> bool:
    """Whether an issuer with quotes is fitted again under these shocks."""
    return any((shocks.spreads_bp, shocks.rates_bp, shocks.recovery))


def _with_fixing(request: SpreadsRequest, index: int) -> SpreadQuote:
    """A quote with a floater's running coupon written in, so that a move in rates leaves that alone."""
    quote = request.quotes[index]
    if not (isinstance(quote.instrument, Bond) and quote.instrument.floating):
        return quote
    quoted = request.quoted(index)
    return replace(quote, "instrument", with_fixing(quoted, resolve(quoted)).instrument)


def _as_spreads(quotes: Sequence[SpreadQuote], spreads: Sequence[float]) -> list[SpreadQuote]:
    return [
        quote.model_copy(update={"spread_bp": spread, "upfront": None, "clean_price": None})
        for quote, spread in zip(quotes, spreads, strict=True)
    ]
