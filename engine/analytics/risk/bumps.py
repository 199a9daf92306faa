"""The inputs that risk moves: how each is moved, on what scale the price bends, and how far it may go."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple, assert_never

from engine.model.default_rules import Barrier
from engine.solvers.problem import FirmProblem
from engine.terms.base import DAYS_A_YEAR, SAME_TIME
from engine.terms.covenant import BarrierCovenant, Recovery
from engine.terms.dotted import replace
from engine.terms.request import PriceRequest

_DAY = 1 / DAYS_A_YEAR
NO_DV01 = "There is no dv01: the first CIR factor spans its whole range, so it cannot shift."


class Bump(NamedTuple):
    """One input. All sizes are in the input's own terms, or fractions of it where it moves in proportion."""

    move: Callable[[float], PriceRequest]
    unit: float
    """The rise for which the sensitivity is reported."""
    scale: float
    """Roughly the move over which the price stops being a straight line."""
    room_below: float = math.inf
    """How far down it may go before it leaves its range, or meets a kink or an immediate default."""
    room_above: float = math.inf
    whole_step: bool = False
    """Whether the price has no useful derivative here, so that its change over `scale` stands for one."""


def bumps(request: PriceRequest, problem: FirmProblem) -> dict[str, Bump]:
    """The bumps that apply to a request, by the name of their sensitivity."""
    firm, covenant, recovery = request.firm, request.covenant, request.recovery
    scale, below, above = _surroundings(problem)

    def added(field: str, value: float) -> Callable[[float], PriceRequest]:
        return lambda shift: replace(request, field, value + shift)

    def scaled(field: str, value: float) -> Callable[[float], PriceRequest]:
        return lambda shift: replace(request, field, value * (1 + shift))

    periods = firm.term_structure or []
    calmest = min([period.volatility or firm.volatility for period in periods] or [firm.volatility])
    rate_scale = min(scale / problem.maturity, 0.3)
    found = {
        "delta": Bump(scaled("firm.value", firm.value), 0.01, scale, -math.expm1(-below), math.expm1(above)),
        "volatility": Bump(partial(shift_volatility, request), 0.01, calmest, calmest),
        "dv01": Bump(partial(shift_rates, request), 1e-4, rate_scale, *_rate_room(request)),
    }
    if jumps := firm.jumps:
        intensities = [
            jumps.intensity if period.intensity is None else period.intensity for period in periods
        ]
        rarest = min(intensities or [jumps.intensity])
        jump_scale = max(rarest, 1 / problem.maturity)
        found["jump_intensity"] = Bump(partial(_shift_intensity, request), 0.01, jump_scale, rarest)
    if isinstance(covenant, BarrierCovenant):
        level = covenant.barrier or firm.debt
        # The price has a kink where the barrier passes the debt, as default at maturity takes over there.
        excess = math.inf if covenant.rolling_debt else math.log(level / firm.debt)
        down, up = (min(above, excess), below) if excess >= 0 else (above, min(below, -excess))
        move = scaled("covenant.barrier", level)
        found["barrier"] = Bump(move, 0.01, scale, -math.expm1(-down), math.expm1(up))
    if covenant.type == "stationary_leverage":
        found["barrier"] = Bump(scaled("covenant.debt_protection", covenant.debt_protection), 0.01, scale)
    if covenant.type == "parisian":
        caution, checks = covenant.caution_time, covenant.checks_per_year
        move = added("covenant.caution_time", caution)
        shorter, longer = _caution_room(problem, caution)
        if checks or caution < _DAY or longer < _DAY:
            # The price moves in steps with checks and as the square root of a caution time near zero, and it
            # jumps if one more day saves a payment.
            found["caution_time"] = Bump(move, _DAY, 1 / checks if checks else _DAY, whole_step=True)
        else:
            found["caution_time"] = Bump(move, _DAY, 2 * caution, shorter, longer)
    found["recovery"] = Bump(added("recovery.fixed", recovery.fixed), 0.01, 0.1, *_recovery_room(recovery))
    return found


def shift_volatility(request: PriceRequest, shift: float) -> PriceRequest:
    """A parallel shift of the firm's volatility, in every period of its term structure."""
    return _shift_periods(
        replace(request, "firm.volatility", request.firm.volatility + shift), "volatility", shift
    )


