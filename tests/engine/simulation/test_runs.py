"""How a run behaves: threads, seeds, memory, progress and targets."""

import threading
import tracemalloc
from types import SimpleNamespace

import pytest

import engine
from engine.analytics.work import estimated_seconds, risk_seconds
from engine.solvers.simulation import sample
from tests.cases import body, request
from tests.simulated import REGIMES, VASICEK, assert_agrees, numbers, simulated


@pytest.mark.parametrize("method", [{"paths": 150_001}, {"target_error_bp": 1}], ids=["paths", "target"])
@pytest.mark.parametrize(
    "name",
    [
        "ruf-scherer-middle",
        "chang-lee-15-days-liquidation",
        "vasicek-first-passage+0.5",
        "stationary-65-written-call",
    ],
)
def test_any_number_of_threads_gives_the_same_bits(name, method):
    terms = request(name, method={"type": "monte_carlo", **method})
    one, *others = (numbers(engine.price(terms, threads=threads)) for threads in (1, 2, 5))
    assert others == [one, one]


def test_seeds_differ():
    assert len({simulated("chang-lee-15-days", 1000, seed).price for seed in (0, 1, 2**64 - 1)}) == 3


def test_memory_does_not_grow_with_paths():
    def peak(paths):
        tracemalloc.start()
        engine.price(request("black-cox", method={"type": "monte_carlo", "paths": paths}), threads=1)
        try:
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(1000)  # It loads the kernels.
    assert peak(30_000_000) < 1.2 * peak(1_000_000)


@pytest.mark.parametrize("method", [{"paths": 10**7}, {"target_error_bp": 0.15}], ids=["paths", "target"])
def test_progress_rises_to_the_end(method):
    seen = []
    engine.price(request("chang-lee-15-days", method=method), progress=seen.append)
    assert seen == sorted(seen)
    assert len(set(seen)) > 5
    assert 0.9 < seen[-1] <= 1


@pytest.fixture
def chunks(monkeypatch):
    """Each call to the kernels, between which a run can stop."""
    calls, replicate_sums = [], sample.replicate_sums

    def noted(plan, seed, replicate, paths):
        sums = replicate_sums(plan, seed, replicate, paths)
        lengths = plan.intervals["end"] - plan.intervals["start"]
        call = SimpleNamespace(paths=len(paths), replicate=replicate, steps=len(lengths))
        call.jumps, call.thread = plan.intervals["intensity"] @ lengths, threading.current_thread()
        calls.append(call)
        return sums

    monkeypatch.setattr(sample, "replicate_sums", noted)
    return calls


def stopped_at_once(terms):
    def stop(fraction):
        if fraction:
            raise InterruptedError

    with pytest.raises(InterruptedError):
        engine.price(terms, threads=1, progress=stop)


def test_paths_of_many_steps_come_in_short_chunks(chunks):
    method = {"type": "monte_carlo", "paths": 10**7}
    stopped_at_once(request("black-cox", covenant__checks_per_year=5000, method=method))
    assert chunks[0].paths * chunks[0].steps < 5e7


def test_a_tilt_adds_few_jumps_and_they_shorten_the_chunks(chunks):
    jumps = {"type": "empirical", "intensity": 0.2, "sizes": [-0.002]}
    firm = {"value": 100, "debt": 5, "volatility": 0.002, "jumps": jumps}
    stopped_at_once(request("black-cox", firm=firm, method={"type": "monte_carlo", "paths": 10**7}))
    assert 5 < chunks[0].jumps <= 32
    assert chunks[0].paths * chunks[0].jumps < 6e6


def test_only_a_long_run_starts_threads(chunks):
    for paths, is_threaded in ((10_000, False), (1_000_000, True)):
        engine.price(request("black-cox", method={"type": "monte_carlo", "paths": paths}), threads=2)
        assert (chunks[-1].thread is not threading.current_thread()) == is_threaded


def test_steps_fall_on_the_checks_and_stay_when_a_parameter_moves_a_little(chunks):
    for speed in (0.3, 0.31):
        changes = {"covenant__speed": speed, "covenant__checks_per_year": 5, "instrument__maturity": 1}
        simulated("stationary-65", 100, **changes)
        assert chunks[-1].steps == 25  # 1/24 of a year, shortened to fit five times between two checks


