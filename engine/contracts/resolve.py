"""An instrument's terms resolved into a contract in model time.

The dated schedules are imported where they are needed, so that nobody else waits for QuantLib to load.
"""

import math
from datetime import date
from functools import partial

from engine.contracts.bond import BondContract
from engine.contracts.coupons import CouponRates, first_period_from, fixed_rates, floating_rates
from engine.contracts.options import options_of
from engine.contracts.payments import Payments
from engine.contracts.schedule import Schedule, undated_premiums, undated_schedule
from engine.contracts.swap import SwapContract
from engine.model.rates import Curve
from engine.terms.base import DAYS_A_YEAR, SAME_TIME, cached_by_value, replace
from engine.terms.instrument import Bond, Cds
from engine.terms.times import PERPETUAL, spelled

_WEEK = 7 / DAYS_A_YEAR
"""Months differ in length, so dates of one cycle are up to this far from whole periods apart."""


def contract_for(instrument: Bond | Cds, today: date | None, curve: Curve) -> BondContract | SwapContract:
    """The curve projects floating coupons, which then stay as they are under any other discounting."""
    if instrument.type == "cds":
        return _cds(instrument, today)
    if instrument.floating:
        return _floating_bond(instrument, today, _schedule(instrument, today), curve)
    return _fixed_bond(instrument, today)


@cached_by_value(1024)  # Every issuer of a portfolio is quoted on the same few CDS.
def _cds(cds: Cds, today: date | None) -> SwapContract:
    end = cds.end(today)
    if not isinstance(end, date):
        return SwapContract(undated_premiums(end, cds.frequency), cds.notional, cds.coupon_rate)
    from engine.contracts.dated import dated_premiums

    assert today is not None
    flows, settlement = dated_premiums(cds, today, end)
    return SwapContract(flows, cds.notional, cds.coupon_rate, settlement)


@cached_by_value(32)  # A bond that is its own quote, or is priced live, is resolved again and again.
def _fixed_bond(bond: Bond, today: date | None) -> BondContract:
    schedule = _schedule(bond, today)
    return _bond(bond, today, schedule, fixed_rates(schedule.periods, bond, today), bond.frequency)


def _floating_bond(bond: Bond, today: date | None, schedule: Schedule, curve: Curve) -> BondContract:
    floating, periods, start = bond.floating, schedule.periods, _floats_from(bond, today)
    assert floating
    coupons = floating_rates(periods, fixed_rates(periods, bond, today), floating, start, curve)
    frequency = None if first_period_from(periods, start) else floating.frequency
    contract = _bond(bond, today, schedule, coupons, frequency or bond.frequency)
    if coupons.estimated_fixing is not None:
        bond = replace(bond, "floating.current_rate", coupons.estimated_fixing)
    return contract._replace(
        floating_coupons=contract.payments.floating_coupons(),
        project=partial(_floating_bond, bond, today, schedule),
    )


def _floats_from(bond: Bond, today: date | None) -> float:
    start = bond.floating.start if bond.floating else None
    return -math.inf if start is None else bond.years_to(start, today)


def _schedule(bond: Bond, today: date | None) -> Schedule:
    end = bond.end(today)
    if not isinstance(end, date):
        return undated_schedule(bond, end, _floats_from(bond, today))
    from engine.contracts.dated import dated_schedule

    assert today is not None
    return dated_schedule(bond, today, end)


def _bond(
    bond: Bond, today: date | None, schedule: Schedule, coupons: CouponRates, frequency: int
) -> BondContract:
    """An event on the day of maturity changes nothing, as the whole face is repaid then."""
    end = bond.end(today)
    latest = min(schedule.periods[-1].end, bond.years_to(end, today)) - SAME_TIME
    redemptions = [
        (schedule.payment_time(due) if bond.adjusted_accrual else due, each.fraction)
        for each in bond.redemptions or ()
        if (due := bond.years_to(each.date, today)) < latest
    ]
    payments = Payments(schedule, coupons, redemptions, end)
    options = options_of(bond, today, payments, latest) if bond.calls or bond.puts else None
    warnings = (*_assumptions(bond, today, end), *coupons.warnings)
    return BondContract(payments.flows, bond.face, frequency, payments, options, warnings)


def _assumptions(bond: Bond, today: date | None, end: float | date) -> list[str]:
    notes = []
    if bond.maturity == PERPETUAL:
        when = f", on {spelled(end)}" if today else ""
        notes.append(f"The bond is perpetual, and is valued as if it were repaid at par in 100 years{when}.")
        if today and bond.coupon_rate and bond.coupon_anchor(today) is None:
            notes.append(
                "instrument.first_coupon_date is absent, and no call or issue date places the coupons, so a "
                "period is taken to begin today, with no accrued interest."
            )
        notes += _if_reset_is_missed(bond, today)
    if bond.make_whole_call:
        notes.append("The make-whole call is taken as never exercised, so it changes no price or yield.")
    return notes


def _if_reset_is_missed(perpetual: Bond, today: date | None) -> list[str]:
    """Many hybrids can be called some months before their reset, and then the call is on no coupon date."""
    reset = perpetual.floating.start if perpetual.floating else None
    if reset is None or perpetual.first_coupon_date or not perpetual.calls:
        return []
    call = perpetual.coupon_anchor(today)
    assert call is not None
    periods = (perpetual.years_to(reset, today) - perpetual.years_to(call, today)) * perpetual.frequency
    if abs(math.remainder(periods, 1)) / perpetual.frequency < _WEEK:
        return []
    return [
        f"The coupon dates follow from the first call, {spelled(call)}, and miss instrument.floating.start, "
        f"{spelled(reset)}. If that call is on no coupon date, give instrument.first_coupon_date."
    ]
