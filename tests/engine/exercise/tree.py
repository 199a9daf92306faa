"""A plain trinomial tree for a bond with calls and puts. It shares no code with the engine.

It reads a request's dict, in years. Values have the axes (age of the breach, layer, short rate, credit). The
layers are the bond, a floater's claim to 1 at the end of the period, and each call whose notice runs.
A firm's nodes are values of y = ln(V / barrier). Levels and jump sizes must be multiples of 0.1 in y, and
times multiples of 1/16 of a year, or of 1/20 with a notice.
"""

import math

import numpy as np
from scipy.linalg import expm
from scipy.optimize import brentq


def tree_price(body, fineness=4):
    """The price per 100. The error falls as the square of the spacing, and is extrapolated away."""
    tree = _FirmTree if "firm" in body else _HazardTree
    coarse, fine = (tree(body, each).price() for each in (fineness, 2 * fineness))
    return 100 * (4 * fine - coarse) / 3


def _factor(terms, speed, maturity, fineness):
    """The nodes of a mean-reverting factor, its generator, and today's probabilities."""
    volatility, speed = terms.get("volatility", 0), terms.get("mean_reversion", speed)
    if not volatility:
        return np.zeros(1), np.zeros((1, 1)), np.ones(1)
    deviation = volatility * math.sqrt(-math.expm1(-2 * speed * maturity) / (2 * speed))
    nodes = np.linspace(-4.5, 4.5, 16 * fineness + 1) * deviation
    spacing = nodes[1] - nodes[0]
    up, down = ((volatility**2 / spacing - way * speed * nodes) / (2 * spacing) for way in (1, -1))
    generator = np.diag(up[:-1], 1) + np.diag(down[1:], -1)
    return nodes, generator - np.diag(generator.sum(axis=1)), 1.0 * (np.arange(len(nodes)) == 8 * fineness)


