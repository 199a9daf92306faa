"""Every valid request gets sensible numbers from the deterministic methods, or a clear refusal."""

import math

import pytest

import engine
from tests.draws import Draws

LAWS = [None, "lognormal", "double_exponential", "empirical"]
KINDS = [
    *(("at_maturity", law, 100) for law in LAWS),
    *(("first_passage", law, 100) for law in (None, "double_exponential")),
    *(("coupon_dates", law, 8) for law in LAWS),
]


def price(body):
    by_formula = body["covenant"]["type"] != "coupon_dates"
    return (engine.price_closed_form if by_formula else engine.price)(engine.PriceRequest(**body))


@pytest.mark.parametrize(("covenant", "law", "count"), KINDS)
def test_extreme_requests_are_priced_sensibly_or_refused(covenant, law, count):
    draws, priced = Draws(5, wild=True), 0
    for _ in range(count):
        body = draws.body(covenant, law)
        try:
            answer = price(body)
        except engine.RequestError as error:
            assert error.field in ("firm.volatility", "instrument.coupon_rate", "rates"), body  # noqa: PT017
            continue
        priced += 1
        assert all(math.isfinite(value) for value in answer.model_dump().values() if isinstance(value, float))
        if answer.default_probability == 0:
            assert answer.warnings, body
        elif not answer.warnings and covenant != "coupon_dates":
            assert min(body["recovery"].get("fixed", 0), 0) - 1e-4 <= answer.expected_recovery <= 1.0001, body
    assert priced >= 0.6 * count


@pytest.mark.parametrize(("covenant", "law", "count"), KINDS)
def test_the_unit_of_money_changes_nothing(covenant, law, count):
    draws = Draws(6)
    for _ in range(count // 4):
        body = draws.body(covenant, law)
        before = price(body)
        for part, field in (("firm", "value"), ("firm", "debt"), ("covenant", "barrier")):
            if body[part].get(field):
                body[part][field] *= 1e12
        assert price(body).price == pytest.approx(before.price, abs=1e-6), body
