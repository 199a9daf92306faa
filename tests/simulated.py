"""Running a simulation in a test, and comparing it within its errors."""

import math

import engine
from tests.cases import request

ERROR_OF = {
    "price": "standard_error",
    "default_probability": "default_probability_error",
    "credit_spread_bp": "spread_error_bp",
    "par_spread_bp": "spread_error_bp",
}


def simulated(name, paths=400_000, seed=0, **changes):
    method = {"type": "monte_carlo", "paths": paths, "seed": seed} | changes.pop("method", {})
    return engine.price(request(name, method=method, **changes))


def assert_agrees(result, other, fields=("price", "default_probability")):
    """Within four standard errors of the two together."""
    for field in fields:
        error = math.hypot(*(getattr(each, ERROR_OF[field]) or 0 for each in (result, other)))
        assert abs(getattr(result, field) - getattr(other, field)) <= 4 * error, field


def numbers(result):
    """All of a result that must repeat."""
    return result.model_dump(exclude={"elapsed_ms"})


# Bansal and Zhou's estimates, by the year.
REGIMES = {
    "type": "regime_switching_cir",
    "switch_rates": [0.644, 1.029],
    "factors": [
        {
            "start": 0.04,
            "regimes": [
                {"speed": 0.40656, "mean": 0.05244, "volatility": 0.05052, "risk_price": 0.04001},
                {"speed": 0.525, "mean": 0.03276, "volatility": 0.07548, "risk_price": -0.10895},
            ],
        },
        {
            "start": 0.02,
            "regimes": [
                {"speed": 0.18012, "mean": 0.00912, "volatility": 0.04704, "risk_price": -0.07202},
                {"speed": 0.04128, "mean": 0.0648, "volatility": 0.04908, "risk_price": -0.07922},
            ],
        },
    ],
}
ZERO_CURVE = {
    "type": "zero_curve",
    "points": [
        {"maturity": 10, "rate": 0.07},
        {"maturity": 0.5, "rate": -0.01},
        {"maturity": 1.5, "rate": 0.06},
    ],
}
VASICEK = {
    "type": "vasicek",
    "rate": 0.02,
    "speed": 0.3,
    "mean": 0.08,
    "volatility": 0.04,
    "correlation": 0.7,
}
