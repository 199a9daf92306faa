"""A firm's value, volatility and expected return from a history of its equity."""

import math
import time
from collections.abc import Iterator

import numpy as np

from engine.analytics.calibration.equity import LEAST_EQUITY, volatility_warnings
from engine.analytics.calibration.estimators import ImpliedAssets, estimate
from engine.analytics.calibration.series import Series, flaws, series_of
from engine.numerics.progress import Progress, pulsing
from engine.terms.equity import AssetValue, EquityHistoryRequest, EquityHistoryResult
from engine.terms.errors import RequestError
from engine.version import ENGINE_VERSION

_DRIVEN_BY_DEBT = 1.1
"""A volatility this many times too high is off by about two standard errors of a year of daily data."""
_MOST_RELATIVE_ERROR = 0.2
"""Beyond this the likelihood is far from a parabola, and the standard errors are too small."""
_UNDETERMINED = (
    "The history hardly determines the volatility, which may be off by much more than its standard error. "
    "This happens when the history is short, or the assets are far below the debt."
)
_UNUSABLE_RETURN = (
    "The expected return comes out beyond 100% a year, which is more than firm.expected_return takes. It is "
    "the history's own trend, so use a longer history, or a return of your own."
)
_SECONDS_A_DATE = 2e-5
"""A rough cost of each date of a history, for the limit on work."""


@pulsing
def calibrate_equity_history(
    request: EquityHistoryRequest, *, progress: Progress | None = None
) -> EquityHistoryResult:
    """The firm on the last date of the history, with the standard errors of its estimates."""
    from scipy.special import ndtr  # slow to import

    started = time.perf_counter()
    series = series_of(request)
    _check_units(request, series)
    implied = ImpliedAssets(series, request.maturity)
    assets, relative_error = estimate(implied, request.estimator)
    volatility, years = assets.volatility, request.maturity
    deviation = volatility * math.sqrt(years)
    expected_return = assets.trend + volatility**2 / 2
    values = np.exp(assets.log_values).tolist()
    cover = float(assets.log_values[-1] - np.log(series.debt[-1]))
    distance = (cover + float(series.rate[-1]) * years) / deviation - deviation / 2
    real_distance = (cover + assets.trend * years) / deviation

    # The errors follow by the delta method from those of ln σ and of the trend at that σ, which are
    # independent. Each slope is a derivative in ln σ.
    trend_error = volatility / math.sqrt(series.steps.sum())
    cover_slope = float(assets.log_value_slopes[-1])
    distance_slope = cover_slope / deviation - distance - deviation
    real_distance_slope = (cover_slope + assets.trend_slope * years) / deviation - real_distance
    # The value falls with σ like a normal tail, which a slope understates, so its error is the actual fall.
    lowered = implied.at(math.log(volatility) + min(relative_error, 1)).log_values[-1]
    return EquityHistoryResult(
        estimator=request.estimator,
        value=values[-1],
        volatility=volatility,
        expected_return=expected_return,
        distance_to_default=distance,
        default_probability=float(ndtr(-distance)),
        real_world_distance_to_default=real_distance,
        real_world_default_probability=float(ndtr(-real_distance)),
        value_error=max(values[-1] - math.exp(lowered), values[-1] * abs(cover_slope) * relative_error),
        volatility_error=volatility * relative_error,
        expected_return_error=math.hypot(trend_error, (assets.trend_slope + volatility**2) * relative_error),
        distance_to_default_error=abs(distance_slope) * relative_error,
        real_world_distance_to_default_error=math.hypot(
            trend_error * years / deviation, real_distance_slope * relative_error
        ),
        asset_values=[
            AssetValue(date=day, value=value) for day, value in zip(series.dates, values, strict=True)
        ],
        warnings=[
            *_debt_steps(request, series, volatility),
            *volatility_warnings(volatility),
            *([_UNUSABLE_RETURN] if abs(expected_return) > 1 else []),
            *([_UNDETERMINED] if relative_error > _MOST_RELATIVE_ERROR else []),
            *flaws(request, series),
        ],
        engine_version=ENGINE_VERSION,
        elapsed_ms=1e3 * (time.perf_counter() - started),
    )


def history_seconds(request: EquityHistoryRequest) -> float:
    """A rough cost of `calibrate_equity_history` on one core."""
    return _SECONDS_A_DATE * len(request.history)


def _check_units(request: EquityHistoryRequest, series: Series) -> None:
    strikes = series.debt * np.exp(-series.rate * request.maturity)
    for at in np.flatnonzero(series.equity < LEAST_EQUITY * strikes)[:1]:
        index = series.indices[at]
        raise RequestError(
            f"history.{index}.equity",
            f"At {request.row_name(index)} the equity is under a billionth of the debt; check their units",
        )


def _debt_steps(request: EquityHistoryRequest, series: Series, volatility: float) -> Iterator[str]:
    """Estimates again without the steps in debt.

    Their share of the variance would understate their effect: a higher volatility makes the implied assets
    follow the equity more closely, which raises the volatility again.
    """
    changes = np.diff(np.log(series.debt))
    if not changes.any():
        return
    try:
        held, _ = estimate(ImpliedAssets(series, request.maturity, hold_debt=True), request.estimator)
    except RequestError:
        yield "Steps in debt are all that drives the estimate, as the equity hardly moves."
        return
    if volatility > _DRIVEN_BY_DEBT * held.volatility:
        largest = int(np.abs(changes).argmax())
        yield (
            f"Steps in debt drive the estimate, as they count as returns on the assets: without them the "
            f"volatility is {held.volatility:.1%}, not {volatility:.1%}. The largest is "
            f"{math.expm1(changes[largest]):+.1%}, at {request.row_name(series.indices[largest + 1])}. "
            "Give one debt for all dates, or interpolate it between reports."
        )
