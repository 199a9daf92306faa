"""What to tell the user about a quote that no value in its period can meet, and which one change to the firm
would let it be met. That change is found by trying it."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from operator import attrgetter

from pydantic import ValidationError

from engine.analytics.calibration.objective import Objective, Outcome, Trial
from engine.analytics.calibration.periods import Periods
from engine.model.default_rules import Barrier
from engine.solvers.problem import FirmProblem
from engine.terms.base import replace
from engine.terms.covenant import BarrierCovenant, Parisian
from engine.terms.errors import RequestError
from engine.terms.request import PriceRequest
from engine.terms.results import UnmetQuote
from engine.terms.times import spelled

_DECIMALS = 9
"""Rounding errors would otherwise show a spread of zero as slightly negative."""
_SHORT_PERIOD = 0.05
"""A period is short if it is under this share of the time before it. Standard tenors leave 25% or more."""
_HALVINGS, _MOST_CHANGES = 5, 2


def unmet_outcome(objective: Objective[Periods], trial: Trial, count: int, tried: Sequence[Trial]) -> Outcome:
    """`trial` meets so many quotes, and `tried` are all that could be priced for the next.

    Raises `RequestError` for a hazard curve, whose quotes then contradict each other whatever the model.
    """
    quote, ends, field = objective.quotes[count], objective.space.ends, objective.space.field
    figures = (quote.in_own_form(each.legs.values[0].tolist()) for each in tried)
    reached = [round(figure, _DECIMALS) + 0.0 for figure in figures if math.isfinite(figure)]
    lowest, highest = min(reached, default=0.0), max(reached, default=0.0)
    closest = min(tried, key=lambda each: abs(each.residuals[0]))
    is_too_tight, maturity = closest.residuals[0] > 0, spelled(quote.tenor.maturity)
    if count and ends[count] <= (1 + _SHORT_PERIOD) * ends[count - 1]:
        cause = (
            f"It matures so soon after quotes.{objective.quotes[count - 1].index} that its own period can "
            "hardly move it. Fit only one of the two; a bond's market_price then gives its basis to the "
            "other."
        )
    elif is_too_tight:
        cause = _too_tight(objective, count, trial.quoted_bp[count - 1], closest.quoted_bp[0])
    else:
        cause = _too_wide(field, is_first=not count)
    reach = f"Its {quote.form} is {quote.value:.6g}, and only {lowest:.6g} to {highest:.6g} can be met"
    if field == "hazard_rate":
        need = "needs a negative hazard rate" if is_too_tight else "is met by no hazard rate"
        message = f"The quote of {maturity} {need}. {reach}. {cause[:-1]}"
        raise RequestError(f"quotes.{quote.index}.{quote.form}", message)
    failure = f"No {field} meets quotes.{quote.index} (maturity {maturity}). {reach}. {cause}"
    if not trial.is_priced:
        raise RequestError(f"quotes.{quote.index}", failure)
    unmet = UnmetQuote(quote=quote.index, lowest=lowest, highest=highest, cause=cause)
    return Outcome(trial, failure, unmet=unmet)


def _too_tight(objective: Objective[Periods], count: int, earlier_bp: float, quoted_bp: float) -> str:
    """The model has more default than the quote allows, whatever the value."""
    periods, problem = objective.space, objective.problems[count]
    if quoted_bp <= 0:
        return "The quote leaves nothing for default. Check it against the rates, the coupon and its unit."
    # A spread times its maturity is roughly the expected loss, which cannot fall with time.
    if count and quoted_bp * periods.ends[count] < earlier_bp * periods.ends[count - 1]:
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
    if count and isinstance(problem.rule, Barrier) and problem.rule.caution_time:
        return (
            "Diffusion meets the quote before it only by leaving many firms in breach, whose cure period "
            "then runs out in this period. Add jumps for the short end, or leave out the shortest quote."
        )
    return (
        "At any volatility the firm defaults too often: it starts too near its barrier, drifts to it, or "
        "ends below its debt. Raise firm.value, lower firm.payout, or set covenant.rolling_debt."
    )


def _too_wide(field: str, *, is_first: bool) -> str:
    """The model's loss is smaller than the quote's, whatever the value."""
    if field == "intensity":
        return (
            "Even the most frequent jumps lose too little. Make them larger and downwards, lower the "
            "recovery, or check the quote."
        )
    most, other = "the highest volatility", ", or the firm is too far from its barrier to default so soon"
    if field == "hazard_rate":
        most, other = "a default at once", ""
    if not is_first:
        other = ", or the quotes before it leave too little of the loss to this period"
    return (
        f"Even {most} loses too little. Check the quote's unit. If that is right, the recovery is too "
        f"high{other}."
    )


def advice(request: PriceRequest, urgent: Sequence[int], fits: Callable[[PriceRequest], bool]) -> str:
    """A sentence that names values at which `fits` was true. It is empty if none was found.

    `urgent` are the indexes of the quotes up to the one that was not met. They are much the quickest to fit,
    so a value is found for them first, and moved further only if the later quotes need that.
    """
    quotes, changes = request.quotes or [], list[str]()
    shortened = request.model_copy(update={"quotes": [quotes[index] for index in urgent]})
    for field, extreme in _candidates(request):

        def works(request: PriceRequest, value: float, field: str = field) -> bool:
            with suppress(RequestError, ValidationError):
                return fits(type(request).model_validate(replace(request, field, value).model_dump()))
            return False

        given = attrgetter(field)(request)
        good = _nearest(partial(works, shortened), given, extreme)
        if good and not works(request, good):
            good = _nearest(partial(works, request), good, extreme)
        if good:
            verb = "lowered" if good < given else "raised"
            changes.append(f"{field} {verb} from {given:.4g} to {good:.4g}")
        if len(changes) == _MOST_CHANGES:
            break
    return f" All the quotes can be met with {', or with '.join(changes)}." if changes else ""


def _nearest(works: Callable[[float], bool], bad: float, extreme: float) -> float | None:
    """A value that works, about as near to a bad one as may be, or None if even the extreme does not."""
    if not works(good := _rounded(extreme)):
        return None
    for _ in range(_HALVINGS):
        if (middle := _rounded(math.sqrt(good * bad))) not in (good, bad):
            good, bad = (middle, bad) if works(middle) else (good, middle)
    return good


def _candidates(request: PriceRequest) -> Iterator[tuple[str, float]]:
    """The fields that might be changed, likeliest first, each with the furthest value to try."""
    firm, covenant = request.firm, request.covenant
    assert firm is not None
    if request.term_structure_field() == "intensity":
        yield "firm.volatility", firm.volatility / 5
    elif firm.jumps and firm.jumps.intensity:
        yield "firm.jumps.intensity", firm.jumps.intensity / 100
    if isinstance(covenant, Parisian) and covenant.caution_time:
        yield "covenant.caution_time", covenant.caution_time / 8
    level = "firm.debt"
    if isinstance(covenant, BarrierCovenant) and covenant.rolling_debt and covenant.barrier:
        level = "covenant.barrier"
    yield level, attrgetter(level)(request) / 10
    if attrgetter(level)(request) < 0.9 * firm.value:
        yield level, 0.9 * firm.value


def _rounded(value: float) -> float:
    return float(f"{value:.2g}")
