"""Every sensitivity against full revaluation, by requests that are moved and priced from scratch."""

import copy
import random
from datetime import date, timedelta

import pytest

import engine
from tests.portfolios import issuer, portfolio_of, position, run

TODAY = date(2026, 3, 16)
FIRM = {"value": 100, "debt": 50, "volatility": 0.25}
ROLLING = {"type": "first_passage", "rolling_debt": True}
USUAL = {
    "valuation_date": TODAY,
    "covenant": ROLLING,
    "recovery": {"fixed": 0.4},
    "rates": {"type": "flat", "rate": 0.04},
}


def price(body):
    return engine.price(engine.PriceRequest(**body))


def risk(body):
    return engine.risk(engine.PriceRequest(**body))


def moved(body, paths, step):
    """A copy with the step added to each of the fields."""
    body = copy.deepcopy(body)
    for path in paths:
        *parents, field = (int(key) if key.isdigit() else key for key in path.split("."))
        part = body
        for parent in parents:
            part = part[parent]
        part[field] += step
    return body


def slope(body, paths, step, unit, figure=lambda result: result.price):
    up, down = (figure(price(moved(body, paths, side * step))) for side in (1, -1))
    return (up - down) * unit / (2 * step)


def drawn(seed):
    """The seeds run through each kind of instrument under each kind of issuer."""
    draw = random.Random(seed)
    kind, has_firm = ("cds", "bond", "floater", "callable", "callable")[seed % 5], seed // 5 % 2
    level, form = 60 * 8 ** draw.random(), draw.choice(["spread_bp", "quoted_spread_bp"])
    quotes = [
        {"maturity": tenor, form: level * shape} for tenor, shape in (("2Y", 0.7), ("5Y", 1), ("7Y", 1.1))
    ]
    points = [{"maturity": tenor, "rate": draw.uniform(0.03, 0.045)} for tenor in ("1Y", "4Y", "10Y")]
    rates = draw.choice(
        [{"type": "zero_curve"}, {"type": "swap_curve", "index": "SOFR"}, {"type": "par_curve"}]
    )
    body = {
        "valuation_date": TODAY,
        "quotes": quotes,
        "recovery": {"fixed": draw.uniform(0.2, 0.5)},
        "rates": rates | {"points": points},
    }
    years = draw.randint(3, 8)
    instrument = {"type": "bond", "maturity": TODAY + timedelta(365 * years + draw.randrange(300))}
    if kind == "cds":
        instrument = {"type": "cds", "maturity": f"{years}Y", "coupon_rate": draw.choice([0.01, 0.05])}
    elif kind == "floater":
        instrument |= {"frequency": 4, "floating": {"margin": 1e-4 * level, "current_rate": 0.04}}
    else:
        instrument["coupon_rate"] = 0.04 + 1e-4 * level + draw.uniform(-0.005, 0.01)
    if kind == "callable":
        calls = [
            {"date": instrument["maturity"] - timedelta(365 * left), "price": 99 + left} for left in (2, 1)
        ]
        instrument |= {"calls": calls, "call_style": draw.choice(["american", "bermudan"])}
        body["rates"] |= {"volatility": draw.uniform(0.005, 0.012)} if seed % 5 == 4 else {}
        body |= (
            {"hazard": {"volatility": draw.uniform(0.3, 0.7)}} if not has_firm and draw.random() < 0.6 else {}
        )
    if has_firm:
        body |= {
            "firm": FIRM | {"debt": draw.uniform(35, 65)},
            "covenant": ROLLING | {"barrier": draw.uniform(35, 65)},
        }
        if draw.random() < 0.4:
            body["covenant"] |= {"type": "parisian", "caution_time": draw.uniform(0.05, 0.15)}
        if draw.random() < 0.3:
            body["firm"]["jumps"] = {"type": "lognormal", "intensity": 0.02, "mean": -0.3, "volatility": 0.2}
    return body | {"instrument": instrument}


