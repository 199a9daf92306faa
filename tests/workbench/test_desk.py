"""A desk's path: from quotes and a price to measures and risk, and then to a firm."""

import pytest
from playwright.sync_api import expect

from tests.browser import QUOTED, numbers
from tests.jobs import direct

FIRM = {
    "firm": {"value": 100, "debt": 55, "volatility": 0.25},
    "covenant": {"type": "first_passage", "rolling_debt": True},
}
SPREADS = ("z_spread_bp", "i_spread_bp", "asset_swap_spread_bp", "oas_bp")


def near(value, digits):
    """What the page shows of a value, to its digits."""
    return pytest.approx(value, abs=0.51 * 10**-digits)


def test_it_opens_on_a_bond_that_is_priced_from_its_quotes(bench, server):
    bench.follow(request := bench.opening)
    assert "firm" not in request
    assert bench.settled() == ""
    result = server.result(request)
    market = result["market"]
    assert bench.levels() == {
        "market_price": request["market_price"],
        "market_yield": near(100 * market["yield_to_worst"], 3),
        **{name: near(market[name], 1) for name in SPREADS},
    }
    assert bench.column("#yields", 2) == [near(100 * each["yield"], 3) for each in market["yields"]]
    assert bench.text("#verdict").startswith("Cheap" if result["basis_bp"] > 0 else "Rich")
    assert numbers(bench.text("#verdict")) == [near(abs(result["basis_bp"]), 1)]
    titles = bench.page.locator("#results h2:visible").all_inner_texts()
    assert titles[:4] == ["At the market's price", "Against CDS", "Risk", "The call's value"]

    # The risk is on a million of face, with the quotes held, so a long bond loses as spreads or rates rise.
    model = {name: part for name, part in request.items() if name != "market_price"}
    risk = server.result(model, "/risk")["risk"]
    cs01, dv01, *_ = (numbers(text)[0] for text in bench.figures("#risk-totals").values())
    assert [cs01, dv01] == [near(1e4 * risk["cs01"], 0), near(1e4 * risk["dv01"], 0)]
    assert max(cs01, dv01) < 0
    for place, name in ((":first-child", "cs01_by_tenor"), (":last-child", "dv01_by_tenor")):
        expected = [near(1e4 * each["change"], 0) for each in risk[name] if each["change"]]
        assert bench.column(f"#risk-tenors > {place}", 2) == expected

    still = ({"hazard": {}}, {"rates": request["rates"] | {"volatility": 0}})
    cases = (still[0] | still[1], *still, {})
    values = [near(server.result(model | each)["option_value"], 3) for each in cases]
    assert bench.column("#option-values", 1) == values
    assert all(each.url.startswith(server.url) for each in bench.requests)


def test_the_whole_path_takes_only_the_keyboard(bench, server):
    bench.follow(bench.opening, name="The preset")
    bench.page.evaluate(
        "navigator.clipboard.writeText('Tenor\\tRate\\r\\n1 YR\\t3.5\\r\\n10 YR\\t4.25\\r\\n')"
    )
    bench.restart_tabbing()
    assert bench.tab_to("market_price") <= 12
    bench.keys("99-16")
    assert bench.tab_to("valuation_date") <= 6
    bench.keys("23Mar26")
    bench.tab_to("instrument.maturity")
    bench.keys("6/15/2031", "Tab", "7.875")
    bench.tab_to("instrument.calls")
    bench.keys("ControlOrMeta+a", "Delete")
    assert bench.tab_to("quotes") <= 4
    bench.keys("ControlOrMeta+a", "1Y 150", "Enter", "7Y 355/365", "Tab", "35")
    bench.tab_to("rates.points")
    bench.keys("ControlOrMeta+a", "ControlOrMeta+v")
    request = bench.request()
    assert request == bench.opening | {
        "valuation_date": "2026-03-23",
        "instrument": request["instrument"] | {"maturity": "2031-06-15", "coupon_rate": 0.07875},
        "market_price": 99.5,
        "quotes": [{"maturity": "1Y", "spread_bp": 150}, {"maturity": "7Y", "spread_bp": 360}],
        "recovery": {"fixed": 0.35},
        "rates": request["rates"]
        | {"points": [{"maturity": "1Y", "rate": 0.035}, {"maturity": "10Y", "rate": 0.0425}]},
    }
    readings = {
        "market_price": "= 99.5",
        "instrument.coupon_rate": "= 7.875%",
        "instrument.maturity": "= 2031-06-15",
        "recovery.fixed": "= 35%",
        "quotes": "1Y: 150 bp par\n7Y: 360 bp par, mid",
        "rates.points": "heading\n1Y: 3.5%\n10Y: 4.25%",
    }
    assert {name: bench.field(f"{name}:unit").inner_text().strip() for name in readings} == readings
    on_curve = direct(request)
    assert numbers(bench.priced()["Model price"]) == [near(on_curve["clean_price"], 3)]
    assert bench.text("#title") == "7.875% 2031-06-15"
    assert bench.text("#preset :checked") == "Your own terms"

    bench.restart_tabbing()
    bench.keys("Tab", "Tab", "Tab", "Enter", "Space")
    bench.tab_to("covenant.type")
    bench.keys("f")
    assert bench.settled() == ""
    with_firm = server.result(bench.request())
    assert bench.request()["covenant"] == FIRM["covenant"]
    assert with_firm["hazard_price"] == pytest.approx(on_curve["price"])
    prices = [on_curve["clean_price"], with_firm["clean_price"], with_firm["price"] - on_curve["price"]]
    assert numbers(" ".join(bench.rows("#changes")[0][1:])) == [near(each, 3) for each in prices]
    assert bench.text("#fit-state") == "The model meets every quote"
    assert bench.field("firm.volatility:unit").inner_text() == "fitted"
    cure, own = bench.lines("#cure-plot")
    assert [cure["y"][0], *own["y"]] == [pytest.approx(with_firm["credit_spread_bp"], abs=0.02)] * 2
    assert numbers(bench.rows("#sensitivities")[0][1])[0] > 0


