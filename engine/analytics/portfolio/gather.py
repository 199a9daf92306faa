"""The issuers' results put together again: each position in its place, with its quantity, and the sums."""

import gc
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from engine.analytics.legs import Noisy
from engine.analytics.market_moves import tenors_of_rates
from engine.analytics.portfolio.split import Share, divide
from engine.analytics.portfolio.totals import FigureOrder, Figures, summed, unpacked
from engine.analytics.sensitivities import MEASURES
from engine.terms.comparison import compare_with_files
from engine.terms.errors import FieldError
from engine.terms.portfolio import CheckedPortfolio, Issuer, Position, RejectedPosition, Scenario
from engine.terms.portfolio_pieces import HoldingResult, IssuerResult
from engine.terms.portfolio_results import Group, IssuerItem, PortfolioResult, PositionItem, Total
from engine.terms.results import PriceResult
from engine.version import ENGINE_VERSION

_BY_ISSUER = "issuer"
_CURRENCY_TAGS = ("currency", "ccy", "crncy")
_MOST_CURRENCIES = 10
Outcomes = Iterable[IssuerResult | list[FieldError]]


Keep = Callable[[Any], Callable[[], Any]]
"""Takes a price or a fit that is not needed until later, and returns a function that gives it back."""


class _Priced(NamedTuple):
    result: Callable[[], PriceResult]
    figures: Figures
    failures: dict[int, str]


class _Fitted(NamedTuple):
    """What is left of an issuer's result once its holdings have gone to their positions."""

    item: Callable[[], IssuerItem]
    has_failed: bool
    misses_quotes: bool
    seconds: float


class _Prices(Sequence[PriceResult | None]):
    """Each position's price, fetched only when it is asked for."""

    def __init__(self, priced: list[_Priced | list[FieldError]]) -> None:
        self._priced = priced

    def __len__(self) -> int:
        return len(self._priced)

    def __getitem__(self, index: Any) -> Any:
        return None if isinstance(each := self._priced[index], list) else each.result()


def gather(portfolio: CheckedPortfolio, outcomes: Outcomes) -> PortfolioResult:
    """`outcomes` has an entry for each piece that `split` gave, in order."""
    # The result is a great many small objects and no garbage, which the collector would scan over and over.
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        return PortfolioResult(**gather_lazily(portfolio, outcomes))
    finally:
        if was_collecting:
            gc.enable()


def gather_lazily(
    portfolio: CheckedPortfolio, outcomes: Outcomes, keep: Keep = lambda part: lambda: part
) -> dict[str, Any]:
    """The result's fields in order. Its groups, issuers and positions are made one at a time, as they are
    read. `outcomes` is gone through once, so `keep` decides how much memory a large portfolio takes."""
    division, found, layout = divide(portfolio), iter(outcomes), _figure_order(portfolio)
    priced: list[_Priced | list[FieldError]] = [
        owner if isinstance(owner, list) else [] for owner in division.positions
    ]
    held = defaultdict(list)
    for index, owner in enumerate(division.positions):
        if isinstance(owner, int):
            held[owner].append(index)
    issuers = []
    for owner, (terms, share) in enumerate(zip(portfolio.issuers, division.issuers, strict=True)):
        outcome = next(found) if isinstance(share, Share) else share
        result = IssuerResult(errors=outcome) if isinstance(outcome, list) else outcome
        item = IssuerItem(name=terms.name, fit=result.fit, errors=result.errors, warnings=result.warnings)
        misses = not result.errors and result.fit is not None and not result.fit.matched
        issuers.append(_Fitted(keep(item), bool(result.errors), misses, result.seconds))
        for index in held[owner]:
            if result.errors:
                priced[index] = [_blamed(terms.name, result.errors[0])]
                continue
            position = portfolio.positions[index]
            assert isinstance(position, Position)
            assert isinstance(terms, Issuer)
            assert isinstance(share, Share)
            if isinstance(holding := result.holdings[share.holdings[index]], list):
                priced[index] = holding
            else:
                priced[index] = _Priced(
                    keep(holding.result), *_scaled(position, terms, result, holding, share, layout)
                )

    figures = [each.figures if isinstance(each, _Priced) else None for each in priced]
    total = Total(**summed(figures, layout))
    report, differences = compare_with_files(portfolio, _Prices(priced))
    return {
        "engine_version": ENGINE_VERSION,
        "elapsed_ms": 1e3 * sum(each.seconds for each in issuers),
        "warnings": [*portfolio.reading.notes, *differences, *_warnings(portfolio, issuers), *total.warnings],
        "type": "portfolio",
        "total": total,
        "groups": _groups(portfolio, figures, layout),
        "issuers": (each.item() for each in issuers),
        "positions": (
            _item(position, index, each, layout)
            for index, (position, each) in enumerate(zip(portfolio.positions, priced, strict=True))
        ),
        "columns": portfolio.reading.columns,
        "reading": report,
    }


