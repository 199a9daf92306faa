"""A plain trinomial tree for a bond with calls and puts. It shares no code with the engine.

It reads a request's dict, in years. The nodes are values of y = ln(V / barrier), and each has a row for every
age of the breach. Levels and jump sizes must be multiples of 0.1 in y, and times multiples of 1/16 of a year.
"""

import math

import numpy as np


def tree_price(body, fineness=4):
    """The price per 100. The error falls as the square of the spacing, and is extrapolated away."""
    coarse, fine = (_Tree(body, each).price() for each in (fineness, 2 * fineness))
    return 100 * (4 * fine - coarse) / 3


class _Tree:
    def __init__(self, body, fineness):
        self.bond, self.firm, self.covenant = body["instrument"], body["firm"], body["covenant"]
        self.recovery, self.rates = body["recovery"], body["rates"]
        self.maturity, self.frequency = self.bond["maturity"], self.bond.get("frequency", 2)
        self.dy, self.per_year = 0.1 / fineness, 16 * fineness**2
        self.nodes = np.arange(-12 * fineness, 24 * fineness)
        self.growth = self.covenant.get("barrier_growth", 0)
        self.rolls = self.covenant.get("rolling_debt", False)
        self.checks = self.covenant.get("checks_per_year")
        caution, ratio = self.covenant.get("caution_time", 0), self.covenant.get("liquidation_ratio", 0)
        self.ages = max(1, round(caution * (self.checks or self.per_year)))
        self.liquidation = 0.0 if not caution else math.log(ratio) if ratio else -1.2

    def price(self):
        last = round(self.maturity * self.per_year)
        values = np.zeros((self.ages, len(self.nodes)))
        for step in range(last, 0, -1):
            time = step / self.per_year
            values = self.expected(self.on_date(values, step, step == last), time - 1 / self.per_year, time)
        today = self.exercised(values[0], 0.0, self.nodes >= 0)
        return today[self.node(math.log(self.firm["value"] / self.barrier(0))) - self.nodes[0]]

    def node(self, y):
        assert abs(y / self.dy - round(y / self.dy)) < 1e-6
        return round(y / self.dy)

    def under(self, y, on_level):
        return np.heaviside(self.node(y) - self.nodes, on_level)

    def barrier(self, time):
        level = self.covenant.get("barrier", self.firm["debt"])
        return level * math.exp(self.growth * (time if self.rolls else time - self.maturity))

    def discount(self, time):
        if self.rates["type"] == "flat":
            return math.exp(-self.rates["rate"] * time)
        points = [
            (0, 0),
            *((each["maturity"], each["maturity"] * each["rate"]) for each in self.rates["points"]),
        ]
        return math.exp(-np.interp(time, *zip(*points, strict=True)))

    def outstanding(self, time):
        return 1 - sum(each["fraction"] for each in self.bond.get("redemptions", []) if each["date"] <= time)

    def coupon(self, start):
        """Of the period that starts at a time."""
        floating = self.bond.get("floating")
        if floating and start >= floating.get("start", 0):
            forward = self.discount(start) / self.discount(start + 1 / self.frequency) - 1
            return self.outstanding(start) * (forward + floating["margin"] / self.frequency)
        return self.outstanding(start) * self.bond["coupon_rate"] / self.frequency

    def paid_on_exercise(self, price, time):
        start = math.floor(time * self.frequency) / self.frequency
        return price / 100 * self.outstanding(time) + self.coupon(start) * (time - start) * self.frequency

    def exercised(self, values, time, allowed):
        calls = [each for each in self.bond.get("calls", []) if each["date"] <= time]
        if calls and self.bond.get("call_style", "american") == "american":
            called = np.minimum(values, self.paid_on_exercise(calls[-1]["price"], time))
            values = np.where(self.nodes >= 0, called, values)
        chosen = values
        if calls and calls[-1]["date"] == time:
            chosen = np.minimum(chosen, self.paid_on_exercise(calls[-1]["price"], time))
        for put in self.bond.get("puts", []):
            if put["date"] == time:
                chosen = np.maximum(chosen, self.paid_on_exercise(put["price"], time))
        return values + allowed * (chosen - values)

    def recovered(self, time):
        debt = self.firm["debt"] * math.exp(self.growth * time * self.rolls)
        ratio = self.barrier(time) * np.exp(self.dy * self.nodes) / debt
        share = np.maximum(self.recovery.get("fixed", 0) + self.recovery.get("proportional", 0) * ratio, 0)
        if rank := self.recovery.get("seniority"):
            share = np.clip((share - rank["ahead"]) / rank["share"], 0, 1)
        if self.recovery.get("paid") == "at_maturity":
            share = share * self.discount(self.maturity) / self.discount(time)
        return share * self.outstanding(time - 1e-9)

    def on_date(self, held, step, is_last):
        """The values before the date's test, payment and exercise, which happen in that order."""
        time = step / self.per_year
        paid = self.outstanding(time - 1e-9) - (0 if is_last else self.outstanding(time))
        if step % (self.per_year // self.frequency) == 0:
            paid += self.coupon(time - 1 / self.frequency)
        is_tested = is_last and not self.rolls
        is_check = bool(self.checks) and (step % (self.per_year // self.checks) == 0 or is_tested)
        allowed = self.nodes >= 0 if is_check else 1 - self.under(0, 0.5)
        if self.checks and not is_check:
            return paid + (held if is_last else self.exercised(held, time, allowed))

        recovered = self.recovered(time)
        if self.liquidation == 0 and not self.checks and self.bond.get("call_style") != "bermudan":
            # On the brink of default the issuer may still call.
            recovered = self.exercised(recovered, time - 1e-9, 0)
        cured = paid + (held[0] if is_last else self.exercised(held[0], time, allowed))
        older = np.vstack([paid + held[1:], recovered])
        if is_tested:
            insolvent = self.under(math.log(self.firm["debt"] / self.barrier(time)), 0.5)
            # A node that is on both the debt and a checked barrier is split only once.
            cured = cured + np.where(is_check & (insolvent == self.under(0, 0.5)), 0, insolvent) * (
                recovered - cured
            )
            older = older + np.where(is_check, np.ceil(insolvent), insolvent) * (recovered - older)
        values = cured + self.under(0, 0.5 if is_check else 0) * (older - cured)
        if is_check and self.liquidation == 0:
            return values
        return values + self.under(self.liquidation, 0.5 if is_check else 1) * (recovered - values)

    def expected(self, values, start, end):
        periods = [each for each in self.firm.get("term_structure", []) if each["maturity"] >= end]
        variance = (periods[0] if periods else self.firm)["volatility"] ** 2 * (end - start)
        discount = self.discount(end) / self.discount(start)
        jumps = self.firm.get("jumps") or {"intensity": 0, "sizes": []}
        moves = {
            self.node(size): jumps["intensity"] * (end - start) / len(jumps["sizes"])
            for size in jumps["sizes"]
        }
        drift = (
            -math.log(discount) - (self.firm.get("payout", 0) + self.growth) * (end - start) - variance / 2
        )
        drift -= sum(chance * math.expm1(self.dy * move) for move, chance in moves.items())
        moves |= {way: (variance / self.dy + way * drift) / (2 * self.dy) for way in (-1, 1)}
        places = np.arange(len(self.nodes))
        result = (1 - sum(moves.values())) * values
        for move, chance in moves.items():
            result += chance * values.take(places + move, axis=1, mode="clip")
        return discount * result
