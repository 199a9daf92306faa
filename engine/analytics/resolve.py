"""A request resolved, once, into a process, a default rule, a recovery and a contract."""

import math
from collections.abc import Sequence
from datetime import date
from typing import assert_never

from engine.contracts.bond import BondContract
from engine.contracts.resolve import contract_for
from engine.model.default_rules import AtMaturity, Barrier, CouponDates, DefaultRule, StationaryLeverage
from engine.model.default_rules.written_call import WrittenCall
from engine.model.hazard import HazardCurve, Volatility
from engine.model.jumps import Lognormal, compensator, jump_law
from engine.model.process import Dynamics, Process
from engine.model.rates import Curve, discount_curve
from engine.model.recovery import Recovery, RecoveryTerms
from engine.solvers.problem import FirmProblem, HazardProblem
from engine.terms import covenant as terms
from engine.terms.dotted import replace
from engine.terms.errors import RequestError
from engine.terms.firm import Firm, FirmPeriod, Jumps
from engine.terms.rates import is_deterministic
from engine.terms.request import PriceRequest, reference_rate
from engine.terms.times import to_years

_MAX_LOG_DISCOUNT = 250.0
"""Two such factors can be multiplied or divided without overflow."""


def resolve(request: PriceRequest) -> FirmProblem | HazardProblem:
    rates = discount_curve(request.rates, request.valuation_date)
    contract = contract_for(request.instrument, request.valuation_date, rates)
    maturity = contract.flows.times[-1]
    _check_discount(rates, maturity)
    if request.firm is None:
        assert request.hazard
        assert request.hazard.points
        points = sorted(
            (to_years(each.maturity, request.valuation_date), each.rate) for each in request.hazard.points
        )
        ends, levels = zip(*points, strict=True)
        lognormal = Volatility(request.hazard.volatility, request.hazard.mean_reversion)
        hazard = HazardCurve((*ends[:-1], math.inf), levels, lognormal)
        return HazardProblem(
            hazard, rates, _recovery(request.recovery), contract, request.method, _hull_white(request)
        )
    process, rule = _process(request, rates), _rule(request, rates, maturity)
    return FirmProblem(
        process, rule, _recovery(request.recovery), contract, request.method, _hull_white(request)
    )


def _hull_white(request: PriceRequest) -> Volatility:
    rates = request.rates
    return Volatility(rates.volatility, rates.mean_reversion) if is_deterministic(rates) else Volatility()


def resolve_points(requests: Sequence[PriceRequest]) -> list[FirmProblem]:
    """The problems of requests that differ only in their instruments, and so share a process."""
    problems = [first := resolve(requests[0])]
    rates = first.process.rates
    for request in requests[1:]:
        contract = contract_for(request.instrument, request.valuation_date, rates)
        maturity = contract.flows.times[-1]
        _check_discount(rates, maturity)
        rule = _rule(request, rates, maturity)
        problems.append(FirmProblem(first.process, rule, first.recovery, contract, first.method))
    return problems


def with_model(problem: FirmProblem, request: PriceRequest) -> FirmProblem:
    """The problem under another request's firm and covenant. Its contract and rates stay as they are."""
    rates = problem.process.rates
    return problem._replace(process=_process(request, rates), rule=_rule(request, rates, problem.maturity))


def with_fixing(request: PriceRequest, problem: FirmProblem) -> PriceRequest:
    """The request with its running coupon written in, so that a move in rates leaves that coupon alone."""
    bond = problem.contract
    if not isinstance(bond, BondContract) or bond.estimated_fixing is None:
        return request
    return replace(request, "instrument.floating.current_rate", bond.estimated_fixing)


def _check_discount(rates: Curve, time: float) -> None:
    if abs(rates.log_discount(time)) > _MAX_LOG_DISCOUNT:
        message = f"Over {time:g} years these rates give a discount factor too extreme to compute with"
        raise RequestError("rates", message)


