"""When the grid is taken, how it reports, and what it promises of its errors, its threads and its limits."""

import math
import os
import subprocess
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import engine
from engine.analytics.resolve import resolve
from engine.analytics.work import estimated_seconds
from engine.contracts.expectations import Weights
from engine.solvers.grid import GRID, pricer
from engine.solvers.grid.steps import RESOLUTIONS
from tests.cases import body, request
from tests.engine.grid.drawn import LATTICE, covenant_body
from tests.simulated import VASICEK, ZERO_CURVE, numbers

PARISIAN = "chang-lee-126-days"


def solved(problem):
    return GRID.prepare([problem], 1).solve({})[0]


@pytest.mark.parametrize(
    ("name", "method", "taken"),
    [
        (PARISIAN, {}, "lattice"),
        (PARISIAN, {"seed": 0}, "lattice"),
        (PARISIAN, {"seed": 1, "target_error_bp": 50}, "monte_carlo"),
        (PARISIAN, {"paths": 1000}, "monte_carlo"),
        (PARISIAN, {"target_error_bp": 50}, "monte_carlo"),
        (PARISIAN, {"type": "lattice", "paths": 1000, "seed": 1}, "lattice"),
        ("black-cox", {"paths": 1000}, "closed_form"),
        ("black-cox", LATTICE, "lattice"),
        ("wong-hodges-1y-70", LATTICE, "lattice"),
    ],
)
def test_the_method_that_is_taken(name, method, taken):
    asked = request(name, method=method)
    assert engine.price(asked).method == engine.price(asked.canonical()).method == taken


def test_a_seed_alone_asks_for_a_simulation():
    assert GRID.refusal([resolve(request(PARISIAN, method={"seed": 1}))])


def test_the_fields_of_a_simulation_hold_numbers():
    curve = engine.curve(engine.CurveRequest(**body(PARISIAN), maturities=[1, 5]))
    for result in (engine.price(request(PARISIAN)), *curve.points):
        assert (result.method, result.paths, result.seed) == ("lattice", 0, 0)
        assert 0 < result.standard_error < 1e-4
        assert 0 < result.spread_error_bp < 0.01
        assert 0 < result.default_probability_error < 1e-6


def test_a_firm_too_safe_to_resolve_still_has_a_recovery():
    safe = engine.price(request(PARISIAN, firm__jumps=None, firm__debt=1, covenant__barrier_growth=0))
    assert (safe.method, safe.default_probability, safe.expected_recovery) == ("lattice", 0, 0.6)
    assert "reported as zero" in safe.warnings[0]


def test_a_firm_in_default_today_needs_no_march():
    result = engine.price(request("black-cox", firm__value=50, method=LATTICE))
    assert (result.method, result.standard_error) == ("lattice", 0)
    assert result.price == engine.price(request("black-cox", firm__value=50)).price


@pytest.mark.parametrize(
    ("name", "changes", "field"),
    [
        ("merton", {}, "covenant.type"),
        ("stationary-65", {}, "covenant.type"),
        (PARISIAN, {"rates": VASICEK}, "rates.type"),
        ("ruf-scherer-low", {"method__discounting": "taylor"}, "method.discounting"),
        (PARISIAN, {"firm__volatility": 1e-5}, "firm.volatility"),
        (PARISIAN, {"covenant__caution_time": 1e-7}, "covenant.caution_time"),
        (PARISIAN, {"covenant__caution_time": 1e-300}, "covenant.caution_time"),
        (PARISIAN, {"covenant__checks_per_year": 10_000}, "covenant.checks_per_year"),
    ],
)
def test_a_request_for_the_grid_is_told_why_not_before_it_runs(name, changes, field):
    for call in (estimated_seconds, engine.price):
        with pytest.raises(engine.RequestError) as refusal:
            call(request(name, method=LATTICE, **changes))
        assert refusal.value.field == field


def test_what_the_grid_finds_too_hard_only_by_trying_is_also_refused_before_it_runs():
    jumps = {"type": "empirical", "intensity": 1, "sizes": [-0.27]}
    firm = {"value": 250, "debt": 100, "volatility": 0.004, "jumps": jumps}
    hard = request("black-cox", firm=firm, method=LATTICE)
    assert GRID.seconds([resolve(hard)], 2) < 1
    with pytest.raises(engine.RequestError, match="cannot reach 1e-6"):
        estimated_seconds(hard)


def test_auto_simulates_what_the_grid_declines():
    result = engine.price(request(PARISIAN, firm__volatility=1e-5, instrument__maturity=1))
    assert result.method == "monte_carlo"


