"""Seeded random requests of every kind, in every spelling of their times. Some are not valid."""

import random
from datetime import date, timedelta
from typing import get_args

from engine.terms.conventions import Calendar, Convention, DayCount
from tests.cases import CASES, body
from tests.simulated import REGIMES


class RequestDraws(random.Random):
    """Each method that is named after a kind of job gives the body of one."""

    today = None

    def some(self, chance, **fields):
        return {name: value for name, value in fields.items() if self.random() < chance}

    def day(self, low, high):
        """An ISO date so many years from today, and often the end of a month."""
        day = (self.today or date(2026, 3, 16)) + timedelta(round(365 * self.uniform(low, high)))
        return str(day - timedelta(day.day) if self.random() < 0.25 else day)

    def time(self, low, high):
        years = self.uniform(low, high)
        tenors = [f"{round(12 * abs(years))}M", f"{round(abs(years))}y", f"{round(52 * abs(years))}W"]
        dates = [self.day(low, high)] * 3 if self.today else []
        return self.choice([years, round(years), round(4 * years) / 4, *tenors, *dates])

    def events(self, name, low, high):
        count = self.randrange(4)
        return [{"date": self.time(-1, 4), name: self.uniform(low, high)} for _ in range(count)]

    def instrument(self):
        kind = self.choice(["bond", "bond", "cds"])
        maturity = self.choice([self.time(0, 4), self.time(4, 12), self.time(4, 12), self.time(99.9, 100.1)])
        terms = {"type": kind, "maturity": maturity}
        terms |= self.some(
            0.6, coupon_rate=self.choice([-0.0, 0.05, 0.08]), frequency=self.choice([1, 2, 4, 12])
        )
        if self.today and isinstance(maturity, str):
            terms |= self.some(
                0.4,
                day_count=self.choice(get_args(DayCount)).lower(),
                calendar=self.choice(get_args(Calendar)),
                business_day_convention=self.choice(get_args(Convention)),
                issue_date=self.day(-1, 0.3),
            )
            if "issue_date" in terms:
                terms |= self.some(0.3, first_coupon_date=self.day(0, 1))
            if kind == "bond":
                terms |= self.some(
                    0.2,
                    last_coupon_date=self.day(-0.2, 5),
                    end_of_month=self.random() < 0.5,
                    ex_dividend_days=self.randrange(31),
                )
        if kind == "bond":
            terms |= self.some(
                0.2,
                calls=self.events("price", 100, 105),
                call_style="bermudan",
                puts=self.events("price", 95, 100),
                redemptions=self.events("fraction", 0.05, 0.3),
                floating={"margin": 0.02} | self.some(0.5, start=self.time(-1, 3), current_rate=0.04),
            )
        return terms

    def rates(self):
        points = [{"maturity": self.time(low, 2 * low), "rate": self.uniform(0, 0.05)} for low in (8, 0.5, 2)]
        # Together these factors exceed the range of any one rate.
        high = REGIMES | {"factors": [factor | {"start": 0.6} for factor in REGIMES["factors"]]}
        return self.choice([{"type": "zero_curve", "points": points}] * 4 + [REGIMES, high])

    def price(self):
        self.today = self.choice([None, *[date(2026, 1, 1) + timedelta(self.randrange(1000))] * 2])
        terms = body(self.choice(list(CASES)), instrument=self.instrument())
        terms |= {"valuation_date": self.today and str(self.today)} | self.some(0.4, rates=self.rates())
        if terms["covenant"].get("written_call"):
            terms["covenant"]["written_call"]["maturity"] = self.time(0.1, 2)
        if self.random() < 0.5:
            terms["covenant"].pop("reference_rate", None)
        periods = [{"maturity": self.time(low, 2 * low), "volatility": 0.3} for low in (4, 1)]
        terms["firm"] |= self.some(0.2, term_structure=periods)
        if terms["covenant"]["type"] in ("first_passage", "parisian"):
            terms["covenant"] |= self.some(0.3, rolling_debt=True)
        method = self.some(0.4, type="monte_carlo", paths=1e4, seed=2**64 - 1, target_error_bp=1)
        return terms | self.some(0.2, method=method, recovery={"proportional": 0}, market_price=97)

    risk = price

    def curve(self):
        return self.price() | {"maturities": [self.time(0.2, 15) for _ in range(self.randint(1, 3))]}

    def quotes(self):
        return [{"maturity": self.time(low, low + 2), "spread_bp": 100 + low} for low in (1, 5)]

    def calibration(self):
        return self.price() | {"quotes": self.quotes(), "free": ["firm.volatility"]}

    def equity_history(self):
        self.today = date(2026, 3, 16)
        rows = [
            {"date": self.day(-2, 0), "equity": self.choice([None, 2.9, 3, 3.2])}
            | self.some(0.3, debt=9, rate=0)
            for _ in range(6)
        ]
        terms = {"history": rows, "debt": 10, "rate": 0.04, "maturity": self.time(0.5, 3)}
        return terms | self.some(0.5, estimator="iterative")

    def portfolio(self):
        terms = self.price()
        issuer = {name: terms[name] for name in ("firm", "covenant", "recovery")}
        positions = [
            {"issuer": "ACME", "instrument": self.instrument()}
            | self.some(0.4, id=7, quantity=-2, tags={"a": "b"})
            for _ in range(2)
        ]
        return {
            "valuation_date": terms["valuation_date"],
            "rates": terms["rates"],
            "issuers": [{"name": "ACME"} | issuer | self.some(0.6, quotes=self.quotes())],
            "positions": positions,
        } | self.some(0.5, scenarios=[{"name": "up", "spreads_bp": 50}], group_by=["a"])
