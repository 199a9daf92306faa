"""Seeded random requests, as dicts. `wild` ones range over all that validation lets through."""

import math
import random

from pydantic import ValidationError

import engine
from engine.analytics.resolve import resolve
from engine.solvers.choice import Run


def by_formula(body):
    """The five expectations by formula or transform."""
    problem = resolve(engine.PriceRequest(**body))
    return Run(is_by_formula=True).prepare([problem]).solve({})[0].expectations


class Draws(random.Random):
    def __init__(self, seed, wild=False):
        super().__init__(seed)
        self.wild = wild

    def size(self, usual, extreme):
        """Log-uniform. A wild request takes about one number in three from the extreme range."""
        low, high = extreme if self.wild and self.random() < 0.35 else usual
        return math.exp(self.uniform(math.log(low), math.log(high)))

    def rate(self):
        return self.choice([-1, 0, 1, 1, 1]) * self.size((0.002, 0.08), (1e-12, 1))

    def jumps(self, law):
        def jump():
            return min(self.choice([-1, -1, 1]) * self.size((0.02, 0.5), (1e-6, 20)), 5)

        if law is None:
            return None
        jumps = {"type": law, "intensity": self.size((0.05, 3), (1e-9, 1000))}
        if law == "lognormal":
            return jumps | {"mean": jump(), "volatility": self.size((0.05, 0.5), (1e-9, 3))}
        if law == "empirical":
            return jumps | {"sizes": [jump() for _ in range(self.randint(1, 5))]}
        return jumps | {
            "up_probability": self.choice([0, 1, self.random(), self.random(), self.random()]),
            "up_rate": 1 + self.size((3, 40), (1e-3, 9e5)),
            "down_rate": self.size((1.5, 40), (0.01, 1e6)),
        }

    def recovery(self):
        forms = [
            {"fixed": 0.4},
            {"proportional": 0.6},
            {"fixed": -0.4, "proportional": 0.8},
            {"fixed": -0.6, "proportional": 0.7},
            {"fixed": -0.4, "proportional": 0.8, "floor_at_zero": False},
            {"fixed": 0},
        ]
        return self.choice(forms) | {"paid": self.choice(["at_default", "at_maturity"])}

    def rates(self, covenant):
        kind = self.choice(
            ["flat", "zero_curve", "vasicek"][: {"at_maturity": 3, "coupon_dates": 2}.get(covenant, 1)]
        )
        if kind == "flat":
            return {"type": kind, "rate": self.rate()}
        if kind == "zero_curve":
            return {"type": kind, "points": [{"maturity": time, "rate": self.rate()} for time in (0.7, 3, 8)]}
        return {
            "type": kind,
            "rate": self.rate(),
            "mean": self.rate(),
            "speed": self.size((0.05, 1), (1e-12, 100)),
            "volatility": self.size((0.005, 0.03), (1e-9, 3)),
            "correlation": self.choice([-1, 1, self.uniform(-1, 1)]),
        }

    def body(self, covenant, law):
        """A valid request."""
        while True:
            terms = {"type": covenant}
            if covenant == "first_passage":
                barrier = self.choice([None, 100 * self.size((0.6, 1.15), (1e-6, 1.5))])
                terms |= {"barrier": barrier, "barrier_growth": self.rate()}
            if covenant == "coupon_dates":
                terms["tax_rate"] = self.choice([0, self.random()])
            body = {
                "instrument": {
                    "type": "bond" if covenant == "coupon_dates" else self.choice(["bond", "cds"]),
                    "maturity": self.size((0.3, 12), (1e-6, 100)),
                    "coupon_rate": self.choice([0, 1, 1]) * self.size((0.01, 0.1), (1e-6, 1)),
                    "frequency": self.choice([1, 2, 4]),
                },
                "firm": {
                    "value": 100 * self.size((1.05, 2.5), (1e-3, 1e6)),
                    "debt": 100,
                    "volatility": self.size((0.08, 0.5), (1e-8, 3)),
                    "jumps": self.jumps(law),
                    self.choice(["payout", "payout", "log_drift"]): self.rate(),
                },
                "covenant": terms,
                "recovery": self.recovery(),
                "rates": self.rates(covenant),
            }
            try:
                engine.PriceRequest(**body)
            except ValidationError:
                continue
            return body
