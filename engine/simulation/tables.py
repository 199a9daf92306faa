"""What the kernels are told: plain numbers and arrays. x is ln(V / debt), and "by stop" includes today."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.arrays import Floats, Ints

AT_MATURITY, FIRST_PASSAGE, PARISIAN, ON_DATES, LEVERAGE = range(5)
LOGNORMAL, DOUBLE_EXPONENTIAL, EMPIRICAL = range(3)
DETERMINISTIC, VASICEK, REGIME_SWITCHING = range(3)

# What is summed over paths for each instrument: the fields of `Legs`, and then these.
LEGS = 5
SQUARED_WEIGHT, DEBT, RISK_FREE_DEBT, CALL_LOSS = range(LEGS, LEGS + 4)
COLUMNS = CALL_LOSS + 1


class Watch(NamedTuple):
    """The firm's diffusion, and the covenant's barrier at x = start + growth · t."""

    covenant: int
    volatility: float
    per_volatility: float
    start: float
    growth: float
    caution_time: float
    breaches_allowed: float
    """Failed checks in a row that are not yet a default."""
    liquidation_depth: float
    taylor_rate: float
    """The rate, if discounting is Ruf-Scherer's; otherwise zero."""


class JumpTable(NamedTuple):
    law: int
    intensity: float
    values: Floats
    """The law's parameters in the order of `engine.jumps`, or its rising sizes."""
    cumulative: Floats
    """Cumulative probabilities of those sizes."""
    haste: float = 1.0
    """How many times sooner the first jump is made to come, up to the `horizon`."""
    horizon: float = 0.0


class Skeleton(NamedTuple):
    """The order in which a Brownian motion is drawn. Knot n is the n-th drawn, and knot 0 is today."""

    first_draw: int
    neighbours: Ints
    """For each knot after today, the two already drawn that it lies between."""
    bisection: Floats
    """Its share of the way from one to the other, and its standard deviation given both."""
    next_knot: Ints
    """For each interval, the knot that it heads for."""
    approach: Floats
    """The interval's share of the way there, and the standard deviation of its increment given that."""


class Grid(NamedTuple):
    """The stops, and the intervals between them."""

    times: Floats
    is_check: NDArray[np.bool_]
    drifts: Floats
    """Of x under the tilted measure, by interval."""
    log_discounts: Floats
    start: float
    """x today."""
    tilt: float
    lines: Floats
    """By interval, the level and slope in time of the discount's logarithm, and then those of w. A default at
    x counts for exp(tilt · x + w), which undoes the tilt."""
    skeleton: Skeleton


class RateTable(NamedTuple):
    """By interval, ∫(r − forward) = deviation · loading + convexity + per_shock · ΔW + residual · normal."""

    model: int
    loading: Floats
    convexity: Floats
    per_shock: Floats
    residual: Floats
    speed: float
    volatility: float
    correlation: float
    regime: float
    switch_rates: tuple[float, float]
    starts: tuple[float, float, float]
    regimes: Floats
    """By factor and regime: speed, mean, volatility and price of risk."""


class Call(NamedTuple):
    """A written call, in units of today's debt. With no call, the expiry is negative."""

    expiry: float = -1.0
    log_spot: float = 0.0
    payout: float = 0.0
    drift: float = 0.0
    """Of the asset's logarithm, less the short rate."""
    per_firm_shock: float = 0.0
    per_rate_shock: float = 0.0
    own_volatility: float = 0.0
    quantity: float = 0.0
    protection: float = 0.0
    recovery: float = 0.0
    jump_intensity: float = 0.0
    jump_mean: float = 0.0
    jump_volatility: float = 0.0


class Leverage(NamedTuple):
    """The target of ln(D / debt) is x − offset − rate_sensitivity · r."""

    speed: float
    offset: float
    rate_sensitivity: float
    debt_protection: float
    call: Call
    call_jumps: JumpTable
    call_skeleton: Skeleton
    call_log_strike: Floats
    """By stop, the strike's value is exp(this − call_loading · the rate's deviation)."""
    call_loading: Floats
    call_variance: Floats
    """By stop, the variance to expiry of the asset's forward price, without jumps."""


class Payments(NamedTuple):
    """The instruments by rising maturity. Instrument j owns the payments from first[j] to first[j + 1]."""

    stops: Ints
    """The stop at which each instrument matures."""
    first: Ints
    times: Floats
    values: Floats
    """Today's default-free value of each payment."""
    periods: Floats
    """For the period before each payment: the value of all that is still to come, and the level and slope in
    time of the accrual that default pays."""
    history_rows: Ints
    """By stop, where the paths' discount factors are kept for the payments near it; negative if nowhere."""
    rows: Ints
    """For each payment, the row of the stop before it. The next row is the stop after."""
    shares: Floats
    """Its share of the way between the two."""
    fixed: float
    proportional: float
    floor: float
    """The least recovery: zero, or minus infinity."""
    paid_at_maturity: bool


class Plan(NamedTuple):
    watch: Watch
    jumps: JumpTable
    grid: Grid
    rates: RateTable
    leverage: Leverage
    payments: Payments
