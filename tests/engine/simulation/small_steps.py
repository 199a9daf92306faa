"""A naive Euler simulation of any request, in NumPy. It shares no code with the engine.

Covenants are tested on their dates. A continuous first-passage barrier is bridged between the steps.
"""

import math

import numpy as np
from scipy.stats import norm


class Rates:
    def __init__(self, terms, paths):
        self.terms, self.kind = terms, terms["type"]
        if self.kind == "regime_switching_cir":
            self.factors = [np.full(paths, factor["start"]) for factor in terms["factors"]]
            self.regime = np.full(paths, terms.get("regime", 0))
            self.rate = sum(self.factors)
        else:
            self.rate = np.full(paths, terms.get("rate", 0.0))

    def step(self, rng, time, dt, shock):
        """The mean rate over the step."""
        terms, before = self.terms, self.rate
        if self.kind == "zero_curve":
            points = sorted(
                (point["maturity"], point["maturity"] * point["rate"]) for point in terms["points"]
            )
            times, areas = zip((0, 0), *points, strict=True)
            return before + np.diff(np.interp([time - dt, time], times, areas))[0] / dt
        if self.kind == "vasicek":
            self.rate = before + terms["speed"] * (terms["mean"] - before) * dt + terms["volatility"] * shock
        if self.kind == "regime_switching_cir":
            self.regime ^= rng.random(len(before)) < np.take(terms["switch_rates"], self.regime) * dt
            for x, factor in zip(self.factors, terms["factors"], strict=True):
                speed, mean, volatility, price = (
                    np.take([regime.get(name, 0) for regime in factor["regimes"]], self.regime)
                    for name in ("speed", "mean", "volatility", "risk_price")
                )
                noise = volatility * np.sqrt(np.maximum(x, 0))
                x += (speed * (mean - x) - price * noise) * dt + noise * rng.normal(0, dt**0.5, len(x))
            self.rate = sum(self.factors)
        return (before + self.rate) / 2


def log_return(rng, asset, rate, dt, shock):
    """Of a firm or a call's asset, with lognormal jumps or none."""
    change = (rate - asset.get("payout", 0) - asset["volatility"] ** 2 / 2) * dt + asset["volatility"] * shock
    if (jumps := asset.get("jumps")) is None:
        return change, 0.0
    count = rng.poisson(jumps["intensity"] * dt, len(shock))
    compensator = jumps["intensity"] * math.expm1(jumps["mean"] + jumps["volatility"] ** 2 / 2)
    return change - compensator * dt, rng.normal(count * jumps["mean"], np.sqrt(count) * jumps["volatility"])


def call_value(call, spot, rate, years):
    """Merton's series, under a flat rate."""
    if years < 1e-9:
        return np.maximum(spot - call["strike"], 0)
    jumps = call.get("jumps") or {"intensity": 0, "mean": 0, "volatility": 0}
    mean, growth, total = jumps["intensity"] * years, jumps["mean"] + jumps["volatility"] ** 2 / 2, 0
    for n in range(8 if mean else 1):
        forward = spot * np.exp(
            (rate - call.get("payout", 0)) * years + n * growth - mean * math.expm1(growth)
        )
        deviation = math.sqrt(call["volatility"] ** 2 * years + n * jumps["volatility"] ** 2)
        d = np.log(forward / call["strike"]) / deviation + deviation / 2
        black = forward * norm.cdf(d) - call["strike"] * norm.cdf(d - deviation)
        total += math.exp(-mean) * mean**n / math.factorial(n) * black
    return total * np.exp(-rate * years)


