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
