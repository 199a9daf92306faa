"""What the kernels are told: plain numbers and arrays. x is ln(V / debt), and "by node" includes today."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.numerics.arrays import Floats, Ints

LANES = 2048
"""The most paths that advance together. Their working memory then fits the processor's second cache."""
_NONE = np.zeros(0)

AT_MATURITY, FIRST_PASSAGE, PARISIAN, ON_DATES, LEVERAGE = range(5)
LOGNORMAL, DOUBLE_EXPONENTIAL, EMPIRICAL = range(3)
DETERMINISTIC, VASICEK, REGIME_SWITCHING = range(3)

# What is summed over paths for each instrument: the fields of `DefaultExpectations`, and then these.
EXPECTATIONS = 5
SQUARED_WEIGHT, DEBT, RISK_FREE_DEBT, CALL_LOSS = range(EXPECTATIONS, EXPECTATIONS + 4)
COLUMNS = CALL_LOSS + 1


class Watch(NamedTuple):
    """The covenant, with its barrier at x = start + growth · t."""

    covenant: int
    start: float = 0.0
    growth: float = 0.0
    caution_time: float = 0.0
    breaches_allowed: float = 0.0
    """Failed checks in a row that are not yet a default."""
    liquidation_depth: float = 0.0
    tests_maturity: bool = True
    taylor_rate: float = 0.0
    """The rate, if discounting is Ruf-Scherer's; otherwise zero."""


class JumpTable(NamedTuple):
    law: int
    intensity: float
    """On average over the horizon. The firm's own intensity comes with each interval."""
    values: Floats
    cumulative: Floats
    """`values` are the law's parameters, or else its rising sizes, which have these probabilities."""
    boost: float = 1.0
    """How many times sooner the first jump is made to come, up to the `horizon`."""
    horizon: float = 0.0


class BridgeConstruction(NamedTuple):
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


class Timeline(NamedTuple):
    """The nodes, and the intervals between them."""

    times: Floats
    is_check: NDArray[np.bool_]
    drifts: Floats
    volatilities: Floats
    intensities: Floats
    """With the two before it, the dynamics of x under the tilted measure, by interval."""
    log_discounts: Floats
    start: float
    """x today."""
    tilt: float
    lines: Floats
    """By interval, the level and slope in time of the discount's logarithm, and then those of w. A default at
    x counts for exp(tilt · x + w), which undoes the tilt."""
    construction: BridgeConstruction


class RateTable(NamedTuple):
    """By interval, ∫(r − forward) = deviation · loading + convexity + per_shock · ΔW + residual · normal."""

    model: int
    firm_share: float
    """1 if the firm's drift includes the short rate, and otherwise 0."""
    loading: Floats
    convexity: Floats
    per_shock: Floats
    residual: Floats
    speed: float = 0.0
    volatility: float = 0.0
    correlation: float = 0.0
    regime: float = 0.0
    switch_rates: tuple[float, float] = (0.0, 0.0)
    starts: tuple[float, float, float] = (0.0, 0.0, 0.0)
    regimes: Floats = np.zeros((0, 2, 4))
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

    call_jumps: JumpTable
    call_construction: BridgeConstruction
    speed: float = 0.0
    offset: float = 0.0
    rate_sensitivity: float = 0.0
    debt_protection: float = 1.0
    carries: Floats = _NONE
    """By interval, the integral of today's forward rate."""
    call: Call = Call()
    call_log_strike: Floats = _NONE
    """By node, the strike's value is exp(this − call_loading · the rate's deviation)."""
    call_loading: Floats = _NONE
    call_variance: Floats = _NONE
    """By node, the variance to expiry of the asset's forward price, without jumps."""


class Payments(NamedTuple):
    """The instruments by rising maturity. Instrument j owns the payments from first[j] to first[j + 1]."""

    nodes: Ints
    """The node at which each instrument matures."""
    first: Ints
    times: Floats
    same_time: float
    """A default this soon after a payment's time still cancels it."""
    values: Floats
    """Today's default-free value of each payment."""
    periods: Floats
    """For the period before each payment: the value of all that is still to come, the level and slope in
    time of the accrual that default pays, and the face that is exposed."""
    history_rows: Ints
    """By node, where the paths' discount factors are kept for the payments near it; negative if nowhere."""
    rows: Ints
    """For each payment, the row of the node before it. The next row is the node after."""
    shares: Floats
    """Its share of the way between the two."""
    recovery: Floats
    """A row for each piece of the recovery: its low and high ends, and its fixed and proportional parts."""
    paid_at_maturity: bool


class Plan(NamedTuple):
    watch: Watch
    jumps: JumpTable
    timeline: Timeline
    rates: RateTable
    leverage: Leverage
    payments: Payments
