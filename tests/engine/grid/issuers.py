"""An issuer as a desk holds it: seven swaps that it is fitted to, and eight positions."""

from datetime import date, timedelta

import engine
from engine.analytics.resolve import resolve_all
from engine.solvers.problem import FirmProblem

TODAY = date(2026, 3, 23)
ZERO_RATES = {
    "3M": 4.3,
    "6M": 4.2,
    "1Y": 4,
    "2Y": 3.8,
    "3Y": 3.75,
    "5Y": 3.8,
    "7Y": 3.9,
    "10Y": 4.1,
    "20Y": 4.4,
    "30Y": 4.3,
}
VOLATILITIES = {
    "2026-12-20": 0.33,
    "2027-06-20": 0.23,
    "2028-06-20": 0.21,
    "2029-06-20": 0.23,
    "2031-06-20": 0.26,
    "2033-06-20": 0.28,
    "2036-06-20": 0.29,
}


def desk_issuer(covenant: dict[str, object]) -> list[FirmProblem]:
    swaps = [
        {"type": "cds", "maturity": end} for end in (*VOLATILITIES, "2028-12-20", "2032-06-20", "2034-12-20")
    ]
    ends = (TODAY + timedelta(days) for days in (400, 1111, 1900, 2741, 3333))
    bonds = [{"type": "bond", "maturity": str(end), "coupon_rate": 0.055} for end in ends]
    periods = [{"maturity": end, "volatility": volatility} for end, volatility in VOLATILITIES.items()]
    points = [{"maturity": tenor, "rate": percent / 100} for tenor, percent in ZERO_RATES.items()]
    shared = {
        "valuation_date": TODAY,
        "firm": {"value": 100, "debt": 50, "volatility": 0.25, "term_structure": periods},
        "covenant": covenant | {"rolling_debt": True},
        "recovery": {"fixed": 0.4},
        "rates": {"type": "zero_curve", "points": points},
    }
    return resolve_all(
        [engine.PriceRequest.model_validate(shared | {"instrument": each}) for each in swaps + bonds]
    )
