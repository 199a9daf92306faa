"""Identities between models, and sane answers over the whole valid domain, on seeded random requests."""

import copy
import json
from collections import Counter

import pytest
from pydantic import ValidationError

import engine
from engine.analytics.work import estimated_seconds
from tests.draws import Draws
from tests.simulated import assert_agrees

LAWS = [None, "lognormal", "double_exponential", "empirical"]
COVENANTS = ["at_maturity", "first_passage", "parisian", "stationary_leverage"]


class AnyModel(Draws):
    """Adds the covenants and rates that only simulation prices."""

    def any_body(self, covenant):
        while True:
            body = self.body("first_passage", self.choice(LAWS))
            body["covenant"] = self.covenant(covenant, body["covenant"])
            # An extreme curve of regimes takes a second to solve.
            has_regimes = self.random() < (0.015 if self.wild else 0.05)
            body["rates"] = self.regimes() if has_regimes else self.rates("at_maturity")
            try:
                engine.PriceRequest(**body)
            except ValidationError:
                continue
            return body

    def covenant(self, kind, barrier):
        checks = round(self.size((2, 52), (1, 10_000)))
        if kind == "at_maturity":
            return {"type": kind}
        if kind == "stationary_leverage":
            return {
                "type": kind,
                "speed": self.size((0.05, 1), (1e-12, 100)),
                "buffer": self.choice([-1, 1, 1, 1]) * self.size((0.2, 1), (1e-6, 10)),
                "rate_sensitivity": self.size((0.5, 3), (1e-6, 100)),
                "debt_protection": self.size((0.7, 1), (1e-6, 2)),
                "checks_per_year": checks,
                "written_call": self.choice([None, self.call()]),
            }
        terms = barrier | {"type": kind, "checks_per_year": self.choice([None, None, checks])}
        if kind == "parisian":
            terms["caution_time"] = self.size((0.01, 1), (1e-30, 100))
            terms["liquidation_ratio"] = self.choice([0, 1 - self.size((0.03, 0.5), (1e-15, 1))])
        return terms

    def call(self):
        return {
            "spot": self.size((10, 50), (1e-12, 1e12)),
            "strike": self.size((10, 50), (1e-12, 1e12)),
            "maturity": self.size((0.2, 3), (1e-6, 100)),
            "volatility": self.size((0.1, 0.5), (1e-8, 3)),
            "payout": self.rate(),
            "firm_correlation": self.choice([1, self.uniform(-1, 1)]),
            "jumps": self.jumps(self.choice([None, "lognormal"])),
        }

    def regimes(self):
        def regime():
            return {
                "speed": self.size((0.05, 1), (1e-12, 100)),
                "mean": self.size((0.01, 0.05), (1e-12, 1)),
                "volatility": self.size((0.02, 0.15), (1e-9, 3)),
                "risk_price": self.choice([-1, 1]) * self.size((0.01, 0.1), (1e-6, 10)),
            }

        factors = [{"start": abs(self.rate()), "regimes": [regime(), regime()]} for _ in range(2)]
        switch_rates = [self.size((0.2, 2), (1e-9, 100)) for _ in range(2)]
        return {"type": "regime_switching_cir", "factors": factors, "switch_rates": switch_rates}


def simulate(body, paths=20_000, seed=0, **parts):
    method = {"type": "monte_carlo", "paths": paths, "seed": seed}
    return engine.price(engine.PriceRequest(**body | parts, method=method))


def assert_same(result, other):
    assert result.price == pytest.approx(other.price, rel=1e-9, abs=1e-9)
    assert result.default_probability == pytest.approx(other.default_probability, rel=1e-9)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize(
    ("terms", "nearly"),
    [
        ({"caution_time": 0}, {"caution_time": 1e-10}),
        ({"caution_time": 0.5, "liquidation_ratio": 1}, {"caution_time": 0.5, "liquidation_ratio": 1 - 1e-7}),
    ],
    ids=["no caution time", "a liquidation ratio of 1"],
)
def test_parisian_limits_are_first_passage(seed, terms, nearly):
    """At the limit the same code runs. Just short of it the Parisian kernel does, and must agree too."""
    body = AnyModel(seed).any_body("first_passage")
    first_passage, parisian = simulate(body), body["covenant"] | {"type": "parisian"}
    assert_same(simulate(body, covenant=parisian | terms), first_passage)
    assert_agrees(simulate(body, seed=1, covenant=parisian | nearly), first_passage)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("law", LAWS[1:])
def test_no_jumps_is_black_cox(seed, law):
    body = Draws(seed).body("first_passage", law)
    firm = body["firm"]
    black_cox = engine.price_closed_form(engine.PriceRequest(**body | {"firm": firm | {"jumps": None}}))
    never, rarely = (firm | {"jumps": firm["jumps"] | {"intensity": intensity}} for intensity in (0, 1e-9))
    assert_same(engine.price(engine.PriceRequest(**body | {"firm": never})), black_cox)
    assert_agrees(simulate(body, firm=rarely), black_cox)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("covenant", COVENANTS)
def test_vasicek_without_volatility_at_its_mean_is_flat(seed, covenant):
    draws = AnyModel(seed)
    body, rate = draws.any_body(covenant), draws.rate()
    body["firm"].pop("log_drift", None)
    vasicek = {
        "type": "vasicek",
        "rate": rate,
        "mean": rate,
        "speed": 0.3,
        "volatility": 0,
        "correlation": 0.5,
    }
    assert_agrees(simulate(body, seed=1, rates=vasicek), simulate(body, rates={"type": "flat", "rate": rate}))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("covenant", COVENANTS)
@pytest.mark.parametrize("unit", [1e-9, 1e12])
def test_scaling_all_money_changes_nothing(seed, covenant, unit):
    body = AnyModel(seed).any_body(covenant)
    scaled = copy.deepcopy(body)
    for part in (scaled["firm"], scaled["covenant"], scaled["covenant"].get("written_call") or {}):
        for field in ("value", "debt", "barrier", "spot", "strike"):
            if part.get(field):
                part[field] *= unit
    assert_same(simulate(scaled, 2000), simulate(body, 2000))


def check_sane(body, paths=400):
    """Says what became of a request: a finite answer in range, near the formula where there is one."""
    request = engine.PriceRequest(**body, method={"type": "monte_carlo", "paths": paths})
    try:
        if estimated_seconds(request) > 0.1:
            return "too slow for a test"
        result = engine.price(request)
    except engine.RequestError as refusal:
        part, _, field = refusal.field.partition(".")
        return "refused" if not field or field in body[part] else pytest.fail(f"It has no {refusal.field}")
    json.dumps(result.model_dump(), allow_nan=False)
    assert 0 <= result.default_probability <= 1
    assert result.default_probability > 0 or result.warnings
    assert result.expected_recovery is None or result.expected_recovery <= 1 + 1e-9
    try:
        exact = engine.price_closed_form(engine.PriceRequest(**body))
    except engine.NoFormulaError:
        return "priced"
    if not result.warnings:
        assert result.price == pytest.approx(exact.price, rel=1e-9, abs=1e-5 + 6 * result.standard_error)
    return "priced"


@pytest.mark.parametrize("covenant", COVENANTS)
def test_the_whole_domain_is_priced_or_clearly_refused(covenant):
    answered = [check_sane(AnyModel(seed, wild=True).any_body(covenant)) for seed in range(100)]
    assert answered.count("priced") > 65, Counter(answered)