def _shift_intensity(request: PriceRequest, shift: float) -> PriceRequest:
    assert request.firm.jumps is not None
    moved = replace(request, "firm.jumps.intensity", request.firm.jumps.intensity + shift)
    return _shift_periods(moved, "intensity", shift)


def _shift_periods(request: PriceRequest, field: str, shift: float) -> PriceRequest:
    if not request.firm.term_structure:
        return request
    periods = [
        period if (value := getattr(period, field)) is None else replace(period, field, value + shift)
        for period in request.firm.term_structure
    ]
    return replace(request, "firm.term_structure", periods)


def _caution_room(problem: FirmProblem, caution: float) -> tuple[float, float]:
    """How far the caution time may fall and rise before the price jumps.

    A firm that starts in breach may default at exactly that time, so the price jumps as it passes a payment.
    A swap's premiums accrue up to a default, so only the start and the end of its protection count.
    """
    flows, cliffs = problem.flows, [0.0]
    if problem.process.start <= problem.rule.default_point():
        steps = [flows.times[index] for index, _ in flows.exposure_steps()]
        cliffs += steps if flows.accrues_at_default else flows.times
    gaps = [cliff - caution for cliff in cliffs]
    return (
        min((-gap for gap in gaps if gap < -SAME_TIME), default=0.0),
        min((gap for gap in gaps if gap >= -SAME_TIME), default=math.inf),
    )


def _recovery_room(recovery: Recovery) -> tuple[float, float]:
    """How far the fixed recovery may fall and rise before it meets a kink: its floor, or a rank's edge."""
    fixed, rank = recovery.fixed, recovery.seniority
    kinks = [rank.ahead, rank.ahead + rank.share] if rank else [0.0] if recovery.floor_at_zero else []
    return (
        min((fixed - kink for kink in kinks if kink <= fixed), default=math.inf),
        min((kink - fixed for kink in kinks if kink > fixed and not recovery.proportional), default=math.inf),
    )


def _surroundings(problem: FirmProblem) -> tuple[float, float, float]:
    """The scale of ln V, and how far below and above it the nearest level lies that is watched today."""
    horizon, barrier = problem.maturity, problem.rule
    volatility, gaps = problem.process.average(0.0, horizon).volatility, []
    if isinstance(barrier, Barrier):
        gap = problem.process.start - barrier.start
        if barrier.checks_per_year is None:
            gaps = [gap, gap + barrier.liquidation_depth]
        elif problem.contract.has_options:
            # Nobody exercises below the barrier, so a right that is open today makes the price jump there.
            gaps = [gap]
        # Near the barrier, the next check or the end of the caution time matters more than maturity.
        if barrier.checks_per_year or (barrier.caution_time and gap <= 0):
            soon = max(barrier.caution_time, 1 / (barrier.checks_per_year or math.inf))
            horizon = min(horizon, max(soon, (gap / volatility) ** 2))
    scale = min(max(volatility * math.sqrt(horizon), 0.005), 1.0)
    far = 100.0
    return (
        scale,
        min([far, *(gap for gap in gaps if gap > 0)]),
        min([far, *(-gap for gap in gaps if gap <= 0)]),
    )


def shift_rates(request: PriceRequest, shift: float) -> PriceRequest:
    """A parallel shift. Under CIR rates it is nearly one: the first factor's volatility moves with it."""
    rates = request.rates
    match rates.type:
        case "flat":
            return replace(request, "rates.rate", rates.rate + shift)
        case "zero_curve":
            points = [replace(point, "rate", point.rate + shift) for point in rates.points]
            return replace(request, "rates.points", points)
        case "vasicek":
            shifted = replace(request, "rates.mean", rates.mean + shift)
            return replace(shifted, "rates.rate", rates.rate + shift)
        case "regime_switching_cir":
            first, *others = rates.factors
            regimes = [replace(regime, "mean", regime.mean + shift) for regime in first.regimes]
            moved = first.model_copy(update={"start": first.start + shift, "regimes": regimes})
            return replace(request, "rates.factors", [moved, *others])
        case _:
            assert_never(rates)


def _rate_room(request: PriceRequest) -> tuple[float, float]:
    """Only a CIR factor must stay within its range."""
    if request.rates.type != "regime_switching_cir":
        return math.inf, math.inf
    first = request.rates.factors[0]
    levels = [first.start, *(regime.mean for regime in first.regimes)]
    return min(levels), 1 - max(levels)
