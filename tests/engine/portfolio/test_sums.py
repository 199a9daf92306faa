"""How a book is cut up and added up, and what happens to its faults."""

import json
from pathlib import Path

import pytest
from pydantic import ValidationError

import engine
from engine.analytics import result as results
from engine.analytics.calibration import spreads
from engine.analytics.portfolio import issuer as holdings
from engine.analytics.portfolio import split
from engine.analytics.work import issuer_seconds
from engine.terms.portfolio import check_portfolio
from tests.portfolios import BOND, CALLABLE, SWAP, issuer, model, portfolio_of, position, quotes, request, run
from worker.ids import canonical_json

EXAMPLE = json.loads((Path(__file__).parents[3] / "examples/portfolio.json").read_text())


def lenient(body):
    return engine.portfolio(check_portfolio(body), threads=1)


def pieces(body):
    return [canonical_json(piece) for piece in split(check_portfolio(body))]


def test_the_example_prices_whole_and_its_groups_add_up():
    fractions = []
    result = engine.portfolio(engine.PortfolioRequest(**EXAMPLE), progress=fractions.append)
    assert fractions == sorted(fractions)
    assert (fractions[-1], result.warnings) == (1, [])
    assert [each.id for each in result.positions] == [each["id"] for each in EXAMPLE["positions"]]
    assert all(each.fit.matched for each in result.issuers)
    assert [(group.by, group.name, group.positions) for group in result.groups] == [
        ("issuer", "ACME", 2),
        ("issuer", "Example Freight", 2),
        ("desk", "crossover", 2),
        ("desk", "high yield", 2),
    ]

    def figures(each):
        risk = each.risk
        changes = [scenario.change for scenario in each.scenarios]
        return [each.value, risk.delta, risk.vega, risk.dv01, risk.jump_to_default, risk.cs01, *changes]

    for whole, parts in [(result.total, result.positions), (result.groups[3], result.positions[2:])]:
        assert figures(whole) == pytest.approx([sum(each) for each in zip(*map(figures, parts), strict=True)])
        assert sum(each.change for each in whole.risk.cs01_by_tenor) == pytest.approx(whole.risk.cs01)
    assert [each.maturity for each in result.total.risk.cs01_by_tenor] == ["1Y", "3Y", "5Y", "7Y"]


def test_a_position_has_the_result_that_its_own_price_request_would():
    firm = issuer()["firm"] | {"expected_return": 0.08}
    held = position(BOND, market_price=101, recovery={"fixed": 0.25}, quantity=-3)
    body = portfolio_of([held, position(SWAP)], [issuer(firm=firm)])
    found, alone = run(body).positions[0], engine.price(request(model(body), held))
    assert (found.id, found.value) == ("1", -3 * found.result.price)
    for name in ("price", "basis_bp", "z_spread_bp", "real_world_default_probability", "expected_recovery"):
        assert getattr(found.result, name) == pytest.approx(getattr(alone, name), rel=1e-5)


def test_tenors_that_end_together_are_one_and_a_missing_tag_is_a_group():
    other = issuer(
        "B", quotes=[{"maturity": 5, "spread_bp": 300}, {"maturity": "2027-01-15", "spread_bp": 200}]
    )
    positions = [position(BOND, tags={"desk": 7}), position(BOND, "B")]
    result = run(portfolio_of(positions, [issuer(), other], group_by=["desk", "issuer", "dsek"]))
    assert [str(each.maturity) for each in result.total.risk.cs01_by_tenor] == [
        "2027-01-15",
        "1Y",
        "3Y",
        "5Y",
    ]
    assert [(group.by, group.name) for group in result.groups[2:]] == [
        ("desk", "7"),
        ("desk", None),
        ("dsek", None),
    ]
    assert result.warnings == ["group_by names the tag dsek, which no position has."]


def test_a_piece_holds_nothing_but_what_its_prices_depend_on():
    positions = [position(BOND), position(SWAP), position(BOND, "B")]
    scenarios = [{"name": "a", "spreads_bp": 10}, {"name": "b", "value": -0.1}]
    first, second = pieces(portfolio_of(positions, [issuer(), issuer("B")], scenarios=scenarios))
    relabelled = portfolio_of(
        [
            position(SWAP, "X", id="s", quantity=-7),
            *[position(BOND, "X", tags={"desk": "HY"})] * 2,
            positions[2],
        ],
        [issuer("B", quotes=quotes(y1=91, y3=160, y5=210)), issuer("X")],
        scenarios=[
            scenarios[1] | {"name": "c"},
            scenarios[0],
            {"name": "d", "issuers": ["B"], "rates_bp": 1},
        ],
        group_by=["desk"],
    )
    moved, unmoved = pieces(relabelled)
    assert unmoved == first
    assert moved != second


