"""Times a SOFR curve beside QuantLib's, and the contracts and market measures that a book builds on it.

Every run has another valuation date, so no curve, schedule or contract comes from a cache.
"""

import math
import time
from collections.abc import Callable
from datetime import date, timedelta
from statistics import median

import QuantLib as ql  # noqa: N813

from engine.contracts.bond import BondContract
from engine.contracts.market import Trade
from engine.contracts.resolve import contract_for
from engine.model.rates import Curve, discount_curve, shifted_curve
from engine.terms.instrument import Bond, Cds
from engine.terms.rates import SwapCurve, check_rates

TENORS = ["1W", "2W", *(f"{months}M" for months in (1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 18))]
TENORS += [f"{years}Y" for years in (1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 12, 15, 20, 25, 30, 50)]
QUOTES = {tenor: 0.034 + 0.004 * math.cos(index / 5) for index, tenor in enumerate(TENORS)}
SOFR = {"index": "SOFR", "points": [{"maturity": tenor, "rate": rate} for tenor, rate in QUOTES.items()]}
DAYS = [day for count in range(56) if (day := date(2026, 3, 2) + timedelta(count)).weekday() < 5]
CALLS = [
    {"date": f"{year}-06-15", "price": price} for year, price in ((2031, 103), (2032, 101.5), (2033, 100))
]
BOND = {"maturity": "2036-06-15", "coupon_rate": 0.06, "calendar": "US", "calls": CALLS}


def our_curve(today: date) -> Curve:
    rates = SwapCurve.model_validate(SOFR)
    check_rates(rates, today)
    return discount_curve(rates, today)


def quantlib_curve(today: date) -> ql.YieldTermStructure:
    """With telescopic value dates, which is QuantLib's quickest setting."""
    ql.Settings.instance().evaluationDate = day = ql.Date.from_date(today)
    index = ql.Sofr()
    terms = {
        "paymentLag": 2,
        "telescopicValueDates": True,
        "pillar": ql.Pillar.MaturityDate,
        "endOfMonth": False,
    }
    helpers = [ql.OISRateHelper(2, ql.Period(tenor), rate, index, **terms) for tenor, rate in QUOTES.items()]
    curve = ql.PiecewiseLogLinearDiscount(day, helpers, ql.Actual365Fixed())
    curve.discount(30.0)
    return curve


def milliseconds(run: Callable[[date], object]) -> float:
    """The median over the valuation dates."""
    times = []
    for today in DAYS:
        started = time.process_time()
        run(today)
        times.append(1e3 * (time.process_time() - started))
    return median(times)


def main() -> None:
    ours, theirs = milliseconds(our_curve), milliseconds(quantlib_curve)
    curve, other = our_curve(DAYS[0]), quantlib_curve(DAYS[0])
    gap = max(abs(math.exp(curve.log_discount(at / 4)) - other.discount(at / 4)) for at in range(200))
    print(f"A SOFR curve of {len(QUOTES)} swaps: {ours:.2f} ms, and QuantLib's {theirs:.2f} ms")
    print(f"  Their discount factors differ by {gap:.0e} at most")
    rates, swap = SwapCurve.model_validate(SOFR), Cds(maturity="5Y")

    def measure(bond: Bond) -> Callable[[date], object]:
        def run(today: date) -> object:
            contract = contract_for(bond, today, curve)
            assert isinstance(contract, BondContract)
            return Trade(contract, curve).measures(101.5)

        return run

    later = {"settlement_days": 1, "maturity": "2036-12-15"}
    rows: dict[str, Callable[[date], object]] = {
        "That curve with one rate moved": lambda day: shifted_curve(
            rates, DAYS[0], 1e-7 * day.toordinal() % 1e-3, 20
        ),
        "A ten-year bond with three calls, and its market measures": measure(Bond.model_validate(BOND)),
        "The same, settling a day later": measure(Bond.model_validate(BOND | later)),
        "The premiums of a five-year CDS": lambda today: contract_for(swap, today, curve),
    }
    for name, run in rows.items():
        print(f"{name}: {milliseconds(run):.3f} ms")


if __name__ == "__main__":
    main()