@pytest.mark.parametrize("seed", range(20))
def test_every_sensitivity_is_that_of_a_full_revaluation(seed):
    body = drawn(seed)
    result = risk(body)
    traded, own = result.risk, result.sensitivities
    is_induction = "calls" in body["instrument"] and result.base.method == "lattice"
    # The induction's error, up to 5e-5 of face, moves with the inputs. Wider steps span that.
    share, wider = (1e-2, 10) if is_induction else (3e-4, 1)
    form = next(name for name in body["quotes"][0] if name != "maturity")
    quotes, points = (
        [f"quotes.{index}.{form}" for index in range(3)],
        [f"rates.points.{index}.rate" for index in range(3)],
    )
    cs01s = [slope(body, [path], 0.5 * wider, 1) for path in quotes]
    dv01s = [slope(body, [path], 0.5e-4 * wider, 1e-4) for path in points]
    allowed = share * sum(map(abs, cs01s))
    assert [each.change for each in traded.cs01_by_tenor] == pytest.approx(cs01s, abs=allowed)
    assert [each.change for each in traded.dv01_by_tenor] == pytest.approx(dv01s, abs=allowed)
    assert (traded.cs01, traded.dv01) == pytest.approx((sum(cs01s), sum(dv01s)), abs=allowed)
    assert traded.recovery01 == pytest.approx(
        slope(body, ["recovery.fixed"], 0.002 * wider, 0.01), abs=allowed
    )

    held = body | result.base.fit.request.model_dump(include={"firm", "hazard"}) | {"quotes": None}
    inputs = {"dv01": (points, 0.5e-4, 1e-4), "recovery": (["recovery.fixed"], 0.002, 0.01)}
    if "firm" in body:
        barrier = body["covenant"]["barrier"]
        inputs |= {
            "delta": (["firm.value"], 0.05, 1),
            "volatility": ([f"firm.term_structure.{index}.volatility" for index in range(3)], 2e-4, 0.01),
            "barrier": (["covenant.barrier"], 5e-4 * barrier, 0.01 * barrier),
        }
        inputs |= (
            {"jump_intensity": (["firm.jumps.intensity"], 1e-3, 0.01)} if "jumps" in body["firm"] else {}
        )
        inputs |= (
            {"caution_time": (["covenant.caution_time"], 1e-3, 1 / 365)}
            if "caution_time" in body["covenant"]
            else {}
        )
    inputs |= (
        {"rate_volatility": (["rates.volatility"], 0.5e-4, 1e-4)} if "volatility" in body["rates"] else {}
    )
    inputs |= {"hazard_volatility": (["hazard.volatility"], 0.003, 0.01)} if "hazard" in body else {}
    assert {name for name, found in own if found} - {"gamma", "jump_to_default"} == set(inputs)

    def spread(result):
        return result.par_spread_bp if result.type == "cds" else result.credit_spread_bp

    for name, (paths, step, unit) in inputs.items():
        found = getattr(own, name)
        assert found.price == pytest.approx(
            slope(held, paths, step * wider, unit), rel=share, abs=allowed / 10
        ), name
        assert found.spread_bp == pytest.approx(
            slope(held, paths, step * wider, unit, spread), rel=share, abs=share
        ), name
    if "firm" in body:
        up, down = (risk(moved(held, ["firm.value"], step)).sensitivities.delta for step in (0.5, -0.5))
        assert own.gamma.price == pytest.approx(
            up.price / 1.005 - down.price / 0.995, rel=3 * share + 1e-3, abs=allowed / 100
        )
        assert own.gamma.spread_bp == pytest.approx(
            up.spread_bp / 1.005 - down.spread_bp / 0.995, rel=3 * share + 1e-3, abs=share
        )
        assert (traded.delta, traded.vega) == (own.delta.price, own.volatility.price)


@pytest.mark.parametrize("seed", range(10))
def test_a_position_has_the_risk_of_its_request_and_a_scenario_is_a_full_revaluation(seed):
    body = drawn(seed)
    shocks = {"name": "all", "spreads_relative": 0.1, "spreads_bp": 15, "rates_bp": -40, "recovery": 0.05}
    credit = {
        name: part for name, part in body.items() if name not in ("instrument", "rates", "valuation_date")
    }
    market = {"valuation_date": TODAY, "rates": body["rates"], "scenarios": [shocks]}
    (held,), alone = (
        run(portfolio_of([position(body["instrument"])], [credit | {"name": "ACME"}], **market)).positions,
        risk(body),
    )
    assert held.risk.model_dump(exclude={"cs01_by_tenor", "dv01_by_tenor"}) == pytest.approx(
        alone.risk.model_dump(exclude={"cs01_by_tenor", "dv01_by_tenor"})
    )

    after = moved(
        moved(body, [f"rates.points.{index}.rate" for index in range(3)], -0.004), ["recovery.fixed"], 0.05
    )
    after["quotes"] = [
        {name: part if name == "maturity" else 1.1 * part + 15 for name, part in each.items()}
        for each in after["quotes"]
    ]
    allowed = 5e-3 if "calls" in body["instrument"] else 1e-4
    assert held.scenarios[0].change == pytest.approx(price(after).price - alone.base.price, abs=allowed)


