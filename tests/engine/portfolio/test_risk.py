"""A portfolio's risk, against cold refits of bumped quotes and against `risk`."""

import numpy as np
import pytest

import engine
from tests.portfolios import (
    BOND,
    CALLABLE,
    CURVE,
    SWAP,
    issuer,
    model,
    portfolio_of,
    position,
    quotes,
    request,
    run,
    values,
)

JUMPS = {"type": "double_exponential", "intensity": 0.1, "up_probability": 0.2, "up_rate": 10, "down_rate": 2}
JUMPY = {"value": 100, "debt": 50, "volatility": 0.12, "jumps": JUMPS}
PARISIAN = {"type": "parisian", "caution_time": 0.08, "rolling_debt": True}
STRAIGHT = [
    position(BOND, quantity=3),
    position(SWAP | {"maturity": "2028-06-20", "coupon_rate": 0.05}, quantity=-2),
    position(BOND | {"maturity": "2035-01-15"}, recovery={"fixed": 0.15}),
]
FLOATER = {"type": "bond", "maturity": "2029-05-15", "floating": {"margin": 0.02, "current_rate": 0.044}}
PORTFOLIOS = {
    "volatility": portfolio_of([*STRAIGHT, position(FLOATER)], rates=CURVE),
    "intensity": portfolio_of(
        STRAIGHT,
        [
            issuer(
                firm=JUMPY,
                covenant=PARISIAN,
                quotes=quotes(y2=120, y5=210),
                free=["firm.term_structure.intensity"],
            )
        ],
    ),
    "default at maturity": portfolio_of(
        STRAIGHT, [issuer(covenant={"type": "at_maturity"}, quotes=quotes(y5=210, y2=120))]
    ),
    "one constant": portfolio_of(STRAIGHT, [issuer(quotes=quotes(y5=210), free=["firm.value"])]),
    "barrier": portfolio_of(STRAIGHT, [issuer(quotes=quotes(y5=210), free=["covenant.barrier"])]),
    "least squares": portfolio_of(
        STRAIGHT, [issuer(quotes=quotes(y1=95, y3=260, y5=300), free=["firm.value", "firm.volatility"])]
    ),
}


def refitted(body, step, **shifts):
    """The central difference of each position's value over cold fits, for one unit of the shifts."""
    up, down = (
        values(body, model(body, **{name: np.multiply(sign, each).tolist() for name, each in shifts.items()}))
        for sign in (step, -step)
    )
    return np.subtract(up, down) / (2 * step)


def assert_follows_refits(body, step, tolerance):
    """The tolerance is a share of each position's whole CS01."""
    positions, quoted = run(body).positions, body["issuers"][0]["quotes"]
    scale = tolerance * np.abs([each.risk.cs01 for each in positions])
    for shifts, quote in zip(np.eye(len(quoted)), quoted, strict=True):
        found = [
            next(tenor.change for tenor in each.risk.cs01_by_tenor if tenor.maturity == quote["maturity"])
            for each in positions
        ]
        assert (np.abs(found - refitted(body, step, spreads_bp=shifts)) < scale).all()
    parallel = refitted(body, step, spreads_bp=[1] * len(quoted))
    assert (np.abs([each.risk.cs01 for each in positions] - parallel) < scale).all()
    assert (
        np.abs([each.risk.dv01 for each in positions] - refitted(body, max(step, 5), rates_bp=1)) < scale
    ).all()


@pytest.mark.parametrize("name", PORTFOLIOS)
def test_cs01_and_dv01_are_those_of_a_full_refit(name):
    assert_follows_refits(PORTFOLIOS[name], step=0.5, tolerance=3e-4)


