"""What the kernels are told: plain numbers, arrays, and arrays of records. x is ln(V / debt)."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from engine.numerics.arrays import Floats, Ints

AT_MATURITY, FIRST_PASSAGE, PARISIAN, ON_DATES, LEVERAGE = range(5)
LOGNORMAL, DOUBLE_EXPONENTIAL, EMPIRICAL = range(3)
DETERMINISTIC, VASICEK, REGIME_SWITCHING = range(3)

# What is summed over the paths for each instrument: the fields of `DefaultExpectations`, and then four more.
PROBABILITY, RECOVERY, FORGONE, DEFAULT_VALUE, RECOVERY_VALUE = range(5)
SQUARED_WEIGHT, DEBT, RISK_FREE_DEBT, CALL_LOSS = range(5, 9)
COLUMNS = 9

MOST_FIRM_KNOTS, MOST_ASSET_KNOTS = 16, 4
"""The quasi-random draws, of 32, that the Brownian motions of the firm and of a call's asset take."""

Records = NDArray[Any]
_NONE = np.zeros(0)


def records(kind: type, **columns: ArrayLike) -> Records:
    """An array of records with the fields that a class annotates. Without columns it is empty."""
    fields = np.dtype(list(kind.__annotations__.items()), align=True)
    table = np.zeros(np.broadcast(*columns.values()).size if columns else 0, fields)
    for name, column in columns.items():
        table[name] = column
    return table


class Interval:
    """The time between two nodes, with the dynamics of x under the tilted measure."""

    number: int
    start: float
    end: float
    is_check: bool
    """Whether the covenant has a check at the end."""
    drift: float
    volatility: float
    intensity: float
    log_discount: float
    """At the end, on today's curve."""
    forward_rate: float
    log_weight: float
    """A default at x at the end counts for exp(tilt · x + log_weight), which undoes the tilt."""
    log_weight_slope: float
    safe: float
    """A path that ends with ln(V / H) above this costs nothing, and need not be sampled. Often infinite."""


class BridgePoint:
    """A Brownian motion at one time, given its values at an earlier knot and a later one. Knot 0 is today."""

    before: int
    after: int
    share: float
    """Of the way from one to the other."""
    deviation: float


class Payment:
    """A promised payment, and what a default loses in the period that leads up to it."""

    instrument: int
    deadline: float
    """The latest default that cancels it: its own time, but for rounding."""
    value: float
    """Today, without default."""
    remaining: float
    """The value of this and all later payments."""
    accrual_level: float
    accrual_slope: float
    """A default at time t pays level + slope · t."""
    exposure: float


class CovenantTable(NamedTuple):
    """A barrier lies at x = start + growth · t."""

    kind: int
    start: float = 0.0
    growth: float = 0.0
    caution_time: float = 0.0
    breaches_allowed: int = 0
    """Failed checks in a row that are not yet a default."""
    liquidation_depth: float = 0.0
    tests_maturity: bool = True


class JumpTable(NamedTuple):
    law: int = LOGNORMAL
    values: Floats = np.zeros(2)
    """The law's parameters, or else its rising sizes."""
    cumulative: Floats = _NONE
    """The probability of each of those sizes or a lower one."""
    boost: float = 1.0
    """How many times sooner the first jump is made to come, up to the `horizon`."""
    horizon: float = 0.0


class RateTable(NamedTuple):
    """By interval, ∫(r − forward) = deviation · loading + convexity + per_shock · ΔW + residual · normal."""

    model: int = DETERMINISTIC
    firm_share: float = 0.0
    """1 if the firm's drift includes the short rate, and otherwise 0."""
    loading: Floats = _NONE
    convexity: Floats = _NONE
    per_shock: Floats = _NONE
    residual: Floats = _NONE
    speed: float = 0.0
    volatility: float = 0.0
    correlation: float = 0.0
    regime: float = 0.0
    switch_rates: tuple[float, float] = (0.0, 0.0)
    starts: Floats = _NONE
    regimes: Floats = np.zeros((0, 2, 4))
    """By factor and regime: speed, mean, volatility and price of risk."""


class LeverageTable(NamedTuple):
    """The target of ln(D / debt) is x − offset − rate_sensitivity · r."""

    speed: float = 0.0
    offset: float = 0.0
    rate_sensitivity: float = 0.0
    debt_protection: float = 1.0
    carries: Floats = _NONE
    """By interval, the integral of today's forward rate."""


class CallTable(NamedTuple):
    """The calls that the firm has written, in units of today's debt. With none, the expiry is today."""

    expiry: float = 0.0
    log_spot: float = 0.0
    payout: float = 0.0
    quantity: float = 0.0
    protection: float = 0.0
    recovery: float = 0.0
    drift: float = 0.0
    """Of the asset's logarithm, less the short rate."""
    per_firm_shock: float = 0.0
    per_rate_shock: float = 0.0
    own_volatility: float = 0.0
    intensity: float = 0.0
    jumps: JumpTable = JumpTable()
    steps: Records = records(BridgePoint)
    log_strike: Floats = _NONE
    """By node from today, the strike's value is exp(log_strike − loading · the rate's deviation)."""
    loading: Floats = _NONE
    variance: Floats = _NONE
    """By node, the variance to expiry of the asset's forward price, without jumps."""


class PayoffTable(NamedTuple):
    payments: Records
    """Instrument j has those from first_payment[j] to first_payment[j + 1]."""
    first_payment: Ints
    first_maturing: Ints
    """Likewise, the instruments that mature at the end of each interval."""
    coupons: Records
    """Under stochastic rates, every payment but each instrument's last, in order of time."""
    first_coupon: Ints
    """By interval."""
    recovery: Floats
    """A row for each piece of the recovery: its low and high ends, and its fixed and proportional parts."""
    paid_at_maturity: bool
    repays_debt: bool
    """Whether a firm that is worth less than today's debt at maturity defaults."""
    is_stochastic: bool
    taylor_rate: float
    """The rate, if discounting is Ruf and Scherer's; otherwise zero."""
    tilt: float
    largest_weight: float
    """The most that one default can count for."""


class Tables(NamedTuple):
    """All that the paths of one firm need."""

    start: float
    """x today."""
    intervals: Records
    knots: Records
    """The `BridgePoint`s that are drawn first, from knot 1 on. Knot n takes draw n."""
    steps: Records
    """For each interval, the firm's `BridgePoint` at its end, between its start and the next knot."""
    jumps: JumpTable
    covenant: CovenantTable
    rates: RateTable
    leverage: LeverageTable
    call: CallTable
    payoff: PayoffTable