def test_a_yield_or_a_spread_gives_the_price_that_has_it(bench):
    bench.follow(QUOTED | {"market_price": 99})
    for name, typed, measure, value in (
        ("market_yield", "8.5", "yield_to_worst", 0.085),
        ("z_spread_bp", "445/455", "z_spread_bp", 450),
        ("asset_swap_spread_bp", "-20", "asset_swap_spread_bp", -20),
    ):
        bench.field(name).fill(typed)
        bench.priced()
        market = direct(bench.request())["market"]
        assert market[measure] == pytest.approx(value, rel=1e-4)
        assert bench.levels()["market_price"] == near(market["clean_price"], 3)
        assert bench.field(name).input_value() == typed

    bench.field("asset_swap_spread_bp").fill("9000")
    expect(bench.field("held:error")).to_contain_text("No price was found")
    expect(bench.field("asset_swap_spread_bp")).to_have_attribute("aria-invalid", "true")


def test_a_swap_shows_its_quoted_spread_upfront_and_cash_and_follows_either(bench):
    swap = {"type": "cds", "maturity": "5Y", "notional": 1e7, "coupon_rate": 0.05}
    bench.follow(QUOTED | {"market_price": 99})
    bench.edit(instrument__type="cds", instrument__coupon_rate="500")
    assert bench.request() == QUOTED | {"instrument": swap}
    for name, typed, quotes in (
        ("upfront", "", QUOTED["quotes"]),
        ("quoted_spread_bp", "355/365", [{"instrument": swap, "quoted_spread_bp": 360}]),
        ("upfront", "2.5", [{"instrument": swap, "upfront": 250_000}]),
    ):
        bench.field(name).fill(typed)
        bench.field(name).blur()
        bench.priced()
        result = direct(QUOTED | {"instrument": swap, "quotes": quotes})
        expected = {
            "quoted_spread_bp": near(result["quoted_spread_bp"], 2),
            "upfront": near(result["upfront"] / 1e5, 4),
            "cash": near(result["cash_amount"], 0),
            "spread_bp": near(result["par_spread_bp"], 2),
        }
        assert bench.levels() == expected | ({name: numbers(typed)[0]} if typed else {})


def test_a_released_link_keeps_its_firm_as_it_stands_and_its_quotes_beside_it(bench):
    terms = {name: part for name, part in QUOTED.items() if name != "quotes"} | FIRM | {"method": {}}
    bench.follow(terms | {"maturities": [1]}, quotes="1Y 90\n5Y 5pts 100\n7Y ?", quotedRecovery="30%")
    assert bench.settled() == ""
    assert numbers(bench.priced()["Model price"]) == [near(direct(terms)["clean_price"], 3)]
    assert bench.field("quotes").input_value() == "1Y 90\n5Y 5pts 100"
    assert "7Y ?" in bench.text("#notice")
    assert "misses 2 of 2" in bench.text("#fit-state")
    swap = {"instrument": {"type": "cds", "maturity": "1Y"}, "recovery": {"fixed": 0.3}}
    assert bench.column("#residuals", 2)[0] == near(direct(terms | swap)["par_spread_bp"], 1)

    # The firm is then fitted under the quotes' recovery, and the bond is priced under its own.
    bench.edit(free="null")
    shown = numbers(bench.priced()["Model price"])
    quotes = [{"maturity": "1Y", "spread_bp": 90}, {"maturity": "5Y", "upfront": 5}]
    fitted = direct(terms | swap | {"quotes": quotes})["fit"]["request"]["firm"]
    assert shown == [near(direct(terms | {"firm": fitted})["clean_price"], 3)]