def test_a_loose_fits_risk_to_rates_and_recovery_allows_for_what_it_misses():
    loose = issuer(quotes=quotes(y1=250, y3=300, y5=400), free=["firm.value", "firm.volatility"])
    body = portfolio_of(STRAIGHT, [loose])
    result = run(body)
    assert result.issuers[0].fit.rms_error_bp > 10
    risks = [each.risk for each in result.positions]
    assert [each.dv01 for each in risks] == pytest.approx(refitted(body, 10, rates_bp=1), rel=1e-3)
    assert risks[0].recovery01 == pytest.approx(refitted(body, 1, recovery=0.01)[0], rel=0.01)


def test_a_field_that_ends_at_its_bound_stays_there_as_if_it_were_not_free():
    """The quotes ask for a little more downward jumping than there is when every jump is downward."""
    firm = JUMPY | {"jumps": JUMPS | {"up_probability": 0}}
    plain = model(portfolio_of([], [issuer(quotes=[], firm=firm, covenant={"type": "at_maturity"})]))
    short, long = (engine.price(request(plain, position(SWAP | {"maturity": at}))) for at in ("2Y", "5Y"))
    flat = issuer(
        firm=firm,
        covenant=plain["covenant"],
        quotes=quotes(y2=short.par_spread_bp + 1, y5=long.par_spread_bp - 1),
        free=["firm.volatility", "firm.jumps.up_probability"],
    )
    both = run(portfolio_of([position(BOND)], [flat]))
    assert both.issuers[0].fit.parameters["firm.jumps.up_probability"] == 0
    held = flat | {"firm": both.issuers[0].fit.request.firm, "free": ["firm.volatility"]}
    one = run(portfolio_of([position(BOND)], [held]))
    assert (both.total.risk.cs01, both.total.risk.dv01) == pytest.approx(
        (one.total.risk.cs01, one.total.risk.dv01), rel=1e-3
    )


def test_a_loose_fit_to_upfronts_moves_as_the_best_fit_to_their_spreads_does():
    def total(quoted):
        credit = issuer(quotes=quoted, free=["firm.value", "firm.volatility"])
        result = run(portfolio_of([position(BOND)], [credit], scenarios=[{"name": "wider", "spreads_bp": 1}]))
        return result.issuers[0].fit.residuals, result.total.scenarios[0].change

    points = {"1Y": 4, "3Y": 11, "5Y": 21}
    residuals, change = total([{"maturity": tenor, "upfront": each} for tenor, each in points.items()])
    _, expected = total([{"maturity": each.maturity, "spread_bp": each.spread_bp} for each in residuals])
    assert change == pytest.approx(expected, rel=0.01)


def test_a_callable_bond_follows_a_full_refit_too():
    # Against a far finer induction, the portfolio's CS01 is off by 0.5%, and that of these refits by 0.3%.
    assert_follows_refits(
        portfolio_of([position(CALLABLE)], [issuer(quotes=quotes(y2=120, y5=210))]), 12, 1e-2
    )


@pytest.mark.parametrize("covenant", [issuer()["covenant"], PARISIAN], ids=lambda each: each["type"])
def test_a_quoted_swap_struck_at_par_has_its_annuity_as_cs01_all_in_its_own_tenor(covenant):
    quoted = quotes(y1=90, y2=125, y3=160, y5=210, y7=235, y10=250)
    swaps = [
        SWAP | {"maturity": q["maturity"], "coupon_rate": 1e-4 * q["spread_bp"], "notional": 1e7}
        for q in quoted
    ]
    result = run(
        portfolio_of(list(map(position, swaps)), [issuer(covenant=covenant, quotes=quoted)], rates=CURVE)
    )
    for quote, held in zip(quoted, result.positions, strict=True):
        annuity = 1e7 * 1e-4 * held.result.risky_annuity
        expected = {q["maturity"]: annuity * (q is quote) for q in quoted}
        assert {each.maturity: each.change for each in held.risk.cs01_by_tenor} == pytest.approx(
            expected, abs=1e-5 * annuity
        )
        assert held.risk.cs01 == pytest.approx(annuity, rel=1e-5)
        assert held.risk.dv01 == pytest.approx(0, abs=1e-5 * annuity)


