"""One issuer's piece of a portfolio: its fit, and then its holdings."""

import time
from functools import partial
from typing import Any

from engine.analytics.issuer import IssuerModel
from engine.analytics.portfolio.holdings import Faults, Valuer, guarded
from engine.numerics.progress import Progress, ignore, pulsing
from engine.solvers.choice import Run
from engine.terms.errors import RequestError, field_errors
from engine.terms.instrument import Bond
from engine.terms.portfolio import Holding
from engine.terms.portfolio_pieces import HoldingResult, IssuerPiece, IssuerResult
from engine.terms.quotes import STANDARD_CDS
from engine.terms.request import PriceRequest
from engine.terms.request_checks import check_holding

_ANY_BOND = Bond(maturity=1)
"""Every covenant takes a bond, so it stands in for the instrument of an issuer that no swap is quoted on."""
_FIT_SHARE = 0.2
"""Of the progress."""


class _StoppedError(BaseException):
    """Carries what the caller's `progress` raised past the handlers that keep a fault to its own position."""


def price_issuer(
    piece: IssuerPiece, *, threads: int | None = None, progress: Progress | None = None
) -> IssuerResult:
    """A fault of the issuer's, or of a holding's, is part of the result, even one that nobody expected."""

    def report(done: float) -> None:
        try:
            (progress or ignore)(done)
        except Exception as error:
            raise _StoppedError(error) from None

    started = time.perf_counter()
    try:
        result = _price(piece, threads, progress=progress and report)
    except _StoppedError as stop:
        raise stop.args[0] from None
    return result.model_copy(update={"seconds": time.perf_counter() - started})


def issuer_request(piece: IssuerPiece) -> PriceRequest:
    """The issuer with a stand-in instrument. Raises `ValidationError` if its parts do not agree."""
    credit = piece.credit
    takes_swaps = bool(credit.quotes) and not (credit.covenant and credit.covenant.type == "coupon_dates")
    return PriceRequest(instrument=STANDARD_CDS if takes_swaps else _ANY_BOND, **_issuer_fields(piece))


def held(model: PriceRequest, holding: Holding) -> PriceRequest:
    """The request for a holding under a model. Raises `ValidationError` if they do not agree."""
    request = model.model_copy(update=vars(holding) | {"recovery": holding.recovery or model.recovery})
    check_holding(request)
    return request


def own_quote_request(piece: IssuerPiece, holding: Holding) -> PriceRequest:
    """The request for a holding whose issuer is only a name."""
    if holding.market_price is None and holding.market_yield is None:
        raise RequestError(
            "issuer",
            "Nothing is known of this issuer. Give it quotes, or give the bond its market price or yield",
        )
    return PriceRequest(
        **_issuer_fields(piece) | {name: value for name, value in holding if value is not None}
    )


def _issuer_fields(piece: IssuerPiece) -> dict[str, Any]:
    return dict(piece.market) | {name: value for name, value in piece.credit if value}


@pulsing
def _price(piece: IssuerPiece, threads: int | None, *, progress: Progress | None = None) -> IssuerResult:
    run = Run.of(threads, progress)
    if piece.credit.is_unquoted_name():
        return _price_own_quotes(piece, run)
    issuer = guarded(lambda: IssuerModel(issuer_request(piece), run.part(0.0, _FIT_SHARE)))
    if isinstance(issuer, list):
        return IssuerResult(errors=issuer)
    if issuer.fit and (fault := issuer.fit.fault()):
        return IssuerResult(fit=issuer.fit_result, errors=field_errors(fault))
    if not piece.holdings:
        return IssuerResult(fit=issuer.fit_result)
    valuer = guarded(lambda: Valuer(issuer, piece.shocks))
    if isinstance(valuer, list):
        return IssuerResult(fit=issuer.fit_result, errors=valuer)
    requests = [guarded(partial(held, issuer.request, holding)) for holding in piece.holdings]
    return IssuerResult(
        holdings=valuer.holdings(requests, run.part(_FIT_SHARE, 1.0)),
        fit=issuer.fit_result,
        warnings=list(dict.fromkeys(valuer.traded.warnings)),
        tenors=valuer.traded.tenors,
        rate_tenors=len(valuer.traded.moves.tenors),
    )


def _price_own_quotes(piece: IssuerPiece, run: Run) -> IssuerResult:
    """Each bond is an issuer of its own."""
    warnings, rate_tenors = list[str](), 0

    def price(holding: Holding, own: Run) -> HoldingResult | Faults:
        nonlocal rate_tenors
        issuer = IssuerModel(own_quote_request(piece, holding), own.part(0.0, _FIT_SHARE)).check()
        valuer = Valuer(issuer, piece.shocks)
        (found,), traded = valuer.holdings([issuer.request], own.part(_FIT_SHARE, 1.0)), valuer.traded
        warnings.extend(traded.warnings)
        rate_tenors = len(traded.moves.tenors)
        if isinstance(found, HoldingResult) and traded.tenors:
            return found.model_copy(update={"own_tenor": traded.tenors[0]})
        return found

    count = len(piece.holdings)
    holdings = [
        guarded(partial(price, holding, run.part(done / count, (done + 1) / count)))
        for done, holding in enumerate(piece.holdings)
    ]
    return IssuerResult(holdings=holdings, warnings=list(dict.fromkeys(warnings)), rate_tenors=rate_tenors)
