"""The grid against values and methods that share no code with it."""

import json
import math
from pathlib import Path

import numpy as np
import pytest

import engine
from tests.cases import body, request
from tests.draws import Draws
from tests.engine.grid.drawn import LATTICE, covenant_body
from tests.simulated import ZERO_CURVE

REFERENCE = json.loads(Path(__file__).with_name("reference.json").read_text())


def on_grid(terms):
    return engine.price(engine.PriceRequest(**terms | {"method": LATTICE}))


def spread(result):
    return result.credit_spread_bp if result.type == "bond" else result.par_spread_bp


def face(terms):
    instrument = engine.PriceRequest(**terms).instrument
    return instrument.face if instrument.type == "bond" else instrument.notional


@pytest.mark.parametrize("case", REFERENCE, ids=lambda case: case["name"])
def test_reference_prices(case):
    assert engine.price(engine.PriceRequest(**case["request"])).method != "monte_carlo"
    result = on_grid(case["request"])
    for field, (value, tolerance) in case["expect"].items():
        assert getattr(result, field) == pytest.approx(value, abs=tolerance)


@pytest.mark.parametrize("wild", [False, True])
@pytest.mark.parametrize("law", [None, "double_exponential"])
def test_the_grid_meets_black_cox_and_the_kou_transform_within_its_reported_error(law, wild):
    draws, compared, count = Draws(12, wild), 0, 30 if wild else 60
    for _ in range(count):
        terms = draws.body("first_passage", law)
        terms["covenant"]["rolling_debt"] = draws.random() < 0.3
        try:
            exact = engine.price_closed_form(engine.PriceRequest(**terms))
            result = on_grid(terms)
        except (engine.RequestError, ValueError):
            continue
        compared += 1
        # The transform is itself good to 1e-8 in each of the values that it inverts.
        slack = 1e-8 if law else 1e-13
        worth = face(terms) * max(1.0, math.exp(-terms["rates"]["rate"] * terms["instrument"]["maturity"]))
        assert abs(result.price - exact.price) <= result.standard_error + slack * worth, terms
        assert abs(result.price - exact.price) <= 1e-6 * worth, terms
        miss = abs(result.default_probability - exact.default_probability)
        assert miss <= min(result.default_probability_error + slack, 1e-6), terms
        if not (wild or result.warnings):
            assert spread(result) == pytest.approx(spread(exact), abs=0.01, rel=1e-6), terms
    assert compared >= (0.6 if wild else 0.95) * count


def test_the_grid_meets_the_simulation_over_the_whole_domain():
    scores = []
    for seed in range(60):
        terms = covenant_body(seed)
        result = on_grid(terms)
        simulated = engine.price(
            engine.PriceRequest(**terms, method={"type": "monte_carlo", "paths": 60_000})
        )
        for field, error in (
            ("price", "standard_error"),
            ("default_probability", "default_probability_error"),
        ):
            both = math.hypot(getattr(result, error), getattr(simulated, error))
            scores.append((getattr(result, field) - getattr(simulated, field)) / both)
            assert abs(scores[-1]) < 4.5, terms
    assert np.sqrt(np.mean(np.square(scores))) < 1.3


@pytest.mark.parametrize(
    "instrument",
    [
        {"type": "cds", "maturity": "5Y"},
        {"type": "bond", "maturity": "2031-03-25", "coupon_rate": 0.07, "ex_dividend_days": 5},
        {"type": "bond", "maturity": 6, "coupon_rate": 0.05, "redemptions": [{"date": 2, "fraction": 0.4}]},
    ],
    ids=["standard swap", "dated bond", "sinking bond"],
)
@pytest.mark.parametrize("paid", ["at_default", "at_maturity"])
def test_dated_and_sinking_instruments_meet_the_transform(instrument, paid):
    terms = body("cds-kou", instrument=instrument, valuation_date="2026-03-16", covenant__barrier=70)
    terms["recovery"] = {"proportional": 0.7, "seniority": {"ahead": 0.3, "share": 0.3}, "paid": paid}
    exact = engine.price_closed_form(engine.PriceRequest(**terms))
    assert on_grid(terms).price == pytest.approx(exact.price, abs=1e-7 * face(terms))