def simulate(request, paths, steps_a_year):
    """Each result field as (mean, standard error)."""
    rng, dt = np.random.default_rng(0), 1 / steps_a_year
    instrument, firm, covenant, recovery = (
        request[part] for part in ("instrument", "firm", "covenant", "recovery")
    )
    maturity, call, checks = (
        instrument["maturity"],
        covenant.get("written_call"),
        covenant.get("checks_per_year"),
    )
    steps, period = round(maturity * steps_a_year), steps_a_year // instrument["frequency"]
    rates, rho = Rates(request["rates"], paths), request["rates"].get("correlation", 0)
    value, debt, alive = (
        np.full(paths, float(firm["value"])),
        np.full(paths, float(firm["debt"])),
        np.ones(paths, bool),
    )
    spot, discount, breaches = (
        np.full(paths, float(call["spot"]) if call else 0),
        np.ones(paths),
        np.zeros(paths),
    )
    annuity, paid, recovered, debt_value, call_holder = (np.zeros(paths) for _ in range(5))

    for step in range(1, steps + 1):
        time, (shock, other) = step * dt, rng.normal(0, dt**0.5, (2, paths))
        rate = rates.step(rng, time, dt, rho * shock + math.sqrt(1 - rho**2) * other)
        change, jump = log_return(rng, firm, rate, dt, shock)
        before, value, discount = value, value * np.exp(change + jump), discount * np.exp(-rate * dt)
        is_check = step == steps or (checks and step % (steps_a_year // checks) == 0)
        calls, ratio, fails = 0.0, value / debt, np.zeros(paths, bool)

        if covenant["type"] == "stationary_leverage":
            target = np.log(before * value) / 2 - covenant["buffer"]
            target -= covenant["rate_sensitivity"] * (rate - covenant["reference_rate"])
            debt = debt * np.exp(-math.expm1(-covenant["speed"] * dt) * (target - np.log(debt)))
            cover, expires = covenant["debt_protection"] * debt, call and abs(time - call["maturity"]) < 1e-9
            if call and time < call["maturity"] + 1e-9:
                mix = call["firm_correlation"]
                spot *= np.exp(
                    sum(log_return(rng, call, rate, dt, mix * shock + math.sqrt(1 - mix**2) * other))
                )
                calls = call_value(call, spot, rate, call["maturity"] - time)
                cover = cover + (1 if expires else call["protection"]) * call["quantity"] * calls
                ratio = value / (debt + call["quantity"] * calls)
            else:
                ratio = value / debt
            fails = alive & (value <= cover) & bool(is_check or expires)
            if call:
                share = np.where(fails, call["recovery"] * ratio, alive * expires)
                call_holder += discount * calls * share
        else:
            growth = covenant.get("barrier_growth", 0)
            level = covenant.get("barrier", firm["debt"]) * math.exp(-growth * (maturity - time))
            if not checks:
                start = np.log(before / level) + growth * dt
                ends = np.maximum(start * (start + change - growth * dt), 0)
                touched = rng.random(paths) < np.exp(-2 * ends / (firm["volatility"] ** 2 * dt))
                fails, ratio = touched | (value <= level), np.where(touched, level / debt, ratio)
            elif is_check:
                breaches = (breaches + 1) * (value <= level)
                fails = breaches >= max(1, math.ceil(covenant.get("caution_time", 0) * checks - 0.01))
                fails |= value <= covenant.get("liquidation_ratio", 0) * level
            fails = alive & (fails | ((step == steps) & (value < debt)))

        fraction = fails * (recovery.get("fixed", 0) + recovery.get("proportional", 0) * ratio)
        paid += fails * discount
        recovered += fraction * discount
        debt_value += fraction * discount * debt
        if instrument["type"] == "cds":
            annuity += fails * discount * ((step - 1) % period + (1 if checks else 0.5)) * dt
        alive &= ~fails
        annuity += alive * discount * (step % period == 0) / instrument["frequency"]

    coupons = instrument["coupon_rate"] * annuity
    price = (
        paid - recovered - coupons if instrument["type"] == "cds" else coupons + recovered + alive * discount
    )
    fields = {
        "price": 100 * price,
        "default_probability": 1.0 - alive,
        "debt_value": debt_value + alive * discount * debt,
        "risk_free_debt_value": discount * debt,
        "call_value": call_holder,
    }
    return {name: (each.mean(), each.std() / paths**0.5) for name, each in fields.items()}
