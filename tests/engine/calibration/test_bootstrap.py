"""An exact fit reprices its quotes by any method, or says which quote it cannot meet."""

import math
import re
from itertools import pairwise

import pytest
from pydantic import ValidationError
from scipy.optimize import brentq, minimize_scalar
from scipy.stats import norm

import engine
from engine.analytics.calibration.objective import Objective
from engine.analytics.work import fit_seconds
from engine.terms.base import replace
from engine.terms.errors import field_errors

VOLATILITY, INTENSITY = "firm.term_structure.volatility", "firm.term_structure.intensity"
JUMPS = {"type": "double_exponential", "intensity": 0.1, "up_probability": 0, "up_rate": 10, "down_rate": 2}
FIRM = {"value": 100, "debt": 50, "volatility": 0.12}
PASSAGE = {"type": "first_passage", "rolling_debt": True}
PARISIAN = {"type": "parisian", "caution_time": 0.08, "rolling_debt": True}
ZEROS = [{"maturity": at, "rate": rate} for at, rate in ((1, -0.002), (4, 0.01), (10, 0.03))]
TERMS = {
    "instrument": {"type": "cds", "maturity": 5},
    "firm": FIRM,
    "covenant": PASSAGE,
    "recovery": {"fixed": 0.4},
    "rates": {"type": "zero_curve", "points": ZEROS},
}
RISING = {5: 150, 1: 60, 10: 190, 3: 110}


def request(quotes=RISING, free=VOLATILITY, **parts):
    if isinstance(quotes, dict):
        quotes = [{"maturity": at, "spread_bp": spread} for at, spread in quotes.items()]
    return engine.SpreadsRequest(**TERMS | parts, quotes=quotes, free=[free])


def fit(*arguments, **parts):
    return engine.calibrate_spreads(request(*arguments, **parts))


def posted(result, **parts):
    """The result's request after a trip through JSON, with some parts changed."""
    return engine.PriceRequest(**result.request.model_dump(mode="json") | parts)


def assert_reprices(result, quotes):
    assert (result.matched, result.converged, result.unmet) == (True, True, None)
    assert [each.maturity for each in result.residuals] == list(quotes)
    for maturity, spread in quotes.items():
        assert engine.price(posted(result).at(maturity)).par_spread_bp == pytest.approx(spread, abs=0.01)


@pytest.mark.parametrize(
    ("quotes", "free", "parts"),
    [
        pytest.param({1: 2.5, 3: 14, 5: 30, 10: 58, 30: 65}, VOLATILITY, {}, id="very safe"),
        pytest.param({1: 6000, 3: 5200, 5: 4700, 10: 4000, 30: 3400}, VOLATILITY, {}, id="distressed"),
        pytest.param(RISING, VOLATILITY, {"firm": FIRM | {"value": 52}}, id="bank"),
        pytest.param(RISING, VOLATILITY, {"covenant": PARISIAN}, id="parisian"),
        pytest.param(RISING, INTENSITY, {"covenant": PARISIAN, "firm": FIRM | {"jumps": JUMPS}}, id="jumps"),
        pytest.param(RISING, VOLATILITY, {"covenant": PASSAGE | {"checks_per_year": 4}}, id="checks"),
        pytest.param(
            RISING,
            VOLATILITY,
            {"covenant": {"type": "first_passage", "barrier": 45, "barrier_growth": 0.02}},
            id="growing barrier",
        ),
        pytest.param(RISING, VOLATILITY, {"covenant": {"type": "at_maturity"}}, id="merton"),
        pytest.param(
            {"1Y": 60, "5Y": 150, "3Y": 110},
            VOLATILITY,
            {"valuation_date": "2026-03-23", "instrument": {"type": "cds", "maturity": "5Y"}},
            id="standard contracts",
        ),
    ],
)
def test_every_quote_is_met(quotes, free, parts):
    assert_reprices(fit(quotes, free, **parts), quotes)