def test_each_fault_stays_with_its_issuer_or_position():
    issuers = [
        issuer(),
        issuer("typo", firm={"value": 100, "debt": 50, "volatility": 25}),
        issuer("inverted", quotes=quotes(y1=900, y2=100)),
        issuer("twice"),
        issuer("twice"),
        issuer("no jumps", free=["firm.jumps.intensity"]),
        issuer("simulated", quotes=[], method={"type": "monte_carlo", "paths": 1000}),
        "ACME",
    ]
    positions = [
        position(BOND, id="good"),
        position(BOND | {"coupon_rate": 7}, id=12, tags={"desk": "HY", "odd": []}),
        position(BOND | {"maturity": "2020-01-15"}),
        position(SWAP, market_price=99),
        position(BOND, "acme"),
        None,
        position(CALLABLE, "simulated"),
        *(position(BOND, name) for name in ("typo", "inverted", "twice", "no jumps", "simulated")),
    ]
    result = lenient(
        portfolio_of(positions, issuers, scenarios=[{"name": "a", "issuers": ["typo"], "value": -0.1}])
    )

    def fields(items):
        return [[error.field for error in each.errors] for each in items]

    assert fields(result.issuers) == [
        [], ["firm.volatility"], ["quotes.1"], ["name"], ["name"], ["free.0"], [], [""],
    ]  # fmt: skip
    assert result.issuers[2].fit.unmet.quote == 1
    assert fields(result.positions) == [
        [], ["tags.odd", "instrument.coupon_rate"], ["instrument.maturity"], ["market_price"], ["issuer"],
        [""], ["method.type"], *[["issuer"]] * 4, [],
    ]  # fmt: skip
    assert (result.positions[1].id, result.positions[1].tags) == ("12", {"desk": "HY"})
    assert result.positions[4].errors[0].message == "No issuer is named acme. Did you mean ACME?"
    assert result.positions[0].value == pytest.approx(run(portfolio_of(positions[:1])).total.value)
    assert result.total.value == result.positions[0].value + result.positions[-1].value
    assert (result.total.positions, result.total.left_out) == (2, 10)
    assert "The sums leave out 10 of 12 positions, which could not be priced." in result.total.warnings
    assert set(result.total.warnings) < set(result.warnings)
    assert "leave out 3 of 4 positions" in result.groups[0].warnings[0]


@pytest.mark.parametrize(
    ("module", "name", "is_bad", "failed"),
    [
        (results, "MarketPrice", lambda problem, *_: problem.maturity > 4, [1]),
        (holdings, "with_instrument", lambda _, request: request.instrument.type == "cds", [2]),
        (spreads, "bootstrap", lambda objective, _: len(objective.quotes) == 1, [3]),
    ],
    ids=["a result", "a contract", "a fit"],
)
def test_an_error_that_nobody_expected_is_logged_and_spoils_only_its_own_part(
    module, name, is_bad, failed, monkeypatch, caplog
):
    short = BOND | {"maturity": "2028-02-15"}
    held = [position(short, market_price=103), position(BOND, market_price=104), position(SWAP)]
    body = portfolio_of([*held, position(short, "B")], [issuer(), issuer("B", quotes=quotes(y5=100))])
    before, works = run(body).positions, getattr(module, name)
    monkeypatch.setattr(module, name, lambda *given: 1 / 0 if is_bad(*given) else works(*given))
    after = run(body).positions
    assert [index for index, each in enumerate(after) if each.errors] == failed
    for right, found in zip(before, after, strict=True):
        if found.errors:
            assert "ZeroDivisionError" in found.errors[0].message
        else:
            assert found.value == pytest.approx(right.value, abs=1e-4)
    assert [record.exc_info[0] for record in caplog.records] == [ZeroDivisionError]


def test_a_book_of_faults_alone_has_an_empty_total():
    total = lenient(portfolio_of([{}], [{}], scenarios=[{"name": "a", "value": 0.1}])).total
    assert (total.value, total.left_out, total.risk.delta, total.scenarios[0].change) == (0, 1, None, None)


@pytest.mark.parametrize(
    ("changes", "field"),
    [
        ({"issuers": [issuer()] * 20_001}, ("issuers",)),
        ({"positions": [position(BOND)] * 20_001}, ("positions",)),
        ({"scenarios": [{"name": str(number)} for number in range(51)]}, ("scenarios",)),
        ({"scenarios": [{"name": "a"}] * 2}, ("scenarios", "1", "name")),
        ({"scenarios": [{"name": "a", "issuers": ["ACME", "B"]}]}, ("scenarios", "0", "issuers", "1")),
        ({"scenarios": [{"name": "a", "value": -20}]}, ("scenarios", 0, "value")),
        (
            {
                "valuation_date": None,
                "rates": {"type": "zero_curve", "points": [{"maturity": "2030-01-01", "rate": 0}]},
            },
            ("valuation_date",),
        ),
    ],
)
def test_a_fault_in_the_whole_book_refuses_it(changes, field):
    with pytest.raises(ValidationError) as caught:
        check_portfolio(portfolio_of([position(BOND)]) | changes)
    assert caught.value.errors()[0]["loc"] == field


def test_the_estimate_grows_with_scenarios_and_paths_and_passes_over_faults():
    def seconds(positions, **changes):
        (piece,) = split(check_portfolio(portfolio_of(positions, **changes)))
        return issuer_seconds(piece)

    plain = seconds([position(BOND)])
    assert seconds([position(BOND), position(BOND | {"maturity": "2020-01-15"})]) == plain
    assert (
        seconds([position(BOND)], scenarios=[{"name": str(n), "spreads_bp": n} for n in range(20)])
        > 2 * plain
    )
    assert seconds([position(BOND)], method={"paths": 10**8}) > 100 * plain