def test_the_true_error_is_within_the_reported_one(monkeypatch):
    """The truth starts from a finer resolution, on a mesh whose inner edges are elsewhere."""
    problems = [resolve(engine.PriceRequest(**covenant_body(seed))) for seed in range(1000, 1050)]
    solutions = list(map(solved, problems))
    finer = [each._replace(fineness=1.7 * each.fineness) for each in (*RESOLUTIONS[1:], RESOLUTIONS[-1])]
    monkeypatch.setattr(pricer, "RESOLUTIONS", finer)
    for seed, (problem, solution) in enumerate(zip(problems, solutions, strict=True)):
        misses = np.subtract(solution.expectations, solved(problem).expectations)
        value = problem.value(solution.expectations)
        assert misses.any() or not solution.expectations.default_probability
        for weights in (value.price_weights, value.spread_weights, Weights(default_probability=1.0)):
            assert abs(misses @ weights) <= solution.uncertainty.error(weights), seed


def test_extreme_requests_are_priced_sensibly_or_declined():
    priced = 0
    for seed in range(60):
        problem = resolve(engine.PriceRequest(**covenant_body(seed, wild=True)))
        try:
            if GRID.seconds([problem], 1) > 0.02:
                continue
            solution = solved(problem)
        except engine.RequestError:
            continue
        priced += 1
        assert all(map(math.isfinite, solution.expectations)), seed
        assert 0 <= solution.expectations.default_probability <= 1 + 1e-6, seed
    assert priced >= 35


@pytest.mark.parametrize(
    "covenant", [{"rolling_debt": True}, {"barrier_growth": 0, "barrier": 70}, {"checks_per_year": 4}]
)
def test_a_curve_gives_each_point_its_own_price(covenant):
    terms = body(PARISIAN, rates=ZERO_CURVE, instrument={"type": "cds", "maturity": 5})
    terms["covenant"] |= covenant
    curve = engine.CurveRequest(**terms, maturities=[7, 0.5, 1.1, 3])
    for point in engine.curve(curve).points:
        assert point.par_spread_bp == pytest.approx(
            engine.price(curve.at(point.maturity)).par_spread_bp, abs=0.01
        )


@pytest.mark.parametrize("name", ["black-cox", "ruf-scherer-middle-coupon"])
def test_sensitivities_meet_those_of_the_formulas(name):
    exact = engine.risk(request(name)).sensitivities
    for key, found in engine.risk(request(name, method=LATTICE)).sensitivities:
        if found:
            assert found.price == pytest.approx(getattr(exact, key).price, rel=2e-4, abs=1e-7), key
            assert found.standard_error < 1e-4


def test_a_first_day_of_caution_time_gets_a_mesh_of_its_own():
    risk = engine.risk(request("chang-lee-no-caution", instrument__maturity=1))
    after = engine.price(
        request("chang-lee-no-caution", instrument__maturity=1, covenant__caution_time=1 / 365)
    )
    assert risk.sensitivities.caution_time.price == pytest.approx(after.price - risk.base.price, abs=1e-5)


def test_results_do_not_depend_on_other_threads():
    asked = request("chang-lee-15-days-daily")
    with ThreadPoolExecutor(3) as pool:
        together = list(pool.map(lambda _: numbers(engine.price(asked)), range(3)))
    assert together == [numbers(engine.price(asked, threads=1))] * 3


def test_results_do_not_depend_on_the_threads_of_blas():
    script = """
import engine
from tests.engine.grid.drawn import LATTICE, covenant_body
for seed in range(30):
    print(engine.price(engine.PriceRequest(**covenant_body(seed), method=LATTICE)).price)
"""
    one, four = (
        subprocess.check_output(
            [sys.executable, "-c", script], env=os.environ | {"OPENBLAS_NUM_THREADS": count}
        )
        for count in "14"
    )
    assert one == four


def test_memory_does_not_grow_with_the_maturities_that_need_their_own_mesh(monkeypatch):
    monkeypatch.setattr("engine.solvers.grid.steps.MOST_NUMBERS", 1_000_000)

    def peak(count):
        curve = engine.CurveRequest(**body(PARISIAN), maturities=[1 + each / count for each in range(count)])
        tracemalloc.start()
        try:
            engine.curve(curve)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(1)  # It loads the kernels.
    assert peak(24) < 1.3 * peak(12)


def test_a_long_march_can_be_stopped():
    calls = []

    def progress(fraction):
        calls.append(fraction)
        if len(calls) == 10:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        engine.price(request(PARISIAN, covenant__caution_time=1e-3), progress=progress)
    assert max(calls) == 0


def test_the_estimate_of_work_follows_the_steps_and_the_marches():
    def seconds(**changes):
        return estimated_seconds(request(PARISIAN, **changes))

    assert seconds() < 0.05
    assert seconds(covenant__caution_time=1e-3) > 10 * seconds()
    maturities = list(range(1, 11))
    one_pass = estimated_seconds(
        engine.CurveRequest(**body(PARISIAN, covenant__rolling_debt=True), maturities=maturities)
    )
    assert estimated_seconds(engine.CurveRequest(**body(PARISIAN), maturities=maturities)) > 3 * one_pass