def test_the_fit_is_brigo_and_tarenghis_where_their_formula_holds():
    """With no net drift but −σ²/2, survival depends on total variance alone, and zero bonds give survival."""
    survival = {1: 0.99, 2: 0.96, 5: 0.85}

    def variance(chance):
        def survives(total):
            root = math.sqrt(total)
            return norm.cdf(math.log(2) / root - root / 2) - 2 * norm.cdf(-math.log(2) / root - root / 2)

        return brentq(lambda total: survives(total) - chance, 1e-3, 5, xtol=1e-14)

    totals = [(0, 0), *((at, variance(chance)) for at, chance in survival.items())]
    result = fit(
        [{"maturity": at, "clean_price": 100 * math.exp(-0.03 * at) * left} for at, left in survival.items()],
        instrument={"type": "bond", "maturity": 5},
        firm=FIRM | {"payout": 0.03},
        recovery={"fixed": 0},
        rates={"type": "flat", "rate": 0.03},
    )
    expected = [
        math.sqrt((after - before) / (end - start)) for (start, before), (end, after) in pairwise(totals)
    ]
    assert list(result.parameters.values()) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    ("free", "parts"),
    [(VOLATILITY, {}), (INTENSITY, {"covenant": PARISIAN, "firm": FIRM | {"jumps": JUMPS}})],
)
def test_the_fitted_firm_reprices_its_quotes_by_simulation(free, parts):
    firm = posted(fit(RISING, free, **parts), method={"type": "monte_carlo", "paths": 200_000})
    points = engine.curve(engine.CurveRequest(**dict(firm), maturities=list(RISING))).points
    for point, spread in zip(points, RISING.values(), strict=True):
        assert point.spread_error_bp < 0.01 * spread
        assert point.par_spread_bp == pytest.approx(spread, abs=4 * point.spread_error_bp)


def test_a_simulated_fit_is_within_its_errors_of_the_grids_and_does_not_chase_its_noise(monkeypatch):
    quotes, full_prices, solve = {1: 60, 3: 110}, [], Objective.solve
    monkeypatch.setattr(Objective, "solve", lambda *given: full_prices.append(given) or solve(*given))
    result = fit(quotes, method={"type": "monte_carlo", "paths": 200_000})
    assert (result.matched, result.method, len(full_prices)) == (True, "monte_carlo", 2)
    for each in result.residuals:
        exact = engine.price(posted(result, method={}).at(each.maturity)).par_spread_bp
        assert exact == pytest.approx(each.spread_bp, abs=4 * each.spread_error_bp)


def test_a_simulated_spread_that_moves_in_steps_is_met_within_its_noise():
    covenant = PARISIAN | {"checks_per_year": 4, "caution_time": 0.25}
    result = fit({1: 60, 3: 110}, covenant=covenant, method={"type": "monte_carlo", "paths": 4096})
    assert result.matched
    assert max(abs(each.residual_bp) for each in result.residuals) > 0.01


def test_quotes_in_every_form_give_back_the_firm_that_made_them():
    entries = [{"maturity": at, "volatility": value} for at, value in ((1, 0.4), (3, 0.25), (6, 0.3))]
    truth = TERMS | {"firm": FIRM | {"term_structure": entries}}
    swap = {"type": "cds", "maturity": 3, "notional": 1e7, "coupon_rate": 0.05}
    bond = {"type": "bond", "maturity": 6, "face": 1000, "coupon_rate": 0.06}

    def priced(instrument):
        return engine.price(engine.PriceRequest(**truth | {"instrument": instrument}))

    quotes = [
        {"instrument": bond, "clean_price": priced(bond).clean_price},
        {"maturity": "1Y", "spread_bp": priced({"type": "cds", "maturity": 1}).par_spread_bp},
        {"instrument": swap, "upfront": priced(swap).upfront},
    ]
    result = fit(quotes)
    assert list(result.parameters.values()) == pytest.approx([0.4, 0.25, 0.3], abs=1e-6)
    of_bond, _, of_swap = result.residuals
    assert of_bond.spread_bp == pytest.approx(priced(bond).credit_spread_bp)
    assert of_swap.spread_bp == pytest.approx(priced(swap).par_spread_bp)
    assert of_bond.model_clean_price == pytest.approx(of_bond.clean_price)
    assert of_swap.model_upfront == pytest.approx(of_swap.upfront)


def test_a_callable_bond_is_met_beside_swaps():
    bond = {"type": "bond", "maturity": 6, "coupon_rate": 0.06, "calls": [{"date": 2, "price": 103}]}
    swaps = [{"maturity": 1, "spread_bp": 200}, {"maturity": 8, "spread_bp": 420}]
    result = fit([*swaps, {"instrument": bond, "clean_price": 99}])
    assert result.matched
    callable_ = engine.price(posted(result, instrument=bond))
    assert callable_.option_value > 1
    assert callable_.credit_spread_bp == pytest.approx(result.residuals[2].spread_bp, abs=0.01)
    assert callable_.clean_price == pytest.approx(99, abs=1e-3)


