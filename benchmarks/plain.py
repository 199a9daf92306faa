"""Plain scalar numba loops of the exact algorithms, drawing from NumPy's generator.

They are the yardstick for speed, and, as they share no code with the engine, a check on its prices. Each
returns, by path, the discounted payoff of a bond with a face of 1 and whether the firm defaulted.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, cast

import numba
import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

Outcomes = tuple[NDArray[np.float64], NDArray[np.float64]]
_Function = TypeVar("_Function", bound=Callable[..., Any])


def _compiled(function: _Function) -> _Function:
    return cast(_Function, numba.njit(function))


def _inlined(function: _Function) -> _Function:
    return cast(_Function, numba.njit(inline="always")(function))


class Jumps(NamedTuple):
    intensity: float
    is_normal: bool
    a: float
    b: float
    c: float


class Bond(NamedTuple):
    """A zero-coupon bond under a flat rate, with y = ln(V / barrier) and a barrier that ends at the debt."""

    maturity: float
    rate: float
    y: float
    drift: float
    volatility: float
    growth: float
    fixed: float
    proportional: float
    paid_at_maturity: bool
    caution_time: float


def _jumps(terms: dict[str, Any] | None) -> tuple[Jumps, float]:
    """The law, and its compensator."""
    if terms is None:
        return Jumps(0.0, True, 0.0, 0.0, 0.0), 0.0
    intensity = float(terms["intensity"])
    if terms["type"] == "lognormal":
        mean, volatility = float(terms["mean"]), float(terms["volatility"])
        return Jumps(intensity, True, mean, volatility, 0.0), intensity * math.expm1(mean + volatility**2 / 2)
    p, up, down = (float(terms[name]) for name in ("up_probability", "up_rate", "down_rate"))
    return Jumps(intensity, False, p, up, down), intensity * (
        p * up / (up - 1) + (1 - p) * down / (down + 1) - 1
    )


def outcomes(request: dict[str, Any], paths: int, seed: int) -> Outcomes:
    """Simulates a request of the kinds that the benchmarks use."""
    generator, firm, covenant = np.random.default_rng(seed), request["firm"], request["covenant"]
    if covenant["type"] == "stationary_leverage":
        return _stationary_leverage(generator, paths, _leverage(request))
    jumps, compensator = _jumps(firm.get("jumps"))
    maturity, rate, recovery = (
        float(request["instrument"]["maturity"]),
        request["rates"]["rate"],
        request["recovery"],
    )
    growth = float(covenant.get("barrier_growth", 0))
    drift = firm.get("log_drift", rate - firm.get("payout", 0) - firm["volatility"] ** 2 / 2 - compensator)
    bond = Bond(
        maturity,
        rate,
        math.log(firm["value"] / firm["debt"]) + growth * maturity,
        drift - growth,
        firm["volatility"],
        growth,
        float(recovery.get("fixed", 0)),
        float(recovery.get("proportional", 0)),
        recovery.get("paid") == "at_maturity",
        float(covenant.get("caution_time", 0)),
    )
    return (_parisian if bond.caution_time else _first_passage)(generator, paths, bond, jumps)


@_inlined
def _jump(generator: Generator, jumps: Jumps) -> float:
    if jumps.is_normal:
        return jumps.a + jumps.b * generator.standard_normal()
    size = generator.standard_exponential()
    return size / jumps.b if generator.random() < jumps.a else -size / jumps.c


@_inlined
def _wait(generator: Generator, jumps: Jumps) -> float:
    return generator.standard_exponential() / jumps.intensity if jumps.intensity > 0 else math.inf


@_inlined
def _touch_time(generator: Generator, a: float, b: float, variance: float, length: float) -> float:
    """When a bridge from a to b first touches zero, given that it does."""
    ratio = (
        generator.wald(abs(a / b), a * a / variance)
        if b != 0
        else a * a / variance / generator.chisquare(1.0)
    )
    return length * ratio / (1 + ratio)


@_inlined
def _recovered(bond: Bond, y: float, time: float) -> float:
    recovery = bond.fixed + bond.proportional * math.exp(y - bond.growth * (bond.maturity - time))
    return recovery * math.exp(-bond.rate * (bond.maturity if bond.paid_at_maturity else time))


@_compiled
def _first_passage(generator: Generator, paths: int, bond: Bond, jumps: Jumps) -> Outcomes:
    payoffs, defaults = np.full(paths, math.exp(-bond.rate * bond.maturity)), np.zeros(paths)
    for path in range(paths):
        y, time = bond.y, 0.0
        while True:
            wait = _wait(generator, jumps)
            length = min(wait, bond.maturity - time)
            variance = bond.volatility**2 * length
            end = y + bond.drift * length + math.sqrt(variance) * generator.standard_normal()
            if end <= 0 or generator.random() < math.exp(-2 * y * end / variance):
                y, time = 0.0, time + _touch_time(generator, y, end, variance, length)
            elif length < wait:
                break
            else:
                y, time = end + _jump(generator, jumps), time + length
            if y <= 0:
                payoffs[path], defaults[path] = _recovered(bond, y, time), 1.0
                break
    return payoffs, defaults


@_compiled
def _parisian(generator: Generator, paths: int, bond: Bond, jumps: Jumps) -> Outcomes:
    payoffs, defaults = np.full(paths, math.exp(-bond.rate * bond.maturity)), np.zeros(paths)
    for path in range(paths):
        y, time, next_jump = bond.y, 0.0, _wait(generator, jumps)
        deadline = bond.caution_time if y <= 0 else math.inf
        while time < min(bond.maturity, deadline):
            until = min(next_jump, deadline, bond.maturity)
            length = until - time
            variance = bond.volatility**2 * length
            end = y + bond.drift * length + math.sqrt(variance) * generator.standard_normal()
            if y > 0 and (end <= 0 or generator.random() < math.exp(-2 * y * end / variance)):
                y, time = 0.0, time + _touch_time(generator, y, end, variance, length)
                deadline = time + bond.caution_time
                continue
            if end > 0:
                deadline = math.inf
            elif y == 0 or generator.random() < math.exp(-2 * y * end / variance):
                deadline = until - _touch_time(generator, end, y, variance, length) + bond.caution_time
            y, time = end, until
            if time == next_jump:
                y += _jump(generator, jumps)
                deadline = min(deadline, time + bond.caution_time) if y <= 0 else math.inf
                next_jump += _wait(generator, jumps)
        if y <= 0:
            payoffs[path], defaults[path] = _recovered(bond, y, time), 1.0
    return payoffs, defaults


class Leverage(NamedTuple):
    """A semiannual bond under stationary leverage, with Vasicek rates, a written call and weekly checks."""

    weeks: int
    coupon: float
    recovery: float
    firm: tuple[float, float, float, float]
    debt: tuple[float, float, float]
    rates: tuple[float, float, float, float]
    call: tuple[float, float, float, float, float]
    cholesky: NDArray[np.float64]


def _leverage(request: dict[str, Any]) -> Leverage:
    firm, covenant, rates = request["firm"], request["covenant"], request["rates"]
    call = covenant["written_call"]
    a, b, c = rates["correlation"], call["firm_correlation"], call["rate_correlation"]

    def floats(part: dict[str, Any], names: str) -> Any:
        return tuple(float(part[name]) for name in names.split())

    return Leverage(
        round(52 * request["instrument"]["maturity"]),
        request["instrument"]["coupon_rate"] / 2,
        request["recovery"]["proportional"],
        floats(firm, "value debt volatility payout"),
        floats(covenant, "speed buffer rate_sensitivity"),
        floats(rates, "rate speed mean volatility"),
        floats(call, "spot strike maturity volatility payout"),
        np.linalg.cholesky(np.array([[1, a, b], [a, 1, c], [b, c, 1]])),
    )


@_compiled
def _stationary_leverage(generator: Generator, paths: int, terms: Leverage) -> Outcomes:
    value, debt, volatility, payout = terms.firm
    speed, buffer, sensitivity = terms.debt
    first_rate, reversion, mean, rate_volatility = terms.rates
    spot, strike, expiry, asset_volatility, dividend = terms.call
    mix, week, call_weeks = terms.cholesky, 1 / 52, round(52 * expiry)
    root, decay, pull = math.sqrt(week), math.exp(-reversion * week), 1 - math.exp(-speed * week)
    rate_step = rate_volatility * math.sqrt((1 - decay**2) / (2 * reversion))

    left = np.maximum(expiry - week * np.arange(call_weeks + 1), 0.0)
    loading = (1 - np.exp(-reversion * left)) / reversion
    rate_variance = (rate_volatility / reversion) ** 2 * (left - loading - reversion * loading**2 / 2)
    log_bond = mean * (loading - left) + rate_variance / 2
    cross = (mix[1, 0] * mix[2, 0] + mix[1, 1] * mix[2, 1]) * asset_volatility * rate_volatility
    deviation = np.sqrt(asset_volatility**2 * left + rate_variance + 2 * cross * (left - loading) / reversion)

    payoffs, defaults = np.zeros(paths), np.zeros(paths)
    for path in range(paths):
        x, owed, rate, asset, integral = math.log(value), math.log(debt), first_rate, math.log(spot), 0.0
        for k in range(1, terms.weeks + 1):
            z0, z1 = generator.standard_normal(), generator.standard_normal()
            new_rate = mean + (rate - mean) * decay + rate_step * (mix[1, 0] * z0 + mix[1, 1] * z1)
            average = 0.5 * (rate + new_rate)
            new_x = x + (average - payout - volatility**2 / 2) * week + volatility * root * z0
            owed += pull * (0.5 * (x + new_x) - buffer - sensitivity * (average - mean) - owed)
            x, rate, integral = new_x, new_rate, integral + average * week
            log_claims = owed
            if k <= call_weeks:
                shock = mix[2, 0] * z0 + mix[2, 1] * z1 + mix[2, 2] * generator.standard_normal()
                asset += (
                    average - dividend - asset_volatility**2 / 2
                ) * week + asset_volatility * root * shock
                log_forward, log_strike = (
                    asset - dividend * left[k],
                    math.log(strike) + log_bond[k] - loading[k] * rate,
                )
                call = _black(log_forward, log_strike, deviation[k] if k < call_weeks else 1e-12)
                log_claims = math.log(math.exp(owed) + call)
            if x <= log_claims:
                payoffs[path] += terms.recovery * math.exp(x - log_claims - integral)
                defaults[path] = 1.0
                break
            if (terms.weeks - k) % 26 == 0:
                payoffs[path] += (terms.coupon + (k == terms.weeks)) * math.exp(-integral)
    return payoffs, defaults


@_inlined
def _black(log_forward: float, log_strike: float, deviation: float) -> float:
    d = (log_forward - log_strike) / deviation
    above, below = (d + deviation / 2) / math.sqrt(2), (d - deviation / 2) / math.sqrt(2)
    return 0.5 * (math.exp(log_forward) * math.erfc(-above) - math.exp(log_strike) * math.erfc(-below))
