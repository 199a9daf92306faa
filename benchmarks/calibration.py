"""Times the fit of eight CDS tenors under Kou's jumps, from a poor guess. The aim is under a second."""

import time
from typing import Any

import engine

TENORS = (0.5, 1, 2, 3, 4, 5, 7, 10)
JUMPS = {"type": "double_exponential", "intensity": 0.4, "up_probability": 0.3, "up_rate": 15, "down_rate": 5}
GUESS = {"value": 150, "volatility": 0.3, "jumps": JUMPS | {"intensity": 1, "down_rate": 10}}
FIRMS = {"sound": 220, "speculative": 130, "distressed": 88}
FREE = ["firm.value", "firm.volatility", "firm.jumps.intensity", "firm.jumps.down_rate"]


def swap(maturity: float, **firm: Any) -> dict[str, Any]:
    return {
        "instrument": {"type": "cds", "maturity": maturity},
        "firm": {"debt": 80, "volatility": 0.15, "jumps": JUMPS} | firm,
        "covenant": {"type": "first_passage"},
        "recovery": {"fixed": 0.4},
        "rates": {"type": "flat", "rate": 0.04},
    }


def fit(value: float) -> tuple[float, engine.SpreadsResult]:
    quotes = []
    for tenor in TENORS:
        result = engine.price(engine.PriceRequest(**swap(tenor, value=value)))
        assert result.type == "cds"
        quotes.append({"maturity": tenor, "spread_bp": result.par_spread_bp})
    request = engine.SpreadsRequest.model_validate(swap(5, **GUESS) | {"quotes": quotes, "free": FREE})
    started = time.perf_counter()
    fitted = engine.calibrate_spreads(request)
    return time.perf_counter() - started, fitted


def main() -> None:
    print(f"{len(TENORS)} tenors, {len(FREE)} free parameters; best of 3")
    print(f"{'firm':12} {'5y bp':>8} {'seconds':>8} {'worst miss bp':>14}  converged")
    for name, value in FIRMS.items():
        seconds, fitted = min((fit(value) for _ in range(3)), key=lambda run: run[0])
        worst = max(abs(each.residual_bp) for each in fitted.residuals)
        five_years = fitted.residuals[TENORS.index(5)].spread_bp
        print(f"{name:12} {five_years:8.0f} {seconds:8.3f} {worst:14.4f}  {fitted.converged}")


if __name__ == "__main__":
    main()
