"""What to tell the user about a quote that no value in its period can meet."""

from collections.abc import Sequence

from engine.analytics.calibration.periods import Periods
from engine.analytics.calibration.quotes import Comparison
from engine.model.default_rules import Barrier
from engine.terms.calibration import UnmetQuote
from engine.terms.times import spelled

_DECIMALS = 9
"""Rounding errors would otherwise show a spread of zero as slightly negative."""
_SHORT_PERIOD = 0.05
"""A period is short if it is under this share of the time before it. Standard tenors leave 25% or more."""


def unmet_quote(periods: Periods, met: Sequence[Comparison], trials: Sequence[Comparison]) -> UnmetQuote:
    """`met` are the quotes before it, and `trials` are all that could be priced in its period."""
    reached = [round(trial.model_quote, _DECIMALS) + 0.0 for trial in trials]
    closest = min(trials, key=lambda trial: abs(trial.residual_bp))
    cause = _too_near(periods, met) or (
        _too_tight(periods, met, closest) if closest.residual_bp > 0 else _too_wide(periods, met)
    )
    return UnmetQuote(
        quote=periods.targets[len(met)].index, lowest=min(reached), highest=max(reached), cause=cause
    )


def described(unmet: UnmetQuote, periods: Periods) -> str:
    target = next(each for each in periods.targets if each.index == unmet.quote)
    name, value = target.quote.given()
    return (
        f"No {periods.field} meets quotes.{unmet.quote} (maturity {spelled(target.maturity)}). Its {name} is "
        f"{value:.6g}, and only {unmet.lowest:.6g} to {unmet.highest:.6g} can be met. {unmet.cause}"
    )


def _too_near(periods: Periods, met: Sequence[Comparison]) -> str | None:
    """The period is too short to move the quote, as when a bond matures just after a swap."""
    place = len(met)
    if not met or periods.ends[place] > (1 + _SHORT_PERIOD) * periods.ends[place - 1]:
        return None
    return (
        f"It matures so soon after quotes.{periods.targets[place - 1].index} that its own period can hardly "
        "move it. Fit only one of the two; a bond's market_price then gives its basis to the other."
    )


def _too_tight(periods: Periods, met: Sequence[Comparison], closest: Comparison) -> str:
    """The model has more default than the quote allows, whatever the value."""
    place, problem = len(met), periods.targets[len(met)].problem
    if closest.quoted_bp <= 0:
        return "The quote leaves nothing for default. Check it against the rates, the coupon and its unit."
    # A spread times its maturity is roughly the expected loss, which cannot fall with time.
    if met and closest.quoted_bp * periods.ends[place] < met[-1].quoted_bp * periods.ends[place - 1]:
        return "It implies less default than the quote before it does over a shorter time. Check the two."
    if problem.contract.has_options:
        return (
            "The call caps the price, or the firm is too near its barrier. Check the schedule and the price."
        )
    if periods.field == "intensity":
        return (
            "Diffusion alone gives more default than the quote allows, and jumps cannot take that away. "
            "Lower firm.volatility, or fit firm.term_structure.volatility."
        )
    if any(period.jumps for period in problem.process.periods):
        return (
            "The jumps alone give more default than the quote allows. Lower their intensity or size, or fit "
            "firm.term_structure.intensity."
        )
    if met and isinstance(problem.rule, Barrier) and problem.rule.caution_time:
        return (
            "Diffusion meets the quote before it only by leaving many firms in breach, whose caution time "
            "then runs out in this period. Add jumps for the short end, or leave out the shortest quote."
        )
    return (
        "At any volatility the firm defaults too often: it starts too near its barrier, drifts to it, or "
        "ends below its debt. Raise firm.value, lower firm.payout, or set covenant.rolling_debt."
    )


def _too_wide(periods: Periods, met: Sequence[Comparison]) -> str:
    """The model's loss is smaller than the quote's, whatever the value."""
    if periods.field == "intensity":
        return (
            "Even the most frequent jumps lose too little. Make them larger and downwards, lower the "
            "recovery, or check the quote."
        )
    earlier = (
        "the quotes before it leave too little of the loss to this period"
        if met
        else "the firm is too far from its barrier to default so soon"
    )
    return (
        "Even the highest volatility loses too little. Check the quote's unit. If that is right, the "
        f"recovery is too high, or {earlier}."
    )
