"""A request resolved, once, into a contract, a recovery, and a firm or a hazard curve."""

import math
from collections.abc import Sequence
from datetime import date
from typing import assert_never

from engine.contracts.resolve import contract_for
from engine.model.default_rules import AtMaturity, Barrier, CouponDates, DefaultRule, StationaryLeverage
from engine.model.hazard import HazardCurve, Volatility
from engine.model.jumps import Lognormal, compensator, jump_law
from engine.model.process import Dynamics, Process
from engine.model.rates import Curve, discount_curve
from engine.model.recovery import Recovery, RecoveryTerms
from engine.model.written_call import WrittenCall
from engine.solvers.problem import Contract, FirmProblem, HazardProblem, Problem
from engine.terms import covenant as terms
from engine.terms.errors import RequestError
from engine.terms.firm import Firm, FirmPeriod
from engine.terms.quotes import Hazard
from engine.terms.rates import DeterministicRates
from engine.terms.request import PriceRequest, reference_rate
from engine.terms.times import to_years

_MAX_LOG_DISCOUNT = 250.0
"""Two such factors can be multiplied or divided without overflow."""
_CONSTANT = (FirmPeriod(maturity=1),)


def resolve(request: PriceRequest) -> Problem:
    """The problem of a request whose issuer is given, or has been fitted."""
    rates = discount_curve(request.rates, request.valuation_date)
    return problems_for(request, rates, [contract_for(request.instrument, request.valuation_date, rates)])[0]


def resolve_all(requests: Sequence[PriceRequest]) -> list[Problem]:
    """The problems of requests that differ only in their instruments and recoveries."""
    first = resolve(requests[0])
    return [first, *(with_instrument(first, request) for request in requests[1:])]


def with_instrument(problem: Problem, request: PriceRequest) -> Problem:
    """The problem of a request whose issuer and rates are those of another problem, and are shared with
    it."""
    contract = contract_for(request.instrument, request.valuation_date, problem.rates)
    recovery, maturity = _recovery(request.recovery), contract.flows.times[-1]
    _check_discount(problem.rates, maturity)
    if isinstance(problem, HazardProblem) or request.covenant is None:
        return problem._replace(contract=contract, recovery=recovery)
    rule = _rule(request, request.covenant, problem.process, maturity)
    return problem._replace(contract=contract, recovery=recovery, rule=rule)


def problems_for(request: PriceRequest, rates: Curve, contracts: Sequence[Contract]) -> list[Problem]:
    """The problems of some contracts under a request's issuer. They share its process or its hazard curve."""
    recovery, method, hull_white = _recovery(request.recovery), request.method, Volatility()
    if isinstance(request.rates, DeterministicRates) and request.rates.volatility:
        hull_white = Volatility(request.rates.volatility, request.rates.mean_reversion)
    for contract in contracts:
        _check_discount(rates, contract.flows.times[-1])
    if (firm := request.firm) is None or (covenant := request.covenant) is None:
        hazard = _hazard_curve(request.hazard, request.valuation_date)
        return [HazardProblem(hazard, rates, recovery, each, method, hull_white) for each in contracts]
    process = _process(firm, covenant, rates, request.valuation_date)
    return [
        FirmProblem(
            process,
            _rule(request, covenant, process, each.flows.times[-1]),
            recovery,
            each,
            method,
            hull_white,
        )
        for each in contracts
    ]


def _hazard_curve(hazard: Hazard | None, today: date | None) -> HazardCurve:
    assert hazard is not None
    ends, rates = zip(
        *sorted([(to_years(at.maturity, today), at.rate) for at in hazard.points or ()]), strict=True
    )
    return HazardCurve((*ends[:-1], math.inf), rates, Volatility(hazard.volatility, hazard.mean_reversion))


def _check_discount(rates: Curve, time: float) -> None:
    if abs(rates.log_discount(time)) > _MAX_LOG_DISCOUNT:
        message = f"Over {time:g} years these rates give a discount factor too extreme to compute with"
        raise RequestError("rates", message)


def _process(firm: Firm, covenant: terms.Covenant, rates: Curve, today: date | None) -> Process:
    """It has a period for each of the firm's own, even where neighbours are alike, so that each can be
    moved."""
    debt_growth = 0.0
    if isinstance(covenant, terms.BarrierCovenant) and covenant.rolling_debt:
        debt_growth = covenant.barrier_growth
    entries = sorted(firm.term_structure or _CONSTANT, key=lambda entry: to_years(entry.maturity, today))
    periods, sizes = [], None
    if firm.jumps:
        sizes = jump_law(firm.jumps.model_copy(update={"intensity": 1.0}))
    for entry in entries:
        end = math.inf if entry is entries[-1] else to_years(entry.maturity, today)
        volatility, jumps, drift = entry.volatility or firm.volatility, None, firm.log_drift
        if (
            firm.jumps
            and sizes
            and (intensity := firm.jumps.intensity if entry.intensity is None else entry.intensity)
        ):
            jumps = sizes.with_intensity(intensity * sizes.intensity)
        if drift is None:
            drift = -firm.payout - 0.5 * volatility**2 - compensator(jumps)
        periods.append(Dynamics(end, volatility, jumps, drift - debt_growth))
    start, earns_rate = math.log(firm.value / firm.debt), firm.log_drift is None
    return Process(start, firm.debt, tuple(periods), rates, earns_rate, debt_growth, sizes)


def _recovery(recovery: terms.Recovery) -> Recovery:
    rank = (recovery.seniority.ahead, recovery.seniority.share) if recovery.seniority else None
    given = RecoveryTerms(recovery.fixed, recovery.proportional, recovery.floor_at_zero, rank)
    return Recovery.of(given, recovery.paid == "at_maturity")


def _rule(request: PriceRequest, covenant: terms.Covenant, process: Process, maturity: float) -> DefaultRule:
    rates, debt, today = process.rates, process.debt, request.valuation_date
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
