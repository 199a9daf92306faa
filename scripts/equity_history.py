"""Makes up the equity history of the guide's issuer: `python -m scripts.equity_history`.

The assets follow a geometric Brownian motion over two years of weekdays. On each day the equity is Merton's
call on them, struck at the debt, so the estimators of /calibrate/equity-history should find the firm below.
"""

from pathlib import Path

import numpy as np
from scipy.special import ndtr

OUTPUT = Path(__file__).parents[1] / "examples" / "equity-history.csv"
LAST_VALUE, VOLATILITY, EXPECTED_RETURN = 5000.0, 0.2, 0.07
DEBT, HORIZON, RATE = 3000.0, 5.0, 0.04


def history() -> str:
    days = np.arange("2024-03-25", "2026-03-24", dtype="datetime64[D]")
    days = days[np.is_busday(days)]
    years = np.diff(days).astype(float) / 365
    shocks = np.random.default_rng(0).standard_normal(len(years))
    returns = (EXPECTED_RETURN - VOLATILITY**2 / 2) * years + VOLATILITY * np.sqrt(years) * shocks
    path = np.concatenate([[0.0], np.cumsum(returns)])
    assets = LAST_VALUE * np.exp(path - path[-1])

    deviation, strike = VOLATILITY * np.sqrt(HORIZON), DEBT * np.exp(-RATE * HORIZON)
    d1 = np.log(assets / strike) / deviation + deviation / 2
    equity = assets * ndtr(d1) - strike * ndtr(d1 - deviation)
    return "Date,Market Cap\n" + "".join(f"{day},{cap:.1f}\n" for day, cap in zip(days, equity, strict=True))


if __name__ == "__main__":
    OUTPUT.write_text(history(), "utf-8")
