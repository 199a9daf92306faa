"""Chang and Lee (2013): spreads by caution time (Figure 4) and by liquidation ratio."""

from benchmarks.reproduce.common import Request, chart, example, spread, table

_DAYS = (0, 5, 10, 15, 126)


def covenant(days: int, ratio: float = 0.0, method: str = "auto") -> Request:
    terms = {"caution_time": days / 252, "liquidation_ratio": ratio}
    return example("parisian", covenant=terms) | {"method": {"type": method}}


def spreads() -> str:
    columns = [(ratio, method) for ratio in (0.0, 0.9) for method in ("auto", "monte_carlo")]
    rows = [[days, *(spread(covenant(days, *column)) for column in columns)] for days in _DAYS]
    return table(
        ["Cure period (trading days)", "Model 1", "Simulated", "Model 2, ratio 0.9", "Simulated"], rows
    )


def draw() -> None:
    by_days = {f"{days} days": covenant(days) for days in (0, 5, 15, 126)}
    by_ratio = {f"ratio {ratio:g}": covenant(126, ratio) for ratio in (1, 0.9, 0.8, 0)}
    maturities = [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.8, 1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10]
    chart(
        "chang-lee",
        maturities,
        {"Model 1: caution time": by_days, "Model 2: liquidation, 126 days": by_ratio},
    )
