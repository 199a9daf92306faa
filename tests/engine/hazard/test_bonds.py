"""Bonds on a hazard curve, against quadrature and a search over every day of exercise."""

import math
import random

import numpy as np
import pytest
from scipy.integrate import quad

import engine

ZEROS = {0.5: 0.05, 2: 0.03, 6: 0.045}


def drawn(seed):
    draw = random.Random(seed)
    hazards = {end: draw.choice([0, 1e-9, 0.02, 0.3, 8]) * draw.random() for end in (0.7, 3.1, 9)}
    return draw, hazards, draw.uniform(0.3, 12), draw.uniform(0, 0.1), draw.uniform(0, 0.7)


def price(hazards, bond, recovery):
    request = engine.PriceRequest(
        instrument={"type": "bond", **bond},
        hazard={"points": [{"maturity": end, "rate": rate} for end, rate in hazards.items()]},
        recovery=recovery,
        rates={
            "type": "zero_curve",
            "points": [{"maturity": end, "rate": rate} for end, rate in ZEROS.items()],
        },
    )
    return engine.price_closed_form(request)


def discount(time):
    logs = [0.0, *(end * rate for end, rate in ZEROS.items())]
    return math.exp(-np.interp(time, [0, *ZEROS, 106], [*logs, logs[-1] + 25 * (logs[-1] - logs[-2])]))


def survival(hazards, time):
    ends = [0, *list(hazards)[:-1], 100]
    return math.exp(-np.interp(time, ends, np.cumsum([0, *np.diff(ends) * list(hazards.values())])))


def defaults(hazards, start, end):
    """The value of 1 that is paid at a default between two times."""

    def density(time):
        rate = next((rate for last, rate in hazards.items() if time < last), hazards[9])
        return rate * survival(hazards, time) * discount(time)

    knots = [knot for knot in (*hazards, *ZEROS) if start < knot < end]
    return quad(density, start, end, points=knots or None, epsabs=1e-13)[0]


def coupon_times(maturity):
    return maturity - np.arange(math.ceil(2 * maturity)) / 2


@pytest.mark.parametrize("paid", ["at_default", "at_maturity"])
def test_a_bond_is_its_payments_and_its_recovery(paid):
    for _, hazards, maturity, coupon, recovery in map(drawn, range(25)):
        risky = [survival(hazards, time) * discount(time) for time in coupon_times(maturity)]
        lost = 1 - survival(hazards, maturity)
        default = defaults(hazards, 0, maturity) if paid == "at_default" else lost * discount(maturity)
        result = price(
            hazards, {"maturity": maturity, "coupon_rate": coupon}, {"fixed": recovery, "paid": paid}
        )
        assert result.price == pytest.approx(
            100 * (coupon / 2 * sum(risky) + risky[0] + recovery * default), abs=1e-8
        )
        assert (result.default_probability, result.method) == (pytest.approx(lost, abs=1e-14), "closed_form")


def test_with_no_volatility_a_call_and_a_put_are_exercised_on_the_best_of_all_days():
    exercised = 0
    for draw, hazards, _, coupon, recovery in map(drawn, range(25, 45)):
        # Steps of 1/50 of a year hold every knot of both curves, and every payment.
        hazards, days = {end: rate / 20 for end, rate in hazards.items()}, np.arange(401) / 50
        first, second, put = (round(draw.uniform(*span), 1) for span in ((0.2, 3), (3.2, 6), (1, 7)))
        strikes, put_price = (draw.uniform(100, 105), draw.uniform(97, 103)), draw.uniform(85, 102)
        value = 1 + coupon / 2
        for start, end in zip(days[-2::-1], days[:0:-1], strict=True):
            if end > first + 1e-9:  # The moment before a day
                accrued = coupon * (end - math.floor(2 * start + 1e-9) / 2)
                value = min(value, strikes[int(start > second - 1e-9)] / 100 + accrued)
            held = value * survival(hazards, end) * discount(end) + recovery * defaults(hazards, start, end)
            value, accrued = (
                held / survival(hazards, start) / discount(start),
                coupon * ((start + 1e-9) % 0.5 - 1e-9),
            )
            if start > first - 1e-9:
                value = min(value, strikes[int(start > second - 1e-9)] / 100 + accrued)
            if abs(start - put) < 1e-9:
                value = max(value, put_price / 100 + accrued)
            value += coupon / 2 * (start > 0 and round(50 * start) % 25 == 0)
        calls = [{"date": day, "price": strike} for day, strike in zip((first, second), strikes, strict=True)]
        bond = {
            "maturity": 8,
            "coupon_rate": coupon,
            "calls": calls,
            "puts": [{"date": put, "price": put_price}],
        }
        result = price(hazards, bond, {"fixed": recovery})
        assert result.price == pytest.approx(100 * value, abs=1e-7)
        assert result.option_value == pytest.approx(
            price(hazards, bond | {"calls": None, "puts": None}, {"fixed": recovery}).price - result.price
        )
        exercised += abs(result.option_value) > 0.01
    assert exercised > 10
