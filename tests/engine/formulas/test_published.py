"""Values from outside the project, and the reference cases that a formula or transform prices."""

import pytest

import engine
from tests.cases import CASES, request

QUANTLIB = {"firm": {"value": 100, "debt": 70, "volatility": 0.25}, "instrument__face": 70}
HAUG = {
    "firm": {"value": 105, "debt": 100, "volatility": 0.2},
    "covenant": {"type": "first_passage"},
    "instrument": {"type": "bond", "maturity": 0.5, "face": 15},
    "rates__rate": 0.1,
}
KOU_JDM = {
    "firm__value": 80 * 1.3498588075760032,  # e^0.3
    "firm__volatility": 0.2,
    "firm__log_drift": -0.1,
    "firm__jumps__intensity": 3,
    "firm__jumps__up_rate": 100 / 3,
    "firm__jumps__down_rate": 50,
    "instrument__maturity": 1,
}
HAUG_SWAP = HAUG | {"instrument": {"type": "cds", "maturity": 0.5, "notional": 15}}

PUBLISHED = {
    "QuantLib, Merton's debt": ("merton", QUANTLIB, "price", 51.6734488665, 1e-10),
    "QuantLib, first passage": (
        "merton",
        QUANTLIB | {"covenant__type": "first_passage"},
        "default_probability",
        0.4677847745524,
        1e-13,
    ),
    "Haug, cash on survival": ("merton", HAUG | {"recovery": {"fixed": 0}}, "price", 4.9081, 5e-5),
    "Haug, cash at the hit": (
        "merton",
        HAUG_SWAP | {"recovery": {"fixed": 0}},
        "protection_leg",
        9.7264,
        5e-5,
    ),
    "KouJDM, mirrored": ("ruf-scherer-middle", KOU_JDM, "default_probability", 0.25584304, 1e-8),
}

METHODS = {
    "closed_form": [
        "merton", "zhou-theorem-1", "zhou-theorem-2", "black-cox", "black-cox-low-barrier", "cds-black-cox",
    ],
    "transform": [
        "kou-at-maturity", "ruf-scherer-low", "ruf-scherer-middle", "ruf-scherer-high",
        "ruf-scherer-stochastic", "ruf-scherer-middle-coupon", "chang-lee-no-caution", "cds-kou",
    ],
}  # fmt: skip


@pytest.mark.parametrize("source", PUBLISHED)
def test_published_value(source):
    case, changes, field, value, tolerance = PUBLISHED[source]
    result = engine.price_closed_form(request(case, **changes))
    assert getattr(result, field) == pytest.approx(value, abs=tolerance)


@pytest.mark.parametrize(
    ("method", "case"), [(method, case) for method in METHODS for case in METHODS[method]]
)
def test_reference_case(method, case):
    result = engine.price_closed_form(request(case))
    assert (result.method, result.warnings) == (method, [])
    for field, (value, tolerance) in CASES[case]["expect"].items():
        assert getattr(result, field) == pytest.approx(value, abs=tolerance)


@pytest.mark.parametrize(
    ("case", "field"),
    [
        ("zhou-first-passage-0.25", "firm.jumps.type"),
        ("empirical-jumps", "firm.jumps.type"),
        ("ruf-scherer-middle-monthly", "covenant.checks_per_year"),
        ("chang-lee-15-days", "covenant.caution_time"),
        ("vasicek-first-passage+0.5", "rates.type"),
        ("wong-hodges-5y-70", "covenant.type"),
        ("stationary-15", "covenant.type"),
    ],
)
def test_no_formula_names_the_obstacle(case, field):
    with pytest.raises(engine.NoFormulaError) as refusal:
        engine.price_closed_form(request(case))
    assert refusal.value.field == field
