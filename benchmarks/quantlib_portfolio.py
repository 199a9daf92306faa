"""The drawn portfolio of `benchmarks.portfolio` here and in QuantLib, on one core.

Both find its value, its DV01, its CS01 by tenor and four scenarios. QuantLib bootstraps and prices again for
each. Its tree takes only calls on dates, so the calls are Bermudan, and it knows no default, so it is given
the risky curve P(t) · S(t)^(1 − R).
"""

import math
import time
from typing import Any

import QuantLib as ql  # noqa: N813

import bondbridge
from benchmarks.portfolio import TODAY, book

Fields = dict[str, Any]
_NOW, _YEARS, _CALENDAR = ql.Date.from_date(TODAY), ql.Actual365Fixed(), ql.WeekendsOnly()
_TREE_STEPS = 100


def comparable(issuers: int, covenant: str, seed: int) -> Fields:
    """QuantLib has no firm to shock."""
    body = book(issuers, covenant, seed)
    for position in body["positions"]:
        if "calls" in position["instrument"]:
            position["instrument"]["call_style"] = "bermudan"
    return body | {"scenarios": [each for each in body["scenarios"] if "value" not in each]}


class Issuer:
    """One issuer's curves and positions, which follow its quotes and the rates as they are moved."""

    def __init__(self, terms: Fields, positions: list[Fields], rates: Any, recovery: float) -> None:
        self.spreads = [each["spread_bp"] / 1e4 for each in terms["quotes"]]
        self._quotes, self._rates, self._loss = list(map(ql.SimpleQuote, self.spreads)), rates, 1 - recovery
        dates = 0, _CALENDAR, ql.Quarterly, ql.Following, ql.DateGeneration.CDS2015, ql.Actual360()
        isda = True, True, ql.Date(), ql.Actual360(True), True, ql.CreditDefaultSwap.ISDA
        helpers = [
            ql.SpreadCdsHelper(
                ql.QuoteHandle(quote), ql.Period(each["maturity"]), *dates, recovery, rates, *isda
            )
            for quote, each in zip(self._quotes, terms["quotes"], strict=True)
        ]
        self._credit = ql.DefaultProbabilityTermStructureHandle(
            ql.PiecewiseFlatHazardRate(_NOW, helpers, _YEARS)
        )
        self._credit.enableExtrapolation()
        self._risky = ql.RelinkableYieldTermStructureHandle(rates.currentLink())
        self._has_calls = any("calls" in each["instrument"] for each in positions)
        self._held = [
            (each["quantity"], self._instrument(each["instrument"], recovery)) for each in positions
        ]

    def value(self, spreads: list[float]) -> float:
        for quote, spread in zip(self._quotes, spreads, strict=True):
            quote.setValue(spread)
        if self._has_calls:
            days = [_NOW + 91 * quarter for quarter in range(43)]
            factors = [
                self._rates.discount(at) * self._credit.survivalProbability(at) ** self._loss for at in days
            ]
            self._risky.linkTo(ql.DiscountCurve(days, factors, _YEARS))
        return float(sum(quantity * instrument.NPV() for quantity, instrument in self._held))

    def _instrument(self, terms: Fields, recovery: float) -> Any:
        end, models = ql.DateParser.parseISO(terms["maturity"]), (self._credit, recovery, self._rates)
        if terms["type"] == "cds":
            swap = ql.MakeCreditDefaultSwap(end, terms["coupon_rate"], nominal=100.0)
            swap.setPricingEngine(ql.IsdaCdsEngine(*models))
            return swap
        start = end - ql.Period(math.ceil((end - _NOW) / 365) + 1, ql.Years)
        schedule = ql.MakeSchedule(start, end, ql.Period("6M"), backwards=True)
        coupons = (
            0,
            100.0,
            schedule,
            [terms["coupon_rate"]],
            ql.Thirty360(ql.Thirty360.BondBasis),
            ql.Unadjusted,
        )
        if "calls" not in terms:
            bond = ql.FixedRateBond(*coupons)
            bond.setPricingEngine(ql.RiskyBondEngine(*models))
            return bond
        calls = [
            ql.Callability(
                ql.BondPrice(each["price"], ql.BondPrice.Clean),
                ql.Callability.Call,
                ql.DateParser.parseISO(each["date"]),
            )
            for each in terms["calls"]
        ]
        bond = ql.CallableFixedRateBond(*coupons, 100.0, start, calls)
        bond.setPricingEngine(
            ql.TreeCallableFixedRateBondEngine(ql.HullWhite(self._risky, 0.03, 0.01), _TREE_STEPS)
        )
        return bond


def in_quantlib(body: Fields) -> tuple[float, ...]:
    """The value, the DV01 and the CS01. The scenarios are priced too, for their time."""
    ql.Settings.instance().evaluationDate = _NOW
    points = [(_NOW + ql.Period(each["maturity"]), each["rate"]) for each in body["rates"]["points"]]

    def curve(shift_bp: float) -> Any:
        factors = [math.exp((_NOW - at) / 365 * (rate + shift_bp / 1e4)) for at, rate in points]
        return ql.DiscountCurve([_NOW, *(at for at, _ in points)], [1.0, *factors], _YEARS)

    curves = {
        shift: curve(shift) for shift in (0, 1, *(each.get("rates_bp", 0) for each in body["scenarios"]))
    }
    value = dv01 = cs01 = 0.0
    for terms in body["issuers"]:
        rates = ql.RelinkableYieldTermStructureHandle(curves[0])
        positions = [each for each in body["positions"] if each["issuer"] == terms["name"]]
        issuer = Issuer(terms, positions, rates, 0.4)
        value += (today := issuer.value(spreads := issuer.spreads))
        for moved in range(len(spreads)):
            cs01 += (
                issuer.value([each + 1e-4 * (index == moved) for index, each in enumerate(spreads)]) - today
            )
        rates.linkTo(curves[1])
        dv01 += issuer.value(spreads) - today
        for shocks in body["scenarios"]:
            rates.linkTo(curves[shocks.get("rates_bp", 0)])
            shocked = (
                Issuer(terms, positions, rates, 0.4 + shocks["recovery"]) if "recovery" in shocks else issuer
            )
            shocked.value([each + shocks.get("spreads_bp", 0) / 1e4 for each in spreads])
    return value, dv01, cs01


def in_bondbridge(body: Fields) -> tuple[float, ...]:
    total = bondbridge.portfolio(body, threads=1).total
    if total.warnings or total.risk.dv01 is None or total.risk.cs01 is None:
        raise SystemExit(f"The portfolio was not priced whole: {' '.join(total.warnings)}")
    return total.value, total.risk.dv01, total.risk.cs01


def main() -> None:
    print(f"{'125 issuers, 1,000 positions':30}{'seconds':>8}{'value':>16}{'DV01':>12}{'CS01':>12}")
    runs = {
        "QuantLib": (in_quantlib, "none"),
        "hazard curves, Hull-White": (in_bondbridge, "none"),
        "firms under first passage": (in_bondbridge, "first_passage"),
    }
    for name, (price, covenant) in runs.items():
        price(comparable(2, covenant, seed=1))
        body, started = comparable(125, covenant, seed=0), time.process_time()
        value, dv01, cs01 = price(body)
        print(f"{name:30}{time.process_time() - started:8.2f}{value:16,.0f}{dv01:12,.0f}{cs01:12,.0f}")


if __name__ == "__main__":
    main()
