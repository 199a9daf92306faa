"""An instrument's terms resolved into a contract in model time.

The dated schedules are imported where they are needed, so that nobody else waits for QuantLib to load.
"""

import math
from bisect import bisect_right
from collections.abc import Sequence
from datetime import date
from functools import lru_cache, partial
from typing import assert_never

from engine.contracts.bond import BondContract
from engine.contracts.cashflows import Cashflows
from engine.contracts.floating import FloatingCoupon, projected_rates
from engine.contracts.options import Exercise, Options
from engine.contracts.payments import Payments, Repayment
from engine.contracts.schedule import Schedule
from engine.contracts.swap import SwapContract
from engine.contracts.undated import level_cashflows, undated_premiums, undated_schedule
from engine.contracts.yields import Workout
from engine.model.rates import Curve
from engine.terms.base import DAYS_A_YEAR, SAME_TIME
from engine.terms.dotted import replace
from engine.terms.instrument import Bond, Cds
from engine.terms.provisions import Call, Put
from engine.terms.times import to_date

_REMEMBERED = 256
"""The bonds that are cached. Risk, calibration and live pricing all resolve one bond many times."""


def contract_for(instrument: Bond | Cds, today: date | None, curve: Curve) -> BondContract | SwapContract:
    """The curve projects floating coupons, which then stay as they are under any other discounting."""
    match instrument.type:
        case "bond":
            return _bond(instrument, today, curve)
        case "cds":
            return _swap(instrument, today)
        case _:
            assert_never(instrument)


def _swap(cds: Cds, today: date | None) -> SwapContract:
    end = cds.end(today)
    if not isinstance(end, date):
        return SwapContract(undated_premiums(end, cds.frequency), cds.notional, cds.coupon_rate)
    from engine.contracts.dated import dated_premiums

    assert today is not None
    flows, settlement = dated_premiums(cds, today, end)
    return SwapContract(flows, cds.notional, cds.coupon_rate, settlement)


def _bond(bond: Bond, today: date | None, curve: Curve) -> BondContract:
    if bond.floating is None and bond.redemptions is None and bond.calls is None and bond.puts is None:
        end = bond.end(today)
        if isinstance(end, date):
            return _plain_dated_bond(bond, today)
        return _plain_undated_bond(end, bond.frequency, bond.coupon_rate, bond.face)
    schedule = _schedule(bond, today)
    if (floating := bond.floating) is None:
        return _scheduled_bond(bond, today, schedule, [bond.coupon_rate] * len(schedule.periods))
    start = -math.inf if floating.start is None else bond.years_to(floating.start, today)
    projected = projected_rates(schedule.periods, bond.coupon_rate, floating, start, curve)
    contract = _scheduled_bond(bond, today, schedule, projected.rates)
    faces = [
        contract.flows.exposures[bisect_right(contract.flows.times, each.paid - SAME_TIME)]
        for each in schedule.periods
    ]
    coupons = tuple(
        FloatingCoupon(
            each.start, each.end, each.paid, each.fraction, floating.margin, face, face * each.fraction * rate
        )
        for each, face, rate in zip(schedule.periods, faces, projected.rates, strict=True)
        if each.start > max(0.0, start - SAME_TIME)
    )
    if projected.estimated_fixing is not None:
        bond = replace(bond, "floating.current_rate", projected.estimated_fixing)
    return contract._replace(
        warnings=projected.warnings,
        estimated_fixing=projected.estimated_fixing,
        floating_coupons=coupons,
        project=partial(_bond, bond, today),
    )


@lru_cache(maxsize=_REMEMBERED)
def _plain_undated_bond(maturity: float, frequency: int, coupon_rate: float, face: float) -> BondContract:
    flows = level_cashflows(maturity, frequency, coupon_rate)
    is_last_period = maturity <= 1 / frequency + SAME_TIME
    held = Workout(maturity, flows.quoted_times, flows.amounts, is_last_period)
    return BondContract(flows, face, frequency, held)


@lru_cache(maxsize=_REMEMBERED)
def _plain_dated_bond(bond: Bond, today: date) -> BondContract:
    schedule = _schedule(bond, today)
    return _scheduled_bond(bond, today, schedule, [bond.coupon_rate] * len(schedule.periods))


def _schedule(bond: Bond, today: date | None) -> Schedule:
    end = bond.end(today)
    if not isinstance(end, date):
        return undated_schedule(end, bond.frequency)
    from engine.contracts.dated import dated_schedule

    assert today is not None
    return dated_schedule(bond, today, end)


def _scheduled_bond(bond: Bond, today: date | None, schedule: Schedule, rates: list[float]) -> BondContract:
    """An event on the day of maturity changes nothing, as the whole face is repaid then."""
    end, maturity = bond.end(today), schedule.periods[-1].end
    due = (Repayment(bond.years_to(each.date, today), each.fraction) for each in bond.redemptions or ())
    payments = Payments(schedule, rates, [each for each in due if each.due < maturity - SAME_TIME])
    flows = payments.cashflows()
    held = Workout(end, flows.quoted_times, flows.amounts, payments.is_in_running_period(maturity))
    contract = BondContract(flows, bond.face, bond.frequency, held)

    def exercises(rights: Sequence[Call | Put] | None) -> list[Exercise]:
        timed = (Exercise(bond.years_to(each.date, today), each.price / 100) for each in rights or ())
        return sorted(each for each in timed if each.time < maturity - SAME_TIME)

    calls, puts = exercises(bond.calls), exercises(bond.puts)
    options = (
        Options.of(calls, bond.call_style == "american", puts, payments, bond.call_notice_days / DAYS_A_YEAR)
        if calls or puts
        else None
    )
    if options is None:
        return contract
    to_calls = _to_calls(options, payments, flows, today if isinstance(end, date) else None)
    return contract._replace(options=options, to_calls=to_calls)


def _to_calls(
    options: Options, payments: Payments, flows: Cashflows, today: date | None
) -> tuple[Workout, ...]:
    """What the holder is paid if the bond is called on each coming date. `today` is None if it is undated."""
    workouts, amounts = [], flows.amounts
    for time, price in options.calls:
        if time > 0:
            count = bisect_right(flows.times, time)
            workouts.append(
                Workout(
                    end=to_date(time, today) if today else time,
                    times=[*flows.quoted_times[:count], payments.quoted_time(time)],
                    amounts=[*amounts[:count], options.amount(price, time)],
                    is_last_period=payments.is_in_running_period(time),
                )
            )
    return tuple(workouts)
