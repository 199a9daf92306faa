"""On a flat curve, the measures for a later settlement are those of a trade that is made on that day."""

import pytest

import bondbridge

CALL = {"calls": [{"date": "2028-03-17", "price": 100}]}
FLOATS = {"floating": {"margin": 0.05, "start": "2028-03-17"}}


@pytest.mark.parametrize("terms", [{}, CALL, FLOATS, {"maturity": "2026-06-17"}])
def test_the_oas_and_its_duration_leave_out_what_the_seller_keeps(terms):
    def market(today, days):
        bond = {"type": "bond", "maturity": "2031-03-17", "coupon_rate": 0.1, "frequency": 1}
        request = {"instrument": bond | terms | {"settlement_days": days}, "market_price": 100.5}
        return bondbridge.price(
            request | {"rates": {"type": "flat", "rate": 0.04}, "valuation_date": today}
        ).market

    later, spot = market("2026-03-16", 2), market("2026-03-18", 0)
    assert later.oas_bp == pytest.approx(spot.oas_bp, abs=1e-3)
    assert later.effective_duration == pytest.approx(spot.effective_duration, abs=3e-4)