class _Tree:
    ages = 1

    def __init__(self, body, fineness):
        self.bond, self.recovery, self.rates = body["instrument"], body["recovery"], body["rates"]
        self.maturity, self.frequency = self.bond["maturity"], self.bond.get("frequency", 2)
        notice = self.bond.get("call_notice_days", 0) / 365
        self.per_year = (20 if notice else 16) * fineness**2
        self.last, self.notice = round(self.maturity * self.per_year), round(notice * self.per_year)
        self.is_american = self.bond.get("call_style", "american") == "american"
        self.first_called = 2 if "floating" in self.bond else 1

        # Each step's discounting is scaled so that the tree prices the curve.
        x, generator, self.today = _factor(self.rates, 0.03, self.maturity, fineness)
        self.rate_step, prices, self.scales = expm((generator - np.diag(x)) / self.per_year), self.today, []
        for step in range(self.last):
            prices = prices @ self.rate_step
            self.scales.append(self.discount((step + 1) / self.per_year) / prices.sum())
            prices = prices * self.scales[-1]
        self.to_maturity = self.to_coupon = np.ones((len(x), 1))

    def price(self):
        slots = self.notice if self.is_american else min(self.notice, 1)
        values = np.zeros((self.ages, self.first_called + slots, len(self.today), len(self.nodes)))
        for step in range(self.last, 0, -1):
            values = self.on_date(values, step)
            discounting = self.scales[step - 1] * self.rate_step
            self.to_maturity, self.to_coupon = discounting @ self.to_maturity, discounting @ self.to_coupon
            values = discounting @ self.expected(values, step - 1)
        held = values[0] + self.reset(values, 0)[0]
        return self.today @ self.exercised(held, values[0], 0, self.nodes >= self.lowest)[0] @ self.start

    def discount(self, time):
        if self.rates["type"] == "flat":
            return math.exp(-self.rates["rate"] * time)
        points = [(each["maturity"], each["maturity"] * each["rate"]) for each in self.rates["points"]]
        return math.exp(-np.interp(time, *zip((0, 0), *points, strict=True)))

    def outstanding(self, time):
        return 1 - sum(each["fraction"] for each in self.bond.get("redemptions", []) if each["date"] <= time)

    def floats(self, start):
        return "floating" in self.bond and start >= self.bond["floating"].get("start", 0)

    def coupon(self, start):
        """Of the period that starts at a time. One that floats is projected from today's curve."""
        if self.floats(start):
            forward = self.discount(start) / self.discount(start + 1 / self.frequency) - 1
            return self.outstanding(start) * (forward + self.bond["floating"]["margin"] / self.frequency)
        steps = [each["coupon_rate"] for each in self.bond.get("coupon_steps", []) if each["date"] <= start]
        return self.outstanding(start) * [self.bond["coupon_rate"], *steps][-1] / self.frequency

    def reset(self, values, step):
        """What the bond gains as a floating coupon is fixed at more than its projection."""
        gains, time = np.zeros_like(values), step / self.per_year
        if step % (self.per_year // self.frequency) == 0:
            if step < self.last and self.floats(time):
                surprise = 1 / self.to_coupon - self.discount(time) / self.discount(time + 1 / self.frequency)
                gains[:, 0] = self.outstanding(time) * surprise * values[:, 1]
            self.to_coupon = np.ones_like(self.to_coupon)
        return gains

    def paid_on_exercise(self, price, time):
        start = math.floor(time * self.frequency) / self.frequency
        return price / 100 * self.outstanding(time) + self.coupon(start) * (time - start) * self.frequency

    def call(self, step):
        """What a call pays at a step, or None, and whether it is the first of its price."""
        calls = [each for each in self.bond.get("calls", []) if round(each["date"] * self.per_year) <= step]
        is_first = bool(calls) and round(calls[-1]["date"] * self.per_year) == step
        if step >= self.last or not (is_first or (calls and self.is_american)):
            return None, False
        return self.paid_on_exercise(calls[-1]["price"], step / self.per_year), is_first

    def layer(self, paid):
        return self.first_called + paid % self.notice * self.is_american

    def exercised(self, values, before, step, allowed):
        """Of one age. `before` holds the called bonds."""
        values, time, (amount, is_first) = values.copy(), step / self.per_year, self.call(step + self.notice)
        if amount is not None and self.notice:
            amount = before[self.layer(step + self.notice)]
        if amount is not None and self.is_american:
            values[0] = np.where(self.nodes >= self.lowest, np.minimum(values[0], amount), values[0])
        chosen = np.minimum(values[0], amount) if is_first else values[0]
        for put in self.bond.get("puts", []):
            if put["date"] == time:
                chosen = np.maximum(chosen, self.paid_on_exercise(put["price"], time))
                called = values[self.first_called :]
                called += allowed * np.maximum(self.paid_on_exercise(put["price"], time) - called, 0)
        values[0] += allowed * (chosen - values[0])
        return values

    def settled(self, values, step, allowed):
        """For each age, the values just before a step's payment if nobody exercises, and if the firm is
        cured."""
        time, is_coupon = step / self.per_year, step % (self.per_year // self.frequency) == 0
        held = values + self.reset(values, step)
        cured = self.exercised(held[0], values[0], step, allowed)
        paid = np.full((values.shape[1], 1, 1), self.outstanding(time - 1e-9), float)
        paid -= 0 if step == self.last else self.outstanding(time)
        paid += self.coupon(time - 1 / self.frequency) if is_coupon else 0
        claim = slice(1, self.first_called)
        paid[claim] = is_coupon
        if is_coupon:
            held[:, claim] = cured[claim] = 0
        if self.notice and (amount := self.call(step)[0]) is not None:
            held[:, self.layer(step)] = cured[self.layer(step)] = amount
        return held + paid, cured + paid

    def recovered(self, share, time, layers):
        """For each layer."""
        recovers = (np.arange(layers) != 1) | (self.first_called == 1)
        discounts = (
            self.to_maturity if self.recovery.get("paid") == "at_maturity" else 1 + 0 * self.to_maturity
        )
        return recovers[:, None, None] * discounts * share * self.outstanding(time - 1e-9)


class _HazardTree(_Tree):
    lowest = -math.inf

    def __init__(self, body, fineness):
        super().__init__(body, fineness)
        self.nodes, generator, self.start = _factor(body["hazard"], 0.1, self.maturity, fineness)
        self.credit_step, self.survivals, alive = expm(generator / self.per_year), [], self.start
        for step in range(self.last):
            points = body["hazard"]["points"]
            rate = next((each for each in points if each["maturity"] * self.per_year > step), points[-1])[
                "rate"
            ]
            alive = alive @ self.credit_step / alive.sum()
            self.survivals.append(self.fitted(alive, rate / self.per_year))
            alive = alive * self.survivals[-1]

    def fitted(self, alive, hazard):
        def survivals(level):
            return np.exp(-level * hazard * np.exp(self.nodes))

        return survivals(brentq(lambda level: alive @ survivals(level) - math.exp(-hazard), 0, 50))

    def on_date(self, values, step):
        recovered = self.recovered(self.recovery["fixed"], step / self.per_year, values.shape[1])
        return (recovered + self.survivals[step - 1] * (self.settled(values, step, 1)[1] - recovered))[None]

    def expected(self, values, step):
        return values @ self.credit_step.T


class _FirmTree(_Tree):
    lowest = 0

    def __init__(self, body, fineness):
        super().__init__(body, fineness)
        self.firm, self.covenant, self.dy = body["firm"], body["covenant"], 0.1 / fineness
        self.nodes = np.arange(-12 * fineness, 24 * fineness)
        self.growth = self.covenant.get("barrier_growth", 0)
        self.rolls = self.covenant.get("rolling_debt", False)
        self.checks = self.covenant.get("checks_per_year")
        caution, ratio = self.covenant.get("caution_time", 0), self.covenant.get("liquidation_ratio", 0)
        self.ages = max(1, round(caution * (self.checks or self.per_year)))
        self.liquidation = 0.0 if not caution else math.log(ratio) if ratio else -1.2
        self.start = self.nodes == self.node(math.log(self.firm["value"] / self.barrier(0)))

    def node(self, y):
        assert abs(y / self.dy - round(y / self.dy)) < 1e-6
        return round(y / self.dy)

    def under(self, y, on_level):
        return np.heaviside(self.node(y) - self.nodes, on_level)

    def barrier(self, time):
        level = self.covenant.get("barrier", self.firm["debt"])
        return level * math.exp(self.growth * (time if self.rolls else time - self.maturity))

    def share(self, time):
        debt = self.firm["debt"] * math.exp(self.growth * time * self.rolls)
        ratio = self.barrier(time) * np.exp(self.dy * self.nodes) / debt
        share = np.maximum(self.recovery.get("fixed", 0) + self.recovery.get("proportional", 0) * ratio, 0)
        if rank := self.recovery.get("seniority"):
            share = np.clip((share - rank["ahead"]) / rank["share"], 0, 1)
        return share

    def on_date(self, values, step):
        """The values before the date's test, payment and exercise, which happen in that order."""
        time, is_tested = step / self.per_year, step == self.last and not self.rolls
        is_check = bool(self.checks) and (step % (self.per_year // self.checks) == 0 or is_tested)
        allowed = self.nodes >= 0 if is_check else 1 - self.under(0, 0.5)
        if self.checks and not is_check:
            return np.array([self.settled(each[None], step, allowed)[1] for each in values])

        held, cured = self.settled(values, step, allowed)
        recovered = self.recovered(self.share(time), time, values.shape[1])
        calls = [each for each in self.bond.get("calls", []) if each["date"] < time]
        if calls and self.is_american and not (self.liquidation or self.checks or self.notice):
            # On the brink of default the issuer may still call.
            called = np.minimum(recovered[0], self.paid_on_exercise(calls[-1]["price"], time - 1e-9))
            recovered[0] = np.where(self.nodes >= 0, called, recovered[0])
        older = np.concatenate([held[1:], recovered[None]])
        if is_tested:
            insolvent = self.under(math.log(self.firm["debt"] / self.barrier(time)), 0.5)
            # A node that is on both the debt and a checked barrier is split only once.
            cured += np.where(is_check & (insolvent == self.under(0, 0.5)), 0, insolvent) * (
                recovered - cured
            )
            older += np.where(is_check, np.ceil(insolvent), insolvent) * (recovered - older)
        values = cured + self.under(0, 0.5 if is_check else 0) * (older - cured)
        if is_check and self.liquidation == 0:
            return values
        return values + self.under(self.liquidation, 0.5 if is_check else 1) * (recovered - values)

    def expected(self, values, step):
        start, end = step / self.per_year, (step + 1) / self.per_year
        periods = [each for each in self.firm.get("term_structure", []) if each["maturity"] >= end]
        variance = (periods[0] if periods else self.firm)["volatility"] ** 2 * (end - start)
        jumps = self.firm.get("jumps") or {"intensity": 0, "sizes": []}
        sizes = jumps["sizes"]
        moves = {self.node(size): jumps["intensity"] * (end - start) / len(sizes) for size in sizes}
        drift = math.log(self.discount(start) / self.discount(end)) - variance / 2
        drift -= (self.firm.get("payout", 0) + self.growth) * (end - start)
        drift -= sum(chance * math.expm1(self.dy * move) for move, chance in moves.items())
        moves |= {way: (variance / self.dy + way * drift) / (2 * self.dy) for way in (-1, 1)}
        result = (1 - sum(moves.values())) * values
        for move, chance in moves.items():
            result += chance * values.take(np.arange(len(self.nodes)) + move, axis=-1, mode="clip")
        return result
