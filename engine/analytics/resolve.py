"""A request resolved, once, into a contract, a recovery, and a firm or a hazard curve."""

import math
from collections.abc import Sequence
from datetime import date
from typing import Any, assert_never

from engine.contracts.resolve import contract_for
from engine.model.default_rules import AtMaturity, Barrier, CouponDates, DefaultRule, StationaryLeverage
from engine.model.hazard import HazardCurve, Volatility
from engine.model.jumps import JumpLaw, compensator, jump_law
from engine.model.process import Dynamics, Process
from engine.model.rates import Curve, discount_curve
from engine.model.rates.deterministic import ForwardCurve
from engine.model.recovery import Recovery, RecoveryTerms
from engine.model.written_call import WrittenCall
from engine.solvers.problem import Contract, FirmProblem, HazardProblem, Problem
from engine.terms import covenant as terms
from engine.terms.errors import RequestError
from engine.terms.firm import Firm, FirmPeriod
from engine.terms.instrument import Bond
from engine.terms.method import Method
from engine.terms.quotes import Hazard
from engine.terms.rates import is_deterministic
from engine.terms.request import PriceRequest, reference_rate
from engine.terms.times import to_years

_MAX_LOG_DISCOUNT = 250.0
"""Two such factors can be multiplied or divided without overflow."""
_STILL = Volatility()
_CONSTANT = (FirmPeriod(maturity=1),)


def resolve(request: PriceRequest) -> Problem:
    """The problem of a request whose issuer is given, or has been fitted."""
    rates = discount_curve(request.rates, request.valuation_date)
    return problem_for(request, rates, contract_for(request.instrument, request.valuation_date, rates))


def resolve_all(requests: Sequence[PriceRequest]) -> list[Problem]:
    """The problems of requests that differ only in their instruments and recoveries."""
    first = resolve(requests[0])
    return [first, *(with_instrument(first, request) for request in requests[1:])]


def with_instrument(problem: Problem, request: PriceRequest, contract: Contract | None = None) -> Problem:
    """The problem of a request, or of another contract under it, that shares a problem's issuer and rates."""
    contract = contract or contract_for(request.instrument, request.valuation_date, problem.rates)
    terms = _terms(request, problem.rates, contract)
    if isinstance(problem, HazardProblem):
        return HazardProblem(problem.hazard, problem.rates, *terms)
    return FirmProblem(problem.process, _rule(request, problem.process, contract.flows.times[-1]), *terms)


def problem_for(request: PriceRequest, rates: Curve, contract: Contract) -> Problem:
    """The problem of a contract under a request's issuer."""
    terms = _terms(request, rates, contract)
    if request.firm is None:
        return HazardProblem(_hazard_curve(request.hazard, request.valuation_date), rates, *terms)
    process = _process(request.firm, request.covenant, rates, request.valuation_date)
    return FirmProblem(process, _rule(request, process, contract.flows.times[-1]), *terms)


def in_real_world(firm: Firm | None, problems: Sequence[Problem]) -> list[FirmProblem]:
    """The problems when the assets earn their expected return, if any, in place of the short rate."""
    found: list[FirmProblem] = []
    for problem in problems:
        if not (firm and firm.expected_return is not None and isinstance(problem, FirmProblem)):
            break
        process = problem.process.with_extra_drift(firm.expected_return)._replace(earns_rate=False)
        method = problem.method.model_copy(update={"discounting": "exact"})
        real = problem.under(process)._replace(method=method)
        if isinstance(problem.rule, AtMaturity | Barrier):
            # Neither rates nor payments bear on default now, and without them a quicker solver may serve.
            rates = ForwardCurve.flat(0.0)
            zero_coupon = contract_for(Bond.model_construct(maturity=problem.maturity), None, rates)
            real = real._replace(process=process._replace(rates=rates), contract=zero_coupon)
        found.append(real)
    return found


def jump_sizes(firm: Firm) -> JumpLaw | None:
    """The firm's jumps at a given intensity of 1, which a systematic risk scales to the risk-neutral one."""
    return jump_law(firm.jumps and firm.jumps.model_copy(update={"intensity": 1.0}))


def _terms(
    request: PriceRequest, rates: Curve, contract: Contract
) -> tuple[Recovery, Contract, Method, Volatility]:
    """The last fields of a problem of either kind."""
    _check_discount(rates, contract.flows.times[-1])
    given, hull_white = request.recovery, _STILL
    rank = (given.seniority.ahead, given.seniority.share) if given.seniority else None
    recovery = RecoveryTerms(given.fixed, given.proportional, given.floor_at_zero, rank)
    if is_deterministic(request.rates) and request.rates.volatility:
        hull_white = Volatility(request.rates.volatility, request.rates.mean_reversion)
    return Recovery.of(recovery, given.paid == "at_maturity"), contract, request.method, hull_white


