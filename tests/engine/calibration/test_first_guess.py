"""A first guess that is near the fit saves a mesh and a step."""

import pytest

import engine
from engine.analytics.calibration.newton import first_guess
from engine.analytics.calibration.spreads import objective_of
from engine.solvers.choice import Run


@pytest.mark.parametrize(("rate", "payout"), [(0.05, 0.0), (0.0, 0.03)])
def test_the_first_guess_finds_a_constant_volatility_under_a_drift_of_either_sign(rate, payout):
    def request(years, **quotes):
        return engine.PriceRequest(
            instrument={"type": "cds", "maturity": years},
            firm={"value": 100, "debt": 50, "volatility": 0.2, "payout": payout},
            covenant={"type": "first_passage", "rolling_debt": True},
            recovery={"fixed": 0.4},
            rates={"type": "flat", "rate": rate},
            **quotes,
        )

    quotes = [
        {"maturity": end, "spread_bp": engine.price(request(end)).par_spread_bp} for end in (1, 3, 5, 7)
    ]
    assert first_guess(objective_of(request(5, quotes=quotes), Run(1))) == pytest.approx(0.2, rel=0.1)
