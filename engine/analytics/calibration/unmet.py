"""What to tell the user about a quote that no value in its period can meet."""

import math
from collections.abc import Sequence

from engine.analytics.calibration.objective import Objective, Outcome, Trial
from engine.analytics.calibration.periods import Periods
from engine.analytics.calibration.quotes import Comparison
from engine.model.default_rules import Barrier
from engine.solvers.problem import FirmProblem
from engine.terms.errors import RequestError
from engine.terms.results import UnmetQuote
from engine.terms.times import spelled

_DECIMALS = 9
"""Rounding errors would otherwise show a spread of zero as slightly negative."""
_SHORT_PERIOD = 0.05
"""A period is short if it is under this share of the time before it. Standard tenors leave 25% or more."""


def unmet_outcome(
    objective: Objective[Periods], trial: Trial, count: int, tried: Sequence[Comparison]
) -> Outcome:
    """`trial` meets so many quotes, and `tried` are all that could be priced for the next.

    Raises `RequestError` for a hazard curve, whose quotes then contradict each other whatever the model.
    """
    quote, met, field = objective.quotes[count], trial.comparisons[:count], objective.space.field
    (form, value), closest = quote.terms.given(), min(tried, key=lambda each: abs(each.residual_bp))
    reached = [
        round(found, _DECIMALS) + 0.0 for found in map(quote.in_own_form, tried) if math.isfinite(found)
    ]
    lowest, highest = min(reached, default=0.0), max(reached, default=0.0)
    cause = _too_near(objective, met) or (
        _too_tight(objective, met, closest) if closest.residual_bp > 0 else _too_wide(objective, met)
    )
    reach = f"Its {form} is {value:.6g}, and only {lowest:.6g} to {highest:.6g} can be met. {cause}"
    if field == "hazard_rate":
        need = "needs a negative hazard rate" if closest.residual_bp > 0 else "is met by no hazard rate"
        raise RequestError(
            f"quotes.{quote.index}.{form}", f"The quote of {spelled(quote.maturity)} {need}. {reach[:-1]}"
        )
    failure = f"No {field} meets quotes.{quote.index} (maturity {spelled(quote.maturity)}). {reach}"
    if not trial.is_priced():
        raise RequestError(f"quotes.{quote.index}", failure)
    return Outcome(
        trial, failure, unmet=UnmetQuote(quote=quote.index, lowest=lowest, highest=highest, cause=cause)
    )


def _too_near(objective: Objective[Periods], met: Sequence[Comparison]) -> str | None:
    """The period is too short to move the quote, as when a bond matures just after a swap."""
    periods, period = objective.space, len(met)
    if not met or periods.ends[period] > (1 + _SHORT_PERIOD) * periods.ends[period - 1]:
        return None
    return (
        f"It matures so soon after quotes.{objective.quotes[period - 1].index} that its own period can "
        "hardly move it. Fit only one of the two; a bond's market_price then gives its basis to the other."
    )


def _too_tight(objective: Objective[Periods], met: Sequence[Comparison], closest: Comparison) -> str:
    """The model has more default than the quote allows, whatever the value."""
    periods, period, problem = objective.space, len(met), objective.problems[len(met)]
    if closest.quoted_bp <= 0:
        return "The quote leaves nothing for default. Check it against the rates, the coupon and its unit."
    # A spread times its maturity is roughly the expected loss, which cannot fall with time.
    if met and closest.quoted_bp * periods.ends[period] < met[-1].quoted_bp * periods.ends[period - 1]:
        return "It implies less default than the quote before it does over a shorter time. Check the two."
    if problem.contract.has_options:
        return "The call caps the price, or the issuer is too near default. Check the schedule and the price."
    if not isinstance(problem, FirmProblem):
        return "The quotes before it already imply more default than it allows. Check it against them."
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


def _too_wide(objective: Objective[Periods], met: Sequence[Comparison]) -> str:
    """The model's loss is smaller than the quote's, whatever the value."""
    periods = objective.space
    if periods.field == "hazard_rate":
        earlier = ", or the quotes before it leave too little of the loss to this period" if met else ""
        return (
            "Even a default at once loses too little. Check the quote's unit. If that is right, the recovery "
            f"is too high{earlier}."
        )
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
