"""The standard errors of simulated positions and of their sums, against the scatter over seeds."""

import numpy as np
import pytest

from tests.portfolios import BOND, SWAP, issuer, portfolio_of, position, quotes, run

RISKY = {"value": 100, "debt": 65, "volatility": 0.25}


def figures(each):
    """Pairs of a figure and its standard error."""
    risk, errors, scenario = each.risk, each.risk.standard_errors, each.scenarios[0]
    return [
        (each.value, each.standard_error),
        (risk.delta, errors.delta),
        (risk.jump_to_default, errors.jump_to_default),
        (scenario.change, scenario.standard_error),
    ]


def test_the_errors_of_sums_match_their_scatter_whether_positions_add_up_or_offset():
    issuers = [
        issuer(name, quotes=[], firm=RISKY | {"value": value}) for name, value in (("A", 100), ("B", 100.5))
    ]
    held = {"long": [("A", 1), ("B", 1)], "hedged": [("A", 1), ("B", -1)]}
    positions = [
        position(BOND, name, quantity=quantity, tags={"book": tag})
        for tag, pairs in held.items()
        for name, quantity in pairs
    ]
    body = portfolio_of(positions, issuers, scenarios=[{"name": "fall", "value": -0.1}], group_by=["book"])
    results = [
        run(body | {"method": {"type": "monte_carlo", "paths": 4096, "seed": seed}}) for seed in range(60)
    ]
    found = np.array([[figures(each) for each in (r.positions[0], *r.groups[2:], r.total)] for r in results])
    scatter, reported = found[..., 0].std(axis=0, ddof=1), np.sqrt(np.mean(found[..., 1] ** 2, axis=0))
    # The scatter of 60 runs is itself known to 9%.
    assert (np.abs(np.log(reported / scatter)) < 0.35).all(), reported / scatter
    alone, long, hedged, _ = reported[:, 0]
    assert long > 1.7 * alone
    assert hedged < alone


def test_a_simulated_book_agrees_with_the_grid():
    hedge = position(SWAP | {"coupon_rate": 0.021})
    issuers = [issuer(quotes=quotes(y2=120, y5=210))]
    body = portfolio_of(
        [position(BOND | {"maturity": "2028-08-15"}), hedge],
        issuers,
        scenarios=[{"name": "wide", "spreads_bp": 50}],
    )
    exact, simulated = run(body), run(body | {"method": {"type": "monte_carlo", "paths": 20_000}})
    assert (exact.total.standard_error, exact.total.risk.standard_errors) == (None, None)
    for right, noisy in zip(
        [*exact.positions, exact.total], [*simulated.positions, simulated.total], strict=True
    ):
        for name, (value, error) in zip(("value", "delta", "jump", "change"), figures(noisy), strict=True):
            expected = {
                "value": right.value,
                "delta": right.risk.delta,
                "jump": right.risk.jump_to_default,
                "change": right.scenarios[0].change,
            }
            assert abs(value - expected[name]) < 4 * error, name
        assert abs(noisy.risk.cs01 - right.risk.cs01) < 4 * noisy.risk.standard_errors.cs01


def test_a_fit_takes_the_noise_out_of_a_swap_that_is_simulated_as_its_quote_was():
    body = portfolio_of([position(SWAP | {"coupon_rate": 0.021})], [issuer(quotes=quotes(y5=210))])
    (swap,) = run(body | {"method": {"type": "monte_carlo", "paths": 20_000}}).positions
    assert swap.standard_error < 0.1 * swap.result.standard_error


def test_figures_that_the_quotes_alone_decide_have_little_noise():
    """A swap at its quote has no DV01, and one at the shocked quote loses just what it is worth today."""
    swaps = [position(SWAP | {"coupon_rate": coupon}) for coupon in (0.021, 0.036)]
    body = portfolio_of(
        swaps, [issuer(quotes=quotes(y5=210))], scenarios=[{"name": "wide", "spreads_bp": 150}]
    )
    at_quote, at_shock = run(body | {"method": {"type": "monte_carlo", "paths": 20_000}}).positions
    assert at_quote.risk.standard_errors.dv01 < 0.05 * at_shock.risk.standard_errors.dv01
    assert at_shock.scenarios[0].standard_error < 0.5 * at_shock.result.standard_error


def test_what_a_simulated_fit_leaves_unmet_is_a_part_of_the_error():
    """With checks on a few dates, a simulated spread moves in steps, and no volatility meets it exactly."""
    covenant = {"type": "parisian", "rolling_debt": True, "checks_per_year": 4, "caution_time": 0.25}
    body = portfolio_of(
        [position(SWAP | {"coupon_rate": 0.021})], [issuer(covenant=covenant, quotes=quotes(y5=210))]
    )
    for seed in range(3):
        (swap,) = run(body | {"method": {"type": "monte_carlo", "paths": 1024, "seed": seed}}).positions
        assert swap.standard_error == pytest.approx(abs(swap.result.upfront), rel=0.05)


def test_a_fitted_issuers_errors_match_the_scatter_of_its_risk_and_scenarios():
    held = [position(BOND | {"maturity": "2028-05-15"}), position(SWAP | {"maturity": "2Y"})]
    scenarios = [{"name": "wide", "spreads_bp": 150}]
    body = portfolio_of(held, [issuer(quotes=quotes(y2=400))], scenarios=scenarios)

    def figures(each):
        risk, errors, scenario = each.risk, each.risk.standard_errors, each.scenarios[0]
        pairs = [(each.value, each.standard_error), (scenario.change, scenario.standard_error)]
        return [*pairs, (risk.cs01, errors.cs01), (risk.dv01, errors.dv01)]

    methods = ({"type": "monte_carlo", "paths": 4096, "seed": seed} for seed in range(40))
    found = np.array([list(map(figures, run(body | {"method": each}).positions)) for each in methods])
    scatter, reported = found[..., 0].std(axis=0, ddof=1), np.sqrt(np.mean(found[..., 1] ** 2, axis=0))
    # The scatter of 40 runs is itself known to 11%.
    assert (np.abs(np.log(reported / scatter)) < 0.4).all(), reported / scatter


def test_errors_from_different_random_numbers_are_added_as_a_bound():
    issuers = [
        issuer(str(paths), quotes=[], firm=RISKY, method={"type": "monte_carlo", "paths": paths})
        for paths in (2000, 5000)
    ]
    result = run(portfolio_of([position(BOND, "2000"), position(BOND, "5000", quantity=-3)], issuers))
    errors = [each.standard_error for each in result.positions]
    assert errors == pytest.approx(
        [abs(each.quantity) * each.result.standard_error for each in result.positions]
    )
    assert result.total.standard_error == pytest.approx(sum(errors))
