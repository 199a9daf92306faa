"""One request at many maturities."""

import numpy as np
import pytest
from pydantic import ValidationError

import engine
from engine.terms.errors import field_errors
from tests.cases import body, request
from tests.simulated import VASICEK, assert_agrees, numbers, simulated


def curve(name, maturities, **changes):
    return engine.curve(engine.CurveRequest(**body(name, **changes), maturities=maturities))


@pytest.mark.parametrize("name", ["merton", "cds-kou", "wong-hodges-5y-70"])
def test_exact_points_are_the_prices_in_the_order_asked(name):
    maturities = [5, 1, 2.5, 1]
    points = curve(name, maturities).points
    assert [point.maturity for point in points] == maturities
    for point in points:
        alone = numbers(engine.price(request(name, instrument__maturity=point.maturity)))
        assert numbers(point) == alone | {"maturity": point.maturity}


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("black-cox-low-barrier", {}),
        ("chang-lee-15-days", {}),
        ("parisian-starts-in-breach", {}),
        ("chang-lee-126-days", {"covenant__barrier_growth": 0, "covenant__checks_per_year": 4}),
        ("cds-black-cox", {"rates": VASICEK}),
        ("stationary-65-written-call", {}),
    ],
)
def test_simulated_points_agree_with_prices_made_alone(name, changes):
    result = curve(name, [2.9, 0.3, 1.6], method={"type": "monte_carlo", "paths": 100_000}, **changes)
    for point in result.points:
        assert_agrees(point, simulated(name, 100_000, 1, instrument__maturity=point.maturity, **changes))


def test_one_set_of_paths_makes_default_probability_rise_exactly():
    points = curve("empirical-jumps", np.linspace(4, 4.01, 200).tolist(), method={"paths": 2000}).points
    probabilities = [point.default_probability for point in points]
    assert np.all(np.diff(probabilities) > -1e-12)
    assert points[-1].default_probability_error > 0.001


def test_common_random_numbers_keep_a_curve_smooth_under_a_growing_barrier():
    points = curve("chang-lee-15-days", np.linspace(5, 5.02, 20).tolist(), method={"paths": 20_000}).points
    independent = 6**0.5 * points[0].spread_error_bp
    assert np.std(np.diff([point.credit_spread_bp for point in points], 2)) < 0.4 * independent


def test_a_target_holds_at_every_point():
    points = curve("empirical-jumps", [1, 3, 10], method={"target_error_bp": 1}).points
    assert 0.8 < max(point.spread_error_bp for point in points) <= 1


def test_a_bad_maturity_is_named():
    with pytest.raises(ValidationError) as refusal:
        curve("merton", [1, "2030-01-15"])
    assert [error.field for error in field_errors(refusal.value)] == ["maturities.1"]