def test_an_upfront_in_points_on_a_large_notional_is_noticed():
    result = fit([{"upfront": 2.5}], instrument={"type": "cds", "maturity": 5, "notional": 1e7})
    assert "quotes.0.upfront is 2.5" in result.warnings[0]
    assert result.warnings[0].endswith("give 250000.")


def test_a_quote_that_falls_with_volatility_is_met():
    """Default pays this long zero more than it is worth, so its price rises with the risk."""
    bond = {"instrument": {"type": "bond", "maturity": 30}, "rates": {"type": "flat", "rate": 0.08}}
    price = engine.price(engine.PriceRequest(**TERMS | bond | {"firm": FIRM | {"volatility": 0.5}})).price
    (volatility,) = fit([{"clean_price": price}], **bond).parameters.values()
    assert volatility == pytest.approx(0.5, abs=1e-5)


@pytest.mark.parametrize("debt", [120, 200])
def test_a_quote_near_the_turning_point_of_its_spread_is_met(debt):
    """A little volatility gives a firm below its debt a chance, and much takes that away again."""
    parts = {"covenant": {"type": "at_maturity"}, "firm": FIRM | {"debt": debt}}

    def spread(volatility):
        firm = parts["firm"] | {"volatility": volatility}
        return engine.price(engine.PriceRequest(**TERMS | parts | {"firm": firm})).par_spread_bp

    least = minimize_scalar(spread, bounds=(0.01, 1), method="bounded").fun
    assert fit({5: least + 0.02}, **parts).matched
    for below in (least - 0.05, 0.98 * least):
        assert fit({5: below}, **parts).unmet.lowest == pytest.approx(least, abs=0.01)


def test_a_quote_that_leaves_its_period_open_does_not_spoil_the_next():
    """Jumps give all of the first spread at any low volatility, and the second needs that to be very low."""
    jumps = {"type": "empirical", "intensity": 0.1, "sizes": [-0.5, -0.2]}
    parts = {
        "covenant": {"type": "at_maturity"},
        "firm": FIRM | {"debt": 40, "volatility": 0.05, "jumps": jumps},
    }
    truth = engine.CurveRequest(**TERMS | parts, maturities=[0.5, 1, 2])
    quotes = {point.maturity: point.par_spread_bp for point in engine.curve(truth).points}
    assert_reprices(fit(quotes, **parts), quotes)


def test_a_given_term_structure_of_the_other_field_is_kept():
    given = [{"maturity": 2, "intensity": 0.01}, {"maturity": 4, "intensity": 0.03}]
    result = fit(firm=FIRM | {"jumps": JUMPS, "term_structure": given})
    assert_reprices(result, RISING)
    entries = result.request.firm.term_structure
    assert [(each.maturity, each.intensity) for each in entries] == [
        (1, 0.01),
        (2, 0.01),
        *((at, 0.03) for at in (3, 4, 5, 10)),
    ]
    assert entries[1].volatility == entries[2].volatility != entries[3].volatility


def test_a_refit_from_a_fit_moves_only_the_later_periods_and_by_a_smooth_amount():
    first = fit()
    refits = [fit(RISING | {5: 150 + move}, firm=first.request.firm) for move in (-1, 1)]
    down, base, up = (list(each.parameters.values()) for each in (refits[0], first, refits[1]))
    assert up[:2] == pytest.approx(base[:2], abs=1e-7)
    assert up[2] - base[2] == pytest.approx(base[2] - down[2], rel=0.02)
    cold = list(fit(RISING | {5: 151}).parameters.values())
    assert up[2] - base[2] == pytest.approx(cold[2] - base[2], rel=1e-4)


