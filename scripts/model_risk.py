"""Prints the table of model risk in docs/risk.md: four figures, under models that meet the same quotes."""

import json
from pathlib import Path
from typing import Any

import bondbridge

Fields = dict[str, Any]

QUOTED: Fields = json.loads((Path(__file__).parents[1] / "examples" / "quotes.json").read_text())
BOND = QUOTED["instrument"]
FIGURES = {
    "2031 bond": (BOND, "clean_price"),
    "2041 bond": (BOND | {"maturity": "2041-06-15"}, "clean_price"),
    "Three-month CDS (bp)": ({"type": "cds", "maturity": "0M"}, "par_spread_bp"),
    "Call": (BOND | {"calls": [{"date": "2028-06-15", "price": 100}]}, "option_value"),
}
JUMPS = {"type": "lognormal", "intensity": 0.1, "mean": -0.6, "volatility": 0.25}


def hazard_curve(recovery: float = 0.4, volatility: float = 0.5) -> Fields:
    return {"recovery": {"fixed": recovery}, "hazard": {"volatility": volatility}}


def firm(debt: float, cure_days: int = 0, **changes: object) -> Fields:
    return {
        "firm": {"value": 100, "debt": debt, "volatility": 0.25} | changes,
        "covenant": {"type": "parisian", "caution_time": cure_days / 365, "rolling_debt": True},
        "recovery": {"fixed": 0.4},
    }


ASSUMPTIONS = {
    "Hazard curve": hazard_curve(),
    "Recovery 20%": hazard_curve(recovery=0.2),
    "Recovery 60%": hazard_curve(recovery=0.6),
    "Hazard volatility 0": hazard_curve(volatility=0),
    "Hazard volatility 1": hazard_curve(volatility=1),
    "Rate volatility 0": hazard_curve() | {"rates": QUOTED["rates"]},
    "Firm, debt 30": firm(30),
    "Firm, debt 50": firm(50),
    "Firm, debt 85": firm(85),
    "Firm, debt 50, 30 days to cure": firm(50, cure_days=30),
    "Firm, debt 50, volatility 10%, jumps fitted": firm(50, volatility=0.1, jumps=JUMPS)
    | {"free": ["firm.term_structure.intensity"]},
}


def table() -> str:
    market = QUOTED | {"market_price": None, "rates": QUOTED["rates"] | {"volatility": 0.01}}
    lines = [f"| Assumption | {' | '.join(FIGURES)} |", "|---|" + "--:|" * len(FIGURES)]
    for name, issuer in ASSUMPTIONS.items():
        figures = (
            getattr(bondbridge.price(market | issuer | {"instrument": instrument}), field)
            for instrument, field in FIGURES.values()
        )
        lines.append(f"| {name} | {' | '.join(f'{figure:.2f}' for figure in figures)} |")
    return "\n".join(lines)


if __name__ == "__main__":
    print(table())