def _hazard_curve(hazard: Hazard | None, today: date | None) -> HazardCurve:
    assert hazard is not None
    points = sorted((to_years(point.maturity, today), point.rate) for point in hazard.points or ())
    ends, rates = zip(*points, strict=True)
    return HazardCurve((*ends[:-1], math.inf), rates, Volatility(hazard.volatility, hazard.mean_reversion))


def _check_discount(rates: Curve, time: float) -> None:
    if abs(rates.log_discount(time)) > _MAX_LOG_DISCOUNT:
        message = f"Over {time:g} years these rates give a discount factor too extreme to compute with"
        raise RequestError("rates", message)


def _process(firm: Firm, covenant: terms.Covenant | None, rates: Curve, today: date | None) -> Process:
    """It has a period for each of the firm's own, even where neighbours are alike, so that each can be
    moved."""
    debt_growth = 0.0
    if isinstance(covenant, terms.BarrierCovenant) and covenant.rolling_debt:
        debt_growth = covenant.barrier_growth
    entries = sorted(firm.term_structure or _CONSTANT, key=lambda entry: to_years(entry.maturity, today))
    periods, sizes = [], jump_sizes(firm)
    for entry in entries:
        end = math.inf if entry is entries[-1] else to_years(entry.maturity, today)
        volatility, jumps, drift = entry.volatility or firm.volatility, None, firm.log_drift
        if firm.jumps and sizes:
            intensity = firm.jumps.intensity if entry.intensity is None else entry.intensity
            jumps = sizes.with_intensity(intensity * sizes.intensity) if intensity else None
        if drift is None:
            drift = -firm.payout - 0.5 * volatility**2 - compensator(jumps)
        periods.append(Dynamics(end, volatility, jumps, drift - debt_growth))
    start, earns_rate = math.log(firm.value / firm.debt), firm.log_drift is None
    return Process(start, firm.debt, tuple(periods), rates, earns_rate, debt_growth, sizes)


def _rule(request: PriceRequest, process: Process, maturity: float) -> DefaultRule:
    covenant, today = request.covenant, request.valuation_date
    assert covenant is not None
    match covenant.type:
        case "at_maturity":
            return AtMaturity()
        case "first_passage" | "parisian":
            return _barrier(covenant, process.debt, maturity)
        case "coupon_dates":
            return CouponDates(covenant.tax_rate)
        case "stationary_leverage":
            reference = reference_rate(covenant, request.rates, today)
            return StationaryLeverage(
                speed=covenant.speed,
                offset=covenant.buffer - covenant.rate_sensitivity * reference,
                rate_sensitivity=covenant.rate_sensitivity,
                debt_protection=covenant.debt_protection,
                checks_per_year=covenant.checks_per_year,
                call=_written_call(call, process, today) if (call := covenant.written_call) else None,
                rates=process.rates,
            )
        case _:
            assert_never(covenant)


def _barrier(covenant: terms.FirstPassage | terms.Parisian, debt: float, maturity: float) -> Barrier:
    # Rolling debt grows with the barrier, so against that debt the barrier stands still.
    growth = 0.0 if covenant.rolling_debt else covenant.barrier_growth
    caution_time = depth = 0.0
    if covenant.type == "parisian" and covenant.liquidation_ratio < 1:
        caution_time = covenant.caution_time
        depth = -math.log(covenant.liquidation_ratio) if covenant.liquidation_ratio else math.inf
    return Barrier(
        start=math.log((covenant.barrier or debt) / debt) - growth * maturity,
        growth=growth,
        checks_per_year=covenant.checks_per_year,
        caution_time=caution_time,
        liquidation_depth=depth if caution_time else 0.0,
        tests_maturity=not covenant.rolling_debt,
        depth_under_caution=depth,
    )


def _written_call(call: terms.WrittenCall, process: Process, today: date | None) -> WrittenCall:
    _check_discount(process.rates, expiry := to_years(call.maturity, today))
    converted = {
        "spot": call.spot / process.debt,
        "strike": call.strike / process.debt,
        "expiry": expiry,
        "jumps": jump_law(call.jumps),
    }
    fields: dict[str, Any] = vars(call) | converted
    return WrittenCall._make(fields[name] for name in WrittenCall._fields)