def _figure_order(portfolio: CheckedPortfolio) -> FigureOrder:
    def shocked(moves: Callable[[Scenario], object]) -> frozenset[str]:
        everyone = [issuer.name for issuer in portfolio.issuers]
        return frozenset(
            name for each in filter(moves, portfolio.scenarios) for name in each.issuers or everyone
        )

    return FigureOrder(
        scenarios=[scenario.name for scenario in portfolio.scenarios],
        rates=[tenor for _, tenor in tenors_of_rates(portfolio.rates, portfolio.valuation_date)],
        has_spread_shock=shocked(lambda each: each.spreads_bp or each.spreads_relative),
        has_firm_shock=shocked(lambda each: each.value or each.volatility),
    )


def _blamed(name: str, fault: FieldError) -> FieldError:
    reason = f"{fault.field}: {fault.message}" if fault.field else fault.message
    return FieldError(field="issuer", message=f"The issuer {name} is at fault. {reason}")


def _scaled(
    position: Position,
    terms: Issuer,
    issuer: IssuerResult,
    holding: HoldingResult,
    share: Share,
    layout: FigureOrder,
) -> tuple[Figures, dict[int, str]]:
    """A holding's figures for the whole position, in the order of the layout, and its scenarios' errors."""
    count, result = len(holding.figures), holding.result
    market = result.market if result.type == "bond" else None
    # Three more figures follow the holding's own: its market value, no change, and no figure.
    values = np.array(
        [*holding.figures, market.clean_price + market.accrued if market else 0.0, 0.0, None], np.float64
    )
    first_rate, first_shock = 1 + len(MEASURES), count - len(share.piece.shocks)
    values[[first_shock + index for index in holding.failures]] = np.nan
    order = [
        0,
        count if market else 0,
        *(count + 1 if index is None else first_shock + index for index in share.shocks),
        *range(1, first_rate),
        *([] if issuer.rate_tenors else [count + 2] * len(layout.rates)),
        *range(first_rate, first_shock),
    ]
    noise = {
        stream: np.pad(unpacked(text, count), ((0, 0), (0, 3))) for stream, text in holding.noise.items()
    }
    size = position.quantity * position.factor
    vector = Noisy(values, noise).map(lambda each: size * each.take(order, axis=-1))
    failures = {
        index: holding.failures[own] for index, own in enumerate(share.shocks) if own in holding.failures
    }
    return Figures(vector, [holding.own_tenor] if holding.own_tenor else issuer.tenors, terms), failures


def _item(
    position: Position | RejectedPosition,
    index: int,
    outcome: _Priced | list[FieldError],
    layout: FigureOrder,
) -> PositionItem:
    fields: dict[str, Any] = {
        "id": str(index + 1) if position.id is None else position.id,
        "issuer": position.issuer,
        "tags": dict(sorted(position.tags.items())),
        "quantity": None,
    }
    if isinstance(position, Position):
        fields |= {
            "quantity": position.quantity,
            "factor": position.factor,
            "instrument": position.instrument,
        }
    if isinstance(outcome, list):
        return PositionItem(**fields, result=None, errors=outcome, value=None, risk=None, scenarios=[])
    vector, tenors, _ = outcome.figures
    return PositionItem(
        **fields, result=outcome.result(), errors=[], **layout.fields(vector, tenors, outcome.failures)
    )


def _groups(
    portfolio: CheckedPortfolio, figures: list[Figures | None], layout: FigureOrder
) -> Iterator[Group]:
    for by in dict.fromkeys([_BY_ISSUER, *portfolio.group_by]):
        members = defaultdict(list)
        for position, each in zip(portfolio.positions, figures, strict=True):
            members[(position.issuer or None) if by == _BY_ISSUER else position.tags.get(by)].append(each)
        for name, own in members.items():
            yield Group(by=by, name=name, **summed(own, layout))


def _warnings(portfolio: CheckedPortfolio, issuers: list[_Fitted]) -> Iterator[str]:
    if failed := sum(each.has_failed for each in issuers):
        yield f"{failed:,} of {len(issuers):,} issuers could not be used; their errors say why."
    if loose := sum(each.misses_quotes for each in issuers):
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
