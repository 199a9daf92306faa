"""The issuers' results put together again: each position in its place, with its quantity, and the sums."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from engine.analytics.portfolio.estimates import Estimate
from engine.analytics.portfolio.split import Share, divide
from engine.analytics.portfolio.totals import MEASURES, Figures, risk, scenario_change, summed
from engine.terms.errors import FieldError
from engine.terms.portfolio import CheckedPortfolio, Position, RejectedPosition
from engine.terms.portfolio_pieces import Figure, HoldingResult, IssuerResult
from engine.terms.portfolio_results import Group, IssuerItem, PortfolioResult, PositionItem, Total
from engine.terms.results import PriceResult
from engine.version import ENGINE_VERSION

_BY_ISSUER = "issuer"
_CURRENCY_TAGS = ("currency", "ccy", "crncy")
_MOST_CURRENCIES = 10
_UNMOVED = Estimate(0.0)


class _Priced(NamedTuple):
    result: PriceResult
    figures: Figures


def gather(
    portfolio: CheckedPortfolio, outcomes: Sequence[IssuerResult | list[FieldError]]
) -> PortfolioResult:
    """`outcomes` has an entry for each piece that `split` gave, in order."""
    division, found = divide(portfolio), iter(outcomes)
    each_issuer = [next(found) if isinstance(share, Share) else share for share in division.issuers]
    issuers = [IssuerResult(errors=each) if isinstance(each, list) else each for each in each_issuer]
    shocked = [each for each in portfolio.scenarios if each.spreads_bp]
    spread_shocked = {
        name for each in shocked for name in each.issuers or (i.name for i in portfolio.issuers)
    }

    names = [scenario.name for scenario in portfolio.scenarios]
    items: list[PositionItem] = []
    figures: list[Figures | None] = []
    for index, (position, place) in enumerate(zip(portfolio.positions, division.positions, strict=True)):
        outcome: _Priced | list[FieldError]
        if isinstance(place, list):
            outcome = place
        else:
            assert isinstance(position, Position)
            is_shocked = position.issuer in spread_shocked
            outcome = _price(position, index, division.issuers[place], issuers[place], is_shocked)
        items.append(_item(position, index, outcome, names))
        figures.append(outcome.figures if isinstance(outcome, _Priced) else None)

    total = Total(**summed(figures, names))
    return PortfolioResult(
        total=total,
        groups=list(_groups(portfolio, figures, names)),
        issuers=[
            IssuerItem(name=issuer.name, fit=each.fit, errors=each.errors, warnings=each.warnings)
            for issuer, each in zip(portfolio.issuers, issuers, strict=True)
        ],
        positions=items,
        columns=portfolio.reading.columns,
        warnings=[*portfolio.reading.notes, *_warnings(portfolio, issuers), *total.warnings],
        engine_version=ENGINE_VERSION,
        elapsed_ms=1e3 * sum(each.seconds for each in issuers),
    )


def _price(
    position: Position, index: int, share: Share | list[FieldError], issuer: IssuerResult, is_shocked: bool
) -> _Priced | list[FieldError]:
    if isinstance(share, list) or issuer.errors:
        first = issuer.errors[0]
        reason = f"{first.field}: {first.message}" if first.field else first.message
        return [FieldError(field="issuer", message=f"The issuer {position.issuer} is at fault. {reason}")]
    holding = issuer.holdings[share.holdings[index]]
    if not isinstance(holding, HoldingResult):
        return holding

    def scaled(figure: Figure) -> Estimate:
        return Estimate.unpacked(figure).times(position.quantity)

    changes = [each if isinstance(each, str) else scaled(each) for each in holding.shocks]
    has_quotes = bool(share.piece.credit.quotes)
    figures = Figures(
        value=scaled(holding.value),
        measures={name: (figure := getattr(holding, name)) and scaled(figure) for name in MEASURES},
        tenors=list(zip(issuer.tenors, map(scaled, holding.cs01_by_tenor), strict=False)),
        scenarios=[_UNMOVED if place is None else changes[place] for place in share.shocks],
        has_quotes=has_quotes,
        misses_spread_shock=is_shocked and not has_quotes,
    )
    return _Priced(holding.result, figures)


def _item(
    position: Position | RejectedPosition, index: int, outcome: _Priced | list[FieldError], names: list[str]
) -> PositionItem:
    identity = {
        "id": str(index + 1) if position.id is None else position.id,
        "issuer": position.issuer,
        "tags": dict(sorted(position.tags.items())),
        "quantity": position.quantity if isinstance(position, Position) else None,
    }
    if isinstance(outcome, list):
        return PositionItem.model_validate(
            identity | {"result": None, "errors": outcome, "value": None, "risk": None, "scenarios": []}
        )
    figures = outcome.figures
    return PositionItem.model_validate(
        identity
        | {
            "result": outcome.result,
            "errors": [],
            "value": figures.value.value,
            "standard_error": figures.value.error(),
            "risk": risk(figures.measures, figures.tenors),
            "scenarios": list(map(scenario_change, names, figures.scenarios)),
        }
    )


def _groups(portfolio: CheckedPortfolio, figures: list[Figures | None], names: list[str]) -> Iterator[Group]:
    for by in dict.fromkeys([_BY_ISSUER, *portfolio.group_by]):
        members = defaultdict(list)
        for position, each in zip(portfolio.positions, figures, strict=True):
            members[(position.issuer or None) if by == _BY_ISSUER else position.tags.get(by)].append(each)
        for name, own in members.items():
            yield Group(by=by, name=name, **summed(own, names))


def _warnings(portfolio: CheckedPortfolio, issuers: list[IssuerResult]) -> Iterator[str]:
    if failed := sum(bool(each.errors) for each in issuers):
        yield f"{failed:,} of {len(issuers):,} issuers could not be used; their errors say why."
    if loose := sum(not each.errors and each.fit is not None and not each.fit.matched for each in issuers):
        yield f"The fits of {loose:,} of {len(issuers):,} issuers do not meet all their quotes."
    tags = {name for position in portfolio.positions for name in position.tags}
    for name in dict.fromkeys(portfolio.group_by):
        if name != _BY_ISSUER and name not in tags:
            yield f"group_by names the tag {name}, which no position has."
    for name in sorted(name for name in tags if name.casefold() in _CURRENCY_TAGS):
        currencies = sorted({each.tags.get(name, "").strip().upper() for each in portfolio.positions} - {""})
        if len(currencies) > 1:
            yield (
                f"The tag {name} has several values ({', '.join(currencies[:_MOST_CURRENCIES])}). "
                "The sums add amounts as they are given, and convert no currency."
            )
