"""How many bytes of JSON a result will be, known from its request alone.

The fixed part of each object is counted from its model's fields, so a new field needs no change here. A new
list does. Errors and warnings are not foreseen.
"""

from collections import Counter
from functools import cache

from pydantic import BaseModel

from engine import BondResult, CdsResult, PriceRequest, SpreadsResult
from engine.terms.batch import BatchItem
from engine.terms.portfolio import CheckedPortfolio, Credit, Holding, Issuer, Position
from engine.terms.portfolio_results import (
    Group,
    IssuerItem,
    PortfolioRisk,
    PositionItem,
    RiskMeasures,
    ScenarioChange,
    TenorChange,
)
from engine.terms.quotes import HazardPoint
from engine.terms.results import BoundaryPoint, CallPoint, MarketMeasures, RedemptionYield, Residual

_VALUE = 12
"""The mean length of a value: about half are numbers of 19 characters, and half are null."""


@cache
def _fixed(model: type[BaseModel]) -> int:
    return 2 + sum(len(f'"{name}":,') + _VALUE for name in model.model_fields)


def _dumped(*parts: BaseModel | None) -> int:
    return sum(len(part.model_dump_json()) for part in parts if part)


def row_bytes(request: PriceRequest) -> int:
    """One item of a batch."""
    is_fitted = request.quotes or not (request.firm or (request.hazard and request.hazard.points))
    fit = _fit(request) + _dumped(request) if is_fitted else 0
    return _fixed(BatchItem) + _price(request, request) + fit


def portfolio_bytes(portfolio: CheckedPortfolio) -> dict[str, float]:
    """By the field of the request that they are due to."""
    issuers = {each.name: each for each in portfolio.issuers if isinstance(each, Issuer)}
    held = [each for each in portfolio.positions if isinstance(each, Position) and each.issuer in issuers]
    scenarios = sum(_fixed(ScenarioChange) + len(each.name.encode()) for each in portfolio.scenarios)
    rate_tenors = len(getattr(portfolio.rates, "points", ())) * _fixed(TenorChange)
    risk = _fixed(PortfolioRisk) + _fixed(RiskMeasures) // 2

    def quote_tenors(name: str) -> int:
        return max(len(issuers[name].quotes), 1) * _fixed(TenorChange)

    fitted = [each for each in issuers.values() if each.quotes]
    own = _fixed(Group) + risk + _fixed(IssuerItem)
    sizes: Counter[str] = Counter(
        {
            "scenarios": (len(held) + len(issuers)) * scenarios,
            "rates.points": (len(held) + len(issuers)) * rate_tenors + len(fitted) * _dumped(portfolio.rates),
            "issuers": sum(own + quote_tenors(name) for name in issuers)
            + sum(_fit(each) + _dumped(each) for each in fitted),
            "positions": sum(_fixed(PositionItem) + _dumped(each) for each in portfolio.positions),
        }
    )
    for each in held:
        sizes["positions"] += _price(each, issuers[each.issuer]) + risk + quote_tenors(each.issuer)
    for tag in set(portfolio.group_by) - {"issuer"}:
        groups = {each.tags.get(tag): each.issuer for each in held}
        for name, issuer in groups.items():
            figures = risk + scenarios + rate_tenors + quote_tenors(issuer)
            sizes["group_by"] += _fixed(Group) + len(f"{tag}{name}".encode()) + figures
    return dict(+sizes)


def _price(holding: Holding | PriceRequest, credit: Credit | PriceRequest) -> int:
    bond = holding.instrument
    if bond.type == "cds":
        return _fixed(CdsResult)
    size, calls = _fixed(BondResult), len(bond.calls or ())
    if holding.market_price is not None or holding.market_yield is not None:
        size += _fixed(MarketMeasures) + (calls + 1) * _fixed(RedemptionYield)
    if credit.covenant:
        size += calls * _fixed(CallPoint)
        if credit.covenant.type == "coupon_dates":
            years = bond.maturity if isinstance(bond.maturity, float) else _USUAL_YEARS
            size += int(years * bond.frequency) * _fixed(BoundaryPoint)
    return size


_USUAL_YEARS = 10


def _fit(credit: Credit | PriceRequest) -> int:
    """A fit, without the parts of the request that it repeats."""
    quotes = len(credit.quotes or [None])
    return (
        _fixed(SpreadsResult) + _fixed(PriceRequest) + quotes * (_fixed(Residual) + 2 * _fixed(HazardPoint))
    )
