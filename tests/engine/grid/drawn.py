"""Seeded requests from all that the grid prices."""

from typing import Any

from pydantic import ValidationError

import engine
from engine.analytics.resolve import resolve
from tests.draws import Draws

LAWS = [None, "lognormal", "double_exponential", "empirical"]
LATTICE = {"type": "lattice"}


def covenant_body(seed: int, wild: bool = False) -> dict[str, Any]:
    """A valid request under a barrier covenant, for a firm that is not in default today."""
    draws: Any = Draws(seed, wild)
    while True:
        body: dict[str, Any] = draws.body("first_passage", draws.choice(LAWS))
        covenant, firm = body["covenant"], body["firm"]
        if draws.random() < 0.6:
            covenant |= {
                "type": "parisian",
                "caution_time": draws.size((0.02, 1), (1e-4, 100)),
                "liquidation_ratio": draws.choice([0, 1 - draws.size((0.05, 0.4), (1e-9, 1))]),
            }
            if draws.random() < 0.2:
                firm["value"] = draws.uniform(85, 102)
        if draws.random() < 0.25:
            covenant["checks_per_year"] = int(draws.size((1, 53), (1, 10_000)))
        covenant["rolling_debt"] = draws.random() < 0.4
        if draws.random() < 0.5:
            level = draws.rate()
            points = [
                {"maturity": time, "rate": level * draws.uniform(0.85, 1.15)} for time in (0.5, 1, 2, 5, 10)
            ]
            body["rates"] = {"type": "zero_curve", "points": points}
        if draws.random() < 0.25:
            name = draws.choice(["volatility", "intensity"]) if firm["jumps"] else "volatility"
            usual = firm["volatility"] if name == "volatility" else firm["jumps"]["intensity"]
            firm["term_structure"] = [
                {"maturity": time, name: usual * draws.uniform(0.6, 1.5)} for time in (1, 3, 5)
            ]
        if draws.random() < 0.15:
            body["recovery"]["seniority"] = {"ahead": draws.uniform(0, 0.3), "share": draws.uniform(0.1, 0.5)}
        try:
            request = engine.PriceRequest(**body)
            if not resolve(request).defaults_today():
                return body
        except (ValidationError, engine.RequestError):
            continue
