"""Made-up portfolios of any size, and the memory that a running service has needed."""

import random
from itertools import count
from typing import Any

from tests.processes import Api, children, peak_megabytes

_SEEDS = count(1)
_TENORS = {"1Y": 0.5, "3Y": 0.8, "5Y": 1.0, "7Y": 1.1, "10Y": 1.2}
_FIRM = {
    "firm": {"value": 100, "debt": 50, "volatility": 0.25},
    "covenant": {"type": "first_passage", "rolling_debt": True},
    "recovery": {"fixed": 0.4},
}


def portfolio(
    issuers: int, positions: int, scenarios: int = 0, groupings: int = 0, *, firms: bool = False
) -> dict[str, Any]:
    """Each differs from all others. Every grouping has a group for each position, which is the worst case."""
    dice, tags = random.Random(next(_SEEDS)), [f"tag {number}" for number in range(groupings)]

    def issuer(number: int) -> dict[str, Any]:
        level = dice.uniform(80, 300)
        quotes = [{"maturity": tenor, "spread_bp": level * shape} for tenor, shape in _TENORS.items()]
        return {"name": f"Issuer {number}", "quotes": quotes} | (_FIRM if firms else {})

    def position(number: int) -> dict[str, Any]:
        maturity = f"{dice.randint(2027, 2035)}-{dice.randint(1, 12):02}-15"
        return {
            "issuer": f"Issuer {number % issuers}",
            "quantity": dice.randint(1, 1000),
            "instrument": {"type": "bond", "maturity": maturity, "coupon_rate": dice.randint(200, 900) / 1e4},
            "tags": dict.fromkeys(tags, str(number)),
        }

    points = [{"maturity": tenor, "rate": 0.03 + shape / 100} for tenor, shape in _TENORS.items()]
    return {
        "valuation_date": "2026-03-23",
        "rates": {"type": "zero_curve", "points": points},
        "issuers": list(map(issuer, range(issuers))),
        "positions": list(map(position, range(positions))),
        "scenarios": [{"name": f"Wider by {bp}", "spreads_bp": bp} for bp in range(1, scenarios + 1)],
        "group_by": tags,
    }


def started(api: Api, role: str) -> int:
    """The id of the process that `bondbridge serve` started last in a role."""
    return int(api.process.events("process started", role=role)[-1]["pid"])


def peaks(api: Api) -> str:
    """The peak memory of each process of `bondbridge serve`, with the largest of the API's helpers."""
    found = {role: peak_megabytes(started(api, role)) for role in ("api", "worker", "valkey")}
    found["helper"] = max(map(peak_megabytes, children(started(api, "api"))))
    return ", ".join(f"{role} {megabytes:,.0f}" for role, megabytes in found.items()) + " MB"