def test_one_check_at_maturity_is_default_at_maturity():
    changes = {"instrument__maturity": 1, "rates": ZERO_CURVE, "firm__debt": 80}
    for name in ("zhou-theorem-2", "kou-at-maturity", "empirical-jumps"):
        exact = engine.price(request(name, covenant={"type": "at_maturity"}, **changes))
        result = on_grid(body(name, covenant={"type": "first_passage", "checks_per_year": 1}, **changes))
        assert result.price == pytest.approx(exact.price, abs=1e-5)


def test_a_caution_time_beyond_maturity_leaves_only_liquidation():
    covenant = {"type": "parisian", "caution_time": 6, "liquidation_ratio": 0.7}
    exact = engine.price(request("chang-lee-15-days", covenant={"type": "first_passage", "barrier": 56}))
    assert exact.method == "transform"
    assert on_grid(body("chang-lee-15-days", covenant=covenant)).price == pytest.approx(exact.price, abs=1e-5)


def test_a_firm_in_breach_defaults_at_its_caution_time_unless_it_reaches_the_barrier():
    """By reflection, staying below the barrier is as likely as a mirrored firm's staying above one."""
    shared = {"recovery": {"fixed": 0.4}, "rates": {"type": "flat", "rate": 0.03}}

    def probability(maturity, value, drift, covenant):
        firm = {"value": value, "debt": 100, "volatility": 0.2, "log_drift": drift}
        instrument, covenant = {"type": "bond", "maturity": maturity}, covenant | {"rolling_debt": True}
        terms = engine.PriceRequest(instrument=instrument, firm=firm, covenant=covenant, **shared)
        return engine.price(terms).default_probability

    parisian = {"type": "parisian", "caution_time": 0.5}
    cured = probability(0.5, 100 / 0.9, -0.04, {"type": "first_passage"})
    assert probability(0.5, 90, 0.04, parisian) == pytest.approx(1 - cured, abs=1e-7)
    assert probability(0.499, 90, 0.04, parisian) == 0


def test_ten_thousand_sizes_price_as_the_normal_law_that_they_sample():
    from scipy.special import ndtri

    scores = ndtri((np.arange(10_000) + 0.5) / 10_000)
    listed = {"type": "empirical", "intensity": 0.5, "sizes": (-0.05 + 0.15 * scores / scores.std()).tolist()}
    normal = on_grid(body("parisian-starts-in-breach"))
    assert on_grid(body("parisian-starts-in-breach", firm__jumps=listed)).price == pytest.approx(
        normal.price, abs=2e-4
    )


@pytest.mark.parametrize("volatility", [0, 1e-12, 1e-6, 1e-4])
def test_a_narrow_normal_law_prices_as_one_size(volatility):
    def priced(jumps):
        return on_grid(body("chang-lee-126-days", firm__jumps=jumps | {"intensity": 0.5})).price

    narrow = priced({"type": "lognormal", "mean": -0.2, "volatility": volatility})
    assert narrow == pytest.approx(priced({"type": "empirical", "sizes": [-0.2]}), abs=2e-5)


@pytest.mark.parametrize(("up_rate", "down_rate"), [(1e6, 1e6), (1.05, 0.01), (1e6, 0.3)])
def test_very_narrow_and_very_heavy_exponentials_meet_the_transform(up_rate, down_rate):
    terms = body("chang-lee-no-caution", firm__jumps__up_rate=up_rate, firm__jumps__down_rate=down_rate)
    exact = engine.price_closed_form(engine.PriceRequest(**terms))
    assert on_grid(terms).price == pytest.approx(exact.price, abs=1e-5)