def _process(request: PriceRequest, rates: Curve) -> Process:
    firm, covenant = request.firm, request.covenant
    debt_growth = 0.0
    if isinstance(covenant, terms.BarrierCovenant) and covenant.rolling_debt:
        debt_growth = covenant.barrier_growth
    if firm.term_structure:
        periods = _periods(firm, firm.term_structure, request.valuation_date, debt_growth)
    else:
        periods = (_dynamics(firm, math.inf, firm.volatility, firm.jumps, debt_growth),)
    start, earns_rate = math.log(firm.value / firm.debt), firm.log_drift is None
    sizes = firm.jumps and jump_law(firm.jumps.model_copy(update={"intensity": 1.0}))
    return Process(
        start, firm.debt, periods, rates, earns_rate, debt_growth, sizes and sizes.with_intensity(1.0)
    )


def _periods(
    firm: Firm, entries: list[FirmPeriod], today: date | None, debt_growth: float
) -> tuple[Dynamics, ...]:
    """Neighbouring periods that are alike become one."""
    entries = sorted(entries, key=lambda entry: to_years(entry.maturity, today))
    ends = [*(to_years(entry.maturity, today) for entry in entries[:-1]), math.inf]
    periods: list[Dynamics] = []
    for end, entry in zip(ends, entries, strict=True):
        jumps = firm.jumps
        if jumps and entry.intensity is not None:
            jumps = jumps.model_copy(update={"intensity": entry.intensity})
        period = _dynamics(firm, end, entry.volatility or firm.volatility, jumps, debt_growth)
        if periods and periods[-1]._replace(end=end) == period:
            periods.pop()
        periods.append(period)
    return tuple(periods)


def _dynamics(firm: Firm, end: float, volatility: float, jumps: Jumps | None, debt_growth: float) -> Dynamics:
    law, drift = jump_law(jumps), firm.log_drift
    if drift is None:
        drift = -firm.payout - 0.5 * volatility**2 - compensator(law)
    return Dynamics(end, volatility, law, drift - debt_growth)


def _recovery(recovery: terms.Recovery) -> Recovery:
    rank = recovery.seniority and (recovery.seniority.ahead, recovery.seniority.share)
    given = RecoveryTerms(recovery.fixed, recovery.proportional, recovery.floor_at_zero, rank)
    return Recovery.of(given, recovery.paid == "at_maturity")


def _rule(request: PriceRequest, rates: Curve, maturity: float) -> DefaultRule:
    covenant, debt, today = request.covenant, request.firm.debt, request.valuation_date
    match covenant.type:
        case "at_maturity":
            return AtMaturity()
        case "first_passage" | "parisian":
            return _barrier(covenant, debt, maturity)
        case "coupon_dates":
            return CouponDates(covenant.tax_rate)
        case "stationary_leverage":
            return StationaryLeverage(
                speed=covenant.speed,
                offset=covenant.buffer
                - covenant.rate_sensitivity * reference_rate(covenant, request.rates, today),
                rate_sensitivity=covenant.rate_sensitivity,
                debt_protection=covenant.debt_protection,
                checks_per_year=covenant.checks_per_year,
                call=_written_call(covenant.written_call, debt, rates, today)
                if covenant.written_call
                else None,
                rates=rates,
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


def _written_call(call: terms.WrittenCall, debt: float, rates: Curve, today: date | None) -> WrittenCall:
    expiry = to_years(call.maturity, today)
    _check_discount(rates, expiry)
    return WrittenCall(
        spot=call.spot / debt,
        strike=call.strike / debt,
        expiry=expiry,
        volatility=call.volatility,
        payout=call.payout,
        quantity=call.quantity,
        firm_correlation=call.firm_correlation,
        rate_correlation=call.rate_correlation,
        protection=call.protection,
        recovery=call.recovery,
        jumps=Lognormal.of(call.jumps) if call.jumps and call.jumps.intensity else None,
    )
