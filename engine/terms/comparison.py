"""A file's own accrued interest, yields and market values, compared with ours.

A difference usually means that a term was misread or is missing. Files round their prices and coupons, often
to two decimals, and the tolerances allow for that.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from engine.terms.portfolio import CheckedPortfolio, Position
from engine.terms.reading import Difference, ReadingReport, StatedFigures
from engine.terms.results import BondResult, PriceResult

_ACCRUED_PER_100 = 0.0076
"""Half a cent of rounding, and half a year of a coupon that is itself rounded to a cent."""
_VALUE_PER_100 = 0.02
_YIELD = 0.0002
_PRICE_ROUNDING = 0.0001
"""As a fraction of the price. Over a short duration it is a large change in yield."""
_EXAMPLES = 3
_WORDS = {
    "accrued": ("Accrued interest", ",.3f", "the coupon, its dates, the day count and the settlement days"),
    "yield": ("The yield", ".3%", "the coupon, its frequency, the calls and the settlement days"),
    "market_value": ("The market value", ",.2f", "the amount held, its factor, its currency and the coupon"),
}


class _Check(NamedTuple):
    figure: str
    stated: float
    ours: float
    tolerance: float


def compare_with_files(
    portfolio: CheckedPortfolio, price_of: Callable[[int], PriceResult | None]
) -> tuple[ReadingReport | None, list[str]]:
    """The result's `reading`, and its warnings. `price_of` fetches a position's price by its index."""
    reading = portfolio.reading
    if not reading.tables:
        return None, []
    checks = []
    for stated in reading.stated:
        position, result = portfolio.positions[stated.position], price_of(stated.position)
        if isinstance(position, Position) and isinstance(result, BondResult):
            checks += [(stated.position, check) for check in _checks(stated, position, result)]
    differences = [
        Difference(position=index, figure=check.figure, file=check.stated, ours=check.ours)
        for index, check in checks
        if abs(check.stated - check.ours) > check.tolerance
    ]
    choices = {name: value for name, value in reading if name in ReadingReport.model_fields}
    warnings = [
        _warning(portfolio, own, sum(check.figure == figure for _, check in checks))
        for figure in _WORDS
        if (own := [each for each in differences if each.figure == figure])
    ]
    return ReadingReport(**choices, compared=len(checks), differences=differences), warnings


def _checks(stated: StatedFigures, position: Position, result: BondResult) -> Iterator[_Check]:
    """A file seldom says which convention a figure follows, so it is compared with the nearest of ours."""
    assert position.instrument.type == "bond"
    market = result.market
    per_100, units = 100 / position.instrument.face, position.quantity * position.factor
    hundreds = abs(units) / per_100
    accrued = market.accrued if market else result.accrued
    if stated.accrued is not None:
        yield _nearest(
            _Check("accrued", stated.accrued, accrued * per_100, _ACCRUED_PER_100),
            _Check("accrued", stated.accrued, accrued * units, _ACCRUED_PER_100 * hundreds + 0.005),
        )
    if not market:
        return
    if stated.market_value is not None:
        value, tolerance = stated.market_value, _VALUE_PER_100 * hundreds + 0.5
        dirty = _Check("market_value", value, units * (market.clean_price + accrued), tolerance)
        clean = dirty._replace(ours=units * market.clean_price)
        yield clean if abs(clean.ours - value) <= tolerance else dirty
    tolerance = _YIELD + _PRICE_ROUNDING / max(market.modified_duration or 0, 0.01)
    for figure, meanings in (
        (stated.street_yield, [market.street_yield]),
        (stated.yield_to_worst, [market.yield_to_worst]),
        (stated.either_yield, [market.street_yield, market.yield_to_worst]),
    ):
        if figure is not None and (ours := [each for each in meanings if each is not None]):
            yield _nearest(*(_Check("yield", figure, each, tolerance) for each in ours))


def _nearest(*checks: _Check) -> _Check:
    """The first that agrees, or else the one whose size is closest to the file's."""
    agreeing = (each for each in checks if abs(each.stated - each.ours) <= each.tolerance)
    return next(agreeing, None) or min(
        checks, key=lambda each: abs(each.stated - each.ours) / (abs(each.stated) + abs(each.ours))
    )


def _warning(portfolio: CheckedPortfolio, differences: list[Difference], compared: int) -> str:
    subject, digits, causes = _WORDS[differences[0].figure]
    by_position = {each.position: each for each in differences}
    worst = sorted(by_position.values(), key=lambda each: -abs(each.file - each.ours))[:_EXAMPLES]
    examples = "; ".join(
        f"{portfolio.positions[each.position].id or f'position {each.position + 1}'} has "
        f"{each.file:{digits}} in the file and {each.ours:{digits}} here"
        for each in worst
    )
    count = f"{len(differences):,} of {compared:,} cases"
    return f"{subject} differs from the file's in {count}: {examples}. Check {causes}"