def test_the_loosest_target_still_costs_its_pilot():
    def seconds(method):
        return estimated_seconds(request("stationary-65", method=method))

    assert seconds({"target_error_bp": 1000}) > 0.001 * seconds({"paths": 10**6})


def test_a_tighter_target_takes_longer_replicates(chunks):
    lengths = []
    for target in (2, 0.15):
        engine.price(request("chang-lee-15-days", method={"target_error_bp": target}))
        lengths.append(chunks[-1].replicate)
    assert lengths[1] >= 16 * lengths[0]


def test_progress_can_stop_a_run():
    def stop(fraction):
        raise InterruptedError(fraction)

    with pytest.raises(InterruptedError) as stopped:
        engine.price(request("chang-lee-15-days", method={"paths": 10**9}), threads=2, progress=stop)
    assert stopped.value.args[0] < 0.01


@pytest.mark.parametrize("run", [engine.price, engine.risk])
def test_progress_can_stop_the_solving_of_a_regime_curve(run):
    def stop(_fraction):
        raise InterruptedError

    rates = REGIMES | {"switch_rates": [0.31, 0.47]}  # a curve that no other test leaves in the cache
    with pytest.raises(InterruptedError) as stopped:
        run(request("black-cox", rates=rates), progress=stop)
    assert any(entry.path.name == "regime_cir.py" for entry in stopped.traceback)


@pytest.mark.parametrize("target", [2, 0.5, 0.15])
def test_a_target_stops_the_run_soon_after_it_is_met(target):
    result = engine.price(request("chang-lee-15-days", method={"target_error_bp": target}))
    assert 0.8 * target < result.spread_error_bp <= target
    assert not result.warnings


def test_a_target_not_met_within_the_cap_is_a_warning():
    result = engine.price(request("chang-lee-15-days", method={"target_error_bp": 0.001, "paths": 12_345}))
    assert result.paths == 12_345
    assert "target of 0.001 bp was not met" in result.warnings[0]


def test_work_grows_with_paths_and_jumps_and_is_small_for_formulas():
    def seconds(**changes):
        simulated = {"method": {"type": "monte_carlo"}}
        return estimated_seconds(request("zhou-first-passage-0.25", **simulated | changes))

    assert seconds(method={"paths": 10**8}) == pytest.approx(100 * seconds(), rel=0.01)
    assert seconds(firm__jumps__intensity=500) > 100 * seconds()
    assert seconds(covenant={"type": "at_maturity"}, method={"paths": 10**9}) < 0.01


def test_too_many_checks_are_refused():
    with pytest.raises(engine.RequestError, match=r"covenant\.checks_per_year"):
        estimated_seconds(request("black-cox", covenant__checks_per_year=10_000, instrument__maturity=50))


def test_a_target_is_not_met_by_seeing_no_survivor():
    """About one path in 30,000 survives, and the bond is worth only what they pay."""
    changes = {"firm__value": 30, "firm__jumps": None, "instrument__maturity": 1, "recovery": {"fixed": 0}}
    changes |= {"firm__debt": 100, "firm__volatility": 0.3, "covenant": {"type": "at_maturity"}}
    exact = engine.price_closed_form(request("merton", **changes))
    result = simulated("merton", 1_000_000, method={"target_error_bp": 1}, **changes)
    assert result.price > 0
    assert_agrees(result, exact)
    assert "was not met" in result.warnings[-1]


def test_the_work_of_a_target_follows_it_up_to_a_minute_for_all_of_a_risk_run():
    loose, tight = (request("chang-lee-15-days", method={"target_error_bp": bp}) for bp in (1, 1e-6))
    assert estimated_seconds(loose) < 0.1
    assert risk_seconds(tight) == pytest.approx(60, rel=0.1)


def test_a_short_maturity_does_not_slow_a_curve_under_vasicek_rates():
    def seconds(maturities):
        return estimated_seconds(
            engine.CurveRequest(**body("black-cox", rates=VASICEK), maturities=maturities)
        )

    assert seconds([1 / 365, 30]) < 1.1 * seconds([30])


def test_a_curve_whose_tables_would_fill_the_memory_is_refused():
    terms = body("black-cox", covenant__checks_per_year=3000, covenant__barrier_growth=0.05)
    terms["method"] = {"type": "monte_carlo"}
    with pytest.raises(engine.RequestError, match=r"covenant\.barrier_growth"):
        estimated_seconds(engine.CurveRequest(**terms, maturities=[30 - n / 100 for n in range(200)]))