@pytest.mark.parametrize(
    ("quotes", "free", "firm", "index", "cause"),
    [
        ({3: 80, 1: 300, 5: 200}, VOLATILITY, FIRM, 0, "less default than the quote before"),
        ({1: 100, 2: 9000}, VOLATILITY, FIRM, 1, "recovery is too high"),
        ({1: 20, 5: 150}, VOLATILITY, FIRM | {"jumps": JUMPS}, 0, "jumps alone"),
        ({1: 60, 5: 150}, INTENSITY, FIRM | {"jumps": JUMPS, "volatility": 0.25}, 1, "Diffusion alone"),
    ],
)
def test_an_unmet_quote_is_named_with_the_range_that_can_be_met(quotes, free, firm, index, cause):
    result = fit(quotes, free, firm=firm)
    unmet, (maturity, spread) = result.unmet, list(quotes.items())[index]
    assert (result.matched, result.converged, unmet.quote) == (False, False, index)
    assert cause in unmet.cause
    assert f"quotes.{index} " in result.warnings[0]
    assert not unmet.lowest <= spread <= unmet.highest
    inside = 1.01 * unmet.lowest if spread < unmet.lowest else 0.99 * unmet.highest
    earlier = {at: each for at, each in quotes.items() if at < maturity}
    assert fit(earlier | {maturity: inside}, free, firm=firm).matched


@pytest.mark.parametrize(
    ("free", "parts", "fields"),
    [
        (INTENSITY, {"firm": FIRM | {"volatility": 0.25, "jumps": JUMPS}}, ["firm.volatility", "firm.debt"]),
        (VOLATILITY, {"covenant": PARISIAN | {"caution_time": 0.25}}, ["covenant.caution_time"]),
    ],
)
def test_a_fit_that_fails_names_changes_that_let_it_fit_and_are_not_much_too_large(free, parts, fields):
    given = request({0.5: 30, 1: 36, 5: 80}, free, **parts)
    changes = re.findall(
        r"(\S+) lowered from \S+ to (\d+(?:\.\d+)?)", engine.calibrate_spreads(given).unmet.cause
    )
    assert [field for field, _ in changes] == fields
    for field, value in changes:
        assert engine.calibrate_spreads(replace(given, field, float(value))).matched
        assert not engine.calibrate_spreads(replace(given, field, 1.2 * float(value))).matched


def test_a_firm_in_default_is_refused():
    with pytest.raises(engine.RequestError, match=r"firm\.value: .* in default"):
        fit(firm=FIRM | {"value": 40})


@pytest.mark.parametrize("free", ["firm.jumps.intensity", INTENSITY])
def test_the_work_is_sized_for_the_search_and_not_for_its_guess(free):
    def seconds(**firm):
        method = {"type": "monte_carlo", "paths": 10**9}
        return fit_seconds(request(free=free, firm=FIRM | firm, method=method))

    lognormal = {"type": "lognormal", "mean": -0.3, "volatility": 0.2}
    assert seconds(jumps=lognormal | {"intensity": 0}) == seconds(jumps=lognormal | {"intensity": 0.2}) > 100


@pytest.mark.parametrize(
    ("quotes", "free", "field"),
    [
        ({5: 100, "5Y": 110}, VOLATILITY, "quotes.1.maturity"),
        (RISING, INTENSITY, "free.0"),
        ([{"maturity": 5}], VOLATILITY, "quotes.0.spread_bp"),
        ([{"spread_bp": 100, "upfront": 1}], VOLATILITY, "quotes.0.upfront"),
        ([{"clean_price": 99}], VOLATILITY, "quotes.0.clean_price"),
        ([{"instrument": {"type": "bond", "maturity": 5}, "upfront": 1}], VOLATILITY, "quotes.0.upfront"),
        ([{"instrument": TERMS["instrument"], "maturity": 5, "upfront": 1}], VOLATILITY, "quotes.0.maturity"),
        (
            [{"instrument": {"type": "bond", "maturity": 5, "calendar": "US"}, "clean_price": 99}],
            VOLATILITY,
            "quotes.0.instrument.calendar",
        ),
    ],
)
def test_a_fault_names_its_field(quotes, free, field):
    with pytest.raises(ValidationError) as caught:
        request(quotes, free)
    assert [error.field for error in field_errors(caught.value)] == [field]


def test_a_bond_that_matures_just_after_a_swap_is_told_so():
    bond = {"instrument": {"type": "bond", "maturity": 5.01, "coupon_rate": 0.05}, "spread_bp": 100}
    quotes = [bond, {"maturity": 5, "spread_bp": 150}]
    result = engine.calibrate_spreads(engine.SpreadsRequest(**TERMS, quotes=quotes, free=[VOLATILITY]))
    assert result.unmet.quote == 0
    assert "so soon after quotes.1" in result.unmet.cause