def test_a_safe_issuers_call_has_the_dv01_of_a_small_move():
    bond = {"type": "bond", "maturity": "2031-03-16", "coupon_rate": 0.0415, "call_style": "bermudan"}
    body = USUAL | {
        "firm": FIRM | {"debt": 15},
        "instrument": bond | {"calls": [{"date": "2027-03-16", "price": 100}]},
    }
    assert risk(body).sensitivities.dv01.price == pytest.approx(-0.01021, abs=2e-5)


@pytest.mark.parametrize(
    "issuer_terms",
    [{"firm": FIRM}, {"covenant": None, "hazard": {"volatility": 0.5}}],
    ids=["firm", "hazard"],
)
def test_a_callable_has_the_same_risk_to_rates_whether_its_own_price_or_a_swap_is_the_quote(issuer_terms):
    bond = {
        "type": "bond",
        "maturity": "2032-03-16",
        "coupon_rate": 0.08,
        "calls": [{"date": "2028-03-16", "price": 100}],
    }

    def held(quote):
        scenarios = [{"name": "rates", "rates_bp": 50}]
        credit = issuer(quotes=[quote]) | {"firm": None} | issuer_terms
        return run(
            portfolio_of([position(bond)], [credit], valuation_date=TODAY, scenarios=scenarios)
        ).positions[0]

    by_swap = held({"maturity": "7Y", "spread_bp": 200})
    by_price = held({"instrument": bond, "clean_price": by_swap.result.clean_price})
    assert by_price.value == pytest.approx(by_swap.value, abs=1e-4)
    assert by_price.risk.dv01 == pytest.approx(by_swap.risk.dv01, rel=0.05)
    assert by_price.scenarios[0].change == pytest.approx(by_swap.scenarios[0].change, rel=0.05)
    if "firm" in issuer_terms:
        assert (by_swap.value, by_swap.risk.dv01) == pytest.approx((101.515, -0.027), abs=1e-3)


def test_periods_that_the_fit_leaves_equal_are_still_moved_one_by_one():
    zeros = [{"maturity": "2Y", "rate": 0.03}, {"maturity": "7Y", "rate": 0.045}]
    body = USUAL | {
        "valuation_date": "2026-05-04",
        "firm": FIRM | {"debt": 70},
        "rates": {"type": "zero_curve", "points": zeros},
    }
    body["quotes"] = [
        {
            "maturity": tenor,
            "spread_bp": price(body | {"instrument": {"type": "cds", "maturity": tenor}}).par_spread_bp,
        }
        for tenor in ("1Y", "3Y", "5Y")
    ]
    body["instrument"] = {"type": "bond", "maturity": "2030-09-15", "coupon_rate": 0.06}
    equal = [{"maturity": end, "volatility": 0.25} for end in (1, 3, 5)]
    for firm in (body["firm"], body["firm"] | {"term_structure": equal}):
        found = [each.change for each in risk(body | {"firm": firm}).risk.cs01_by_tenor]
        assert found == pytest.approx(
            [slope(body, [f"quotes.{index}.spread_bp"], 0.5, 1) for index in range(3)], abs=1e-5
        )
        assert found[2] == pytest.approx(-0.0210, abs=1e-4)


@pytest.mark.parametrize(
    ("debt", "coupon", "call", "market_price", "basis_bp"),
    [(50, 0.09, "2026-03-17", 100.03, -578.39), (1, 0.06, "2026-03-26", 100, 190.32)],
)
def test_the_basis_is_found_beside_a_call(debt, coupon, call, market_price, basis_bp):
    """The first call is certain, so its rate is 365 · ln(102.3 / 102.305), of which 4% is the curve's."""
    bond = {"type": "bond", "maturity": "2031-06-15", "coupon_rate": coupon, "call_style": "bermudan"}
    firm = FIRM | {"debt": debt, "volatility": 0.22, "payout": 0.02}
    body = USUAL | {"firm": firm, "instrument": bond | {"calls": [{"date": call, "price": 100}]}}
    assert price(body | {"market_price": market_price}).basis_bp == pytest.approx(basis_bp, abs=0.02)


def test_a_coupon_in_arrears_that_is_cut_short_by_a_call_moves_only_with_the_days_to_come():
    bond = {
        "type": "bond",
        "maturity": "2028-08-15",
        "frequency": 4,
        "floating": {"margin": 0.025, "current_rate": 0.04, "in_arrears": True},
        "calls": [{"date": "2026-01-15", "price": 100}],
        "call_notice_days": 15,
    }
    body = USUAL | {"covenant": None, "instrument": bond, "quotes": [{"maturity": "3Y", "spread_bp": 110}]}
    assert risk(body).risk.dv01 == pytest.approx(slope(body, ["rates.rate"], 1e-4, 1e-4), abs=1e-7)
