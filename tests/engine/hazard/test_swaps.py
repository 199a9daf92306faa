"""Swaps on a hazard curve, against QuantLib's ISDA engine."""

import random
from datetime import date, timedelta

import pytest
import QuantLib as ql  # noqa: N813

import engine

NOTIONAL = 1e7
ACT_365 = ql.Actual365Fixed()


@pytest.fixture(autouse=True)
def _restore_evaluation_date():
    with ql.SavedSettings():
        yield


def drawn(seed):
    draw = random.Random(seed)
    today = date(2024, 1, 1) + timedelta(draw.randrange(1200))
    today += timedelta(max(7 - today.weekday(), 0) * (today.weekday() > 4))
    zeros = [(today + timedelta(days), draw.uniform(-0.005, 0.06)) for days in (200, 900, 2500, 5000)]
    return {
        "today": today,
        "zeros": zeros,
        "tenor": draw.choice(["6M", "1Y", "3Y", "5Y", "7Y", "10Y"]),
        "coupon": draw.choice([0.01, 0.05]),
        "spread": 20 * 100 ** draw.random(),
        "recovery": draw.choice([0.2, 0.4, 0.6]),
    }


def ours(case, **issuer):
    points = [{"maturity": day, "rate": rate} for day, rate in case["zeros"]]
    swap = {"type": "cds", "maturity": case["tenor"], "coupon_rate": case["coupon"], "notional": NOTIONAL}
    request = engine.PriceRequest(
        instrument=swap,
        valuation_date=case["today"],
        recovery={"fixed": case["recovery"]},
        rates={"type": "zero_curve", "points": points},
        **issuer,
    )
    return engine.price_closed_form(request)


class Theirs:
    def __init__(self, case):
        self.case, self.today = case, ql.Date.from_date(case["today"])
        ql.Settings.instance().evaluationDate = self.today
        days = [ql.Date.from_date(day) for day, _ in case["zeros"]]
        factors = [
            ql.InterestRate(rate, ACT_365, ql.Continuous, ql.Annual).discountFactor(self.today, day)
            for day, (_, rate) in zip(days, case["zeros"], strict=True)
        ]
        self.rates = ql.YieldTermStructureHandle(
            ql.DiscountCurve([self.today, *days], [1, *factors], ACT_365)
        )

    def swap(self, coupon):
        end = ql.cdsMaturity(self.today, ql.Period(self.case["tenor"]), ql.DateGeneration.CDS2015)
        dates = ql.Schedule(
            self.today,
            end,
            ql.Period("3M"),
            ql.WeekendsOnly(),
            ql.Following,
            ql.Unadjusted,
            ql.DateGeneration.CDS2015,
            False,
        )
        terms = (
            ql.Following,
            ql.Actual360(),
            True,
            True,
            self.today,
            ql.FaceValueClaim(),
            ql.Actual360(True),
            True,
        )
        return ql.CreditDefaultSwap(ql.Protection.Buyer, NOTIONAL, coupon, dates, *terms, self.today)

    def flat_hazard(self, spread_bp):
        arguments = self.rates, ACT_365, self.case["recovery"], 1e-12, ql.CreditDefaultSwap.ISDA
        rate = self.swap(1e-4 * spread_bp).impliedHazardRate(0.0, *arguments)
        return ql.FlatHazardRate(self.today, ql.QuoteHandle(ql.SimpleQuote(rate)), ACT_365)

    def upfront_and_cash(self, hazard, settlement):
        swap = self.swap(self.case["coupon"])
        credit = ql.DefaultProbabilityTermStructureHandle(hazard)
        swap.setPricingEngine(ql.IsdaCdsEngine(credit, self.case["recovery"], self.rates))
        discount = self.rates.discount(ql.Date.from_date(settlement))
        return swap.NPV() / discount, (swap.defaultLegNPV() + swap.couponLegNPV()) / discount


@pytest.mark.parametrize("form", ["quoted_spread_bp", "spread_bp"])
def test_one_quote_gives_the_isda_models_upfront_and_cash_to_5_in_10_million(form):
    for case in map(drawn, range(60)):
        result, theirs = ours(case, quotes=[{"maturity": case["tenor"], form: case["spread"]}]), Theirs(case)
        expected = theirs.upfront_and_cash(theirs.flat_hazard(case["spread"]), result.cash_settlement_date)
        assert (result.upfront, result.cash_amount) == pytest.approx(expected, abs=5), case
        assert (result.quoted_spread_bp, result.par_spread_bp) == pytest.approx(
            [case["spread"]] * 2, rel=1e-7
        )


def test_a_curve_of_hazard_rates_gives_the_isda_models_cash():
    for case in map(drawn, range(60, 90)):
        days = [case["today"] + timedelta(days) for days in (300, 1000, 4500)]
        rates = [1e-4 * case["spread"] * factor for factor in (0.5, 2, 1.2)]
        points = [{"maturity": day, "rate": rate} for day, rate in zip(days, rates, strict=True)]
        result, theirs = ours(case, hazard={"points": points}), Theirs(case)
        hazard = ql.HazardRateCurve(
            [theirs.today, *map(ql.Date.from_date, days)], [rates[0], *rates], ACT_365
        )
        assert result.cash_amount == pytest.approx(
            theirs.upfront_and_cash(hazard, result.cash_settlement_date)[1], abs=5
        )


def test_an_upfront_gives_back_the_quoted_spread_that_it_came_from():
    for case in map(drawn, range(90, 100)):
        first = ours(case, quotes=[{"maturity": case["tenor"], "quoted_spread_bp": case["spread"]}])
        swap = {"type": "cds", "maturity": case["tenor"], "coupon_rate": case["coupon"]}
        again = ours(case, quotes=[{"instrument": swap, "upfront": 100 * first.upfront / NOTIONAL}])
        assert again.quoted_spread_bp == pytest.approx(case["spread"], rel=1e-7)
        assert again.fit.residuals[0].model_upfront == pytest.approx(again.fit.residuals[0].upfront, abs=1e-6)


@pytest.mark.parametrize(
    "issuer",
    [
        {},
        {
            "firm": {"value": 100, "debt": 50, "volatility": 0.3},
            "covenant": {"type": "first_passage", "rolling_debt": True},
        },
    ],
    ids=["hazard curve", "firm"],
)
def test_a_steep_curve_of_quoted_spreads_comes_back_quoted_and_not_at_par(issuer):
    spreads = {"1Y": 300, "3Y": 700, "5Y": 1000}
    quotes = [{"maturity": tenor, "quoted_spread_bp": spread} for tenor, spread in spreads.items()]
    for tenor, spread in spreads.items():
        request = {
            "instrument": {"type": "cds", "maturity": tenor},
            "valuation_date": "2026-04-15",
            "quotes": quotes,
        }
        result = engine.price(
            engine.PriceRequest(
                **request, **issuer, recovery={"fixed": 0.4}, rates={"type": "flat", "rate": 0.04}
            )
        )
        assert result.quoted_spread_bp == pytest.approx(spread, abs=1e-3)
    assert result.par_spread_bp < 0.95 * spread