@pytest.mark.parametrize(
    "body",
    [
        PORTFOLIOS["volatility"],
        PORTFOLIOS["intensity"],
        portfolio_of([position(CALLABLE, quantity=-4)]),
        portfolio_of(STRAIGHT, [issuer(quotes=[])]),
        portfolio_of(
            STRAIGHT,
            [issuer(quotes=[], covenant={"type": "first_passage", "barrier_growth": 0.03})],
            rates=CURVE,
        ),
        portfolio_of(
            [position(BOND | {"frequency": 1})], [issuer(quotes=[], covenant={"type": "coupon_dates"})]
        ),
    ],
    ids=["volatility", "intensity", "callable", "formula", "growing barrier", "coupon dates"],
)
def test_the_firms_own_risks_are_those_of_one_instrument_times_the_quantity(body):
    parts, is_quoted = model(body), bool(body["issuers"][0]["quotes"])
    for held, found in zip(body["positions"], run(body).positions, strict=True):
        alone, quantity = engine.risk(request(parts, held)), held.get("quantity", 1)
        tolerance, of_face = (3e-3, 5e-5) if "calls" in held["instrument"] else (3e-4, 1e-6)
        assert found.value == pytest.approx(quantity * alone.base.price, abs=100 * of_face * abs(quantity))
        names = {"delta": "delta", "vega": "volatility", "jump_to_default": "jump_to_default"}
        for name, there in (names | ({} if is_quoted else {"dv01": "dv01"})).items():
            expected = getattr(alone.sensitivities, there)
            allowed = tolerance * abs(expected.price) + 2 * (expected.standard_error or 0)
            assert getattr(found.risk, name) / quantity == pytest.approx(expected.price, abs=allowed), name


def test_an_upfront_or_a_price_is_bumped_and_held_as_its_spread():
    quoted = [
        {"instrument": SWAP | {"maturity": "2Y"}, "upfront": 0.5},
        {"instrument": BOND, "clean_price": 103},
    ]
    scenarios = [{"name": "both", "spreads_bp": 40, "rates_bp": 50}]
    given = run(portfolio_of(STRAIGHT, [issuer(quotes=quoted)], scenarios=scenarios))
    spreads = [
        {"instrument": quote["instrument"], "spread_bp": residual.spread_bp}
        for quote, residual in zip(quoted, given.issuers[0].fit.residuals, strict=True)
    ]
    body = portfolio_of(STRAIGHT, [issuer(quotes=spreads)])
    assert [str(tenor.maturity) for tenor in given.total.risk.cs01_by_tenor] == ["2Y", BOND["maturity"]]
    assert given.total.risk.cs01 == pytest.approx(sum(refitted(body, 0.5, spreads_bp=[1, 1])), rel=3e-4)
    assert given.total.risk.dv01 == pytest.approx(sum(refitted(body, 5, rates_bp=1)), rel=3e-4)
    shocked = sum(values(body, model(body, [40, 40], 50)))
    assert given.total.scenarios[0].change == pytest.approx(shocked - given.total.value, abs=1e-3)


def test_more_free_fields_than_quotes_earn_a_warning():
    result = run(
        portfolio_of(
            [position(BOND)], [issuer(quotes=quotes(y5=210), free=["firm.value", "firm.volatility"])]
        )
    )
    assert "do not determine" in result.issuers[0].warnings[0]
    assert result.total.risk.cs01 < 0


def test_a_firm_in_default_has_no_risk_left():
    fallen = issuer(quotes=[], firm={"value": 45, "debt": 50, "volatility": 0.25})
    for held in run(portfolio_of([position(BOND), position(CALLABLE)], [fallen])).positions:
        assert held.value == pytest.approx(40)
        assert (held.risk.delta, held.risk.vega, held.risk.jump_to_default) == (0, 0, 0)
