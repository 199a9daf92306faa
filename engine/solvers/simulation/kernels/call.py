"""The default-free value of a written call: Black's formula, mixed over the number of lognormal jumps."""

import math

from numba.extending import register_jitable

from engine.solvers.simulation.kernels.tables import Call


def call_value(call: Call, forward: float, strike: float, variance: float, years: float) -> float:
    """The call's value, from those today of the asset and the strike at expiry, and the diffusion's variance.

    The mixture is summed for the put, whose terms are bounded, so the Poisson tails can be dropped.
    """
    mean = call.jump_intensity * years
    reach = 9 * math.sqrt(mean) + 10 if mean > 0 else 0.0
    growth = call.jump_mean + 0.5 * call.jump_volatility**2
    moneyness = math.log(max(forward / strike, 1e-300)) - mean * math.expm1(growth)
    put = 0.0
    for n in range(int(max(mean - reach, 0.0)), int(mean + reach) + 1):
        probability = math.exp(n * math.log(mean) - mean - math.lgamma(n + 1.0)) if mean > 0 else 1.0
        if probability < 1e-16:
            continue
        log_ratio = moneyness + n * growth
        deviation = math.sqrt(2 * (variance + n * call.jump_volatility**2)) + 1e-300
        centre, half = log_ratio / deviation, 0.25 * deviation
        asset = math.exp(min(log_ratio, 700.0)) * math.erfc(centre + half)
        put += 0.5 * probability * (math.erfc(centre - half) - asset)
    return max(forward - strike + strike * put, 0.0)


register_jitable(error_model="numpy", _nrt=False)(call_value)  # Python and the kernels both call it
