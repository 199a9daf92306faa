"""The issuers' results put together again: each position in its place, with its quantity, and the sums."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from engine.analytics.noisy import Noisy
from engine.analytics.portfolio.split import Division, Share, divide
from engine.analytics.portfolio.totals import Figures, Totals, described, unpacked
from engine.terms.comparison import compare_with_files
from engine.terms.errors import FieldError
from engine.terms.portfolio import CheckedPortfolio, Issuer, Position
from engine.terms.portfolio_pieces import HoldingResult, IssuerResult
from engine.terms.portfolio_results import Group, IssuerItem, PositionItem, Total
from engine.terms.results import PriceResult
from engine.version import ENGINE_VERSION

_BY_ISSUER = "issuer"
_CURRENCY_TAGS = ("currency", "ccy", "crncy")
_MOST_CURRENCIES = 10

Keep = Callable[[Any], Callable[[], Any]]
"""Takes a price or a fit that is not needed until later, and returns a function that gives it back."""


def gather_lazily(
    portfolio: CheckedPortfolio,
    outcomes: Iterable[IssuerResult | list[FieldError]],
    keep: Keep = lambda part: lambda: part,
    division: Division | None = None,
) -> dict[str, Any]:
    """The result's fields in order, from an outcome for each piece that `split` gave.

    The groups, issuers and positions are made one at a time, as they are read. `outcomes` is gone through
    once, so `keep` decides how much memory a large portfolio takes.
    """
    (shares, faults), found, totals = division or divide(portfolio), iter(outcomes), Totals(portfolio)
    figures: list[Figures | None] = [None] * len(portfolio.positions)
    prices: dict[int, Callable[[], PriceResult]] = {}
    issuers, seconds, failed, loose = [], 0.0, 0, 0
    for issuer, share in zip(portfolio.issuers, shares, strict=True):
        outcome = share.piece if isinstance(share.piece, list) else next(found)
        result = IssuerResult(errors=outcome) if isinstance(outcome, list) else outcome
        item = IssuerItem(name=issuer.name, fit=result.fit, errors=result.errors, warnings=result.warnings)
        issuers.append(keep(item))
        seconds += result.seconds
        if result.errors or not isinstance(issuer, Issuer):
            failed += 1
            message = f"The issuer {issuer.name} is at fault. {described(result.errors[0])}"
            faults |= {index: [FieldError(field="issuer", message=message)] for index in share.holdings}
            continue
        loose += bool(result.fit and not result.fit.matched)
        for index, own in share.holdings.items():
            if isinstance(holding := result.holdings[own], list):
                faults[index] = holding
            elif isinstance(position := portfolio.positions[index], Position):
                prices[index] = keep(holding.result)
                tenors = [holding.own_tenor] if holding.own_tenor else result.tenors
                failures = {
                    at: holding.failures[own]
                    for at, own in enumerate(share.shocks)
                    if own in holding.failures
                }
                figures[index] = Figures(_scaled(holding, share, position), tenors, failures, issuer)

    def price_of(index: int) -> PriceResult | None:
        return prices[index]() if index in prices else None

    def position_item(index: int) -> PositionItem:
        position, own = portfolio.positions[index], figures[index]
        fields: dict[str, Any] = {"quantity": None, "value": None, "risk": None, "scenarios": []}
        if isinstance(position, Position):
            fields.update(quantity=position.quantity, factor=position.factor, instrument=position.instrument)
        return PositionItem(
            id=str(index + 1) if position.id is None else position.id,
            issuer=position.issuer,
            tags=dict(sorted(position.tags.items())),
            result=price_of(index),
            errors=faults.get(index, []),
            **fields | (totals.fields(own.vector, own.tenors, own.failures) if own else {}),
        )

    total = Total(**totals.summed(figures))
    report, differences = compare_with_files(portfolio, price_of)
    warnings = [*portfolio.reading.notes, *differences, *_warnings(portfolio, failed, loose), *total.warnings]
    return {
        "engine_version": ENGINE_VERSION,
        "elapsed_ms": 1e3 * seconds,
        "warnings": warnings,
        "type": "portfolio",
        "total": total,
        "groups": _groups(portfolio, figures, totals),
        "issuers": (fetch() for fetch in issuers),
        "positions": map(position_item, range(len(figures))),
        "columns": portfolio.reading.columns,
        "reading": report,
    }


def _scaled(holding: HoldingResult, share: Share, position: Position) -> Noisy:
    """A holding's figures for the whole position, with the portfolio's scenarios in place of its shocks."""
    count, shocks = len(holding.figures), len(set(share.shocks) - {None})
    noise = {name: np.pad(unpacked(text, count), ((0, 0), (0, 1))) for name, text in holding.noise.items()}
    # A zero follows the figures, as the change in a scenario that does not move the issuer.
    padded = Noisy(np.array([*holding.figures, 0.0], np.float64), noise)
    order = [0, 1, *(count if own is None else 2 + own for own in share.shocks), *range(2 + shocks, count)]
    return padded.map(lambda each: position.quantity * position.factor * each.take(order, axis=-1))


def _groups(
    portfolio: CheckedPortfolio, figures: Sequence[Figures | None], totals: Totals
) -> Iterator[Group]:
    for by in dict.fromkeys([_BY_ISSUER, *portfolio.group_by]):
        members = defaultdict(list)
        for position, each in zip(portfolio.positions, figures, strict=True):
            members[(position.issuer or None) if by == _BY_ISSUER else position.tags.get(by)].append(each)
        for name, own in members.items():
            yield Group(by=by, name=name, **totals.summed(own))


def _warnings(portfolio: CheckedPortfolio, failed: int, loose: int) -> Iterator[str]:
    if failed:
        yield f"{failed:,} of {len(portfolio.issuers):,} issuers could not be used; their errors say why."
    if loose:
        yield f"The fits of {loose:,} of {len(portfolio.issuers):,} issuers do not meet all their quotes."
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
