"""The form: its presets, what it takes, and how it shows faults."""

import json
from contextlib import suppress
from datetime import date

from playwright.sync_api import expect

import engine
from bondbridge.reader.cells.columns import model_columns
from bondbridge.reader.cells.values import Cells
from bondbridge.reader.errors import CellError
from tests.browser import MARKUP, MERTON, QUOTED
from tests.cases import CASES

TYPED = {
    "instrument.coupon_rate": [
        "8.25%",
        "8,25 %",
        "5.1%",
        "150bp",
        ".05",
        "5e-2",
        "(1%)",
        "−0.5%",
        "5 mm",
        "1.2.3",
    ],
    "firm.debt": [
        "6,000.5",
        "1,234,567",
        "1.234.567,5",
        "6 000",
        "10mm",
        "$1.5bn",
        "12,34,567",
        "80%",
        "1,2,3",
    ],
    "covenant.caution_time": ["30d", "30 days", "2w", "6M", "0.25", "5%"],
    "instrument.maturity": [
        *("5Y", "5 yr", "18m", "1.5Y", "2w", "0.1y", "7", "2031-06-15", "15 Jun 2031", "June 15, 2031"),
        *("15-Jun-31", "6/15/2031", "15/06/2031", "03.04.2031", "20310615", "03/04/2031", "31 Feb 2031"),
    ],
    "method.target_error_bp": ["0.5", "2bp", "0.01%"],
}


def in_a_file(column, text):
    """What the reader of files makes of the cell, or the text itself if it is refused."""
    with suppress(CellError):
        value = Cells([(column, text)]).value(column, text)
        return value.isoformat() if isinstance(value, date) else value
    return text


SPELLINGS = {
    "rate": {"7.875": 0.07875, "0.07875": 0.07875, "0.5": 0.005, "7 7/8": 0.07875, "7⅞": 0.07875}
    | {"8.6/8.5": 0.0855, "3.74 / 3.76%": 0.0375, "1/9": "1/9"},
    "premium": {"100": 0.01, "25": 0.0025, "5": 0.05, "0.01": 0.01, "100bp": 0.01},
    "share": {"40": 0.4, "0.4": 0.4, "1": 1, "37.5%": 0.375},
    "price": {"99-16": 99.5, "99-16+": 99.515625, "99-162": 99.5078125, "99:08": 99.25, "99 1/2": 99.5}
    | {
        "99-14/16": 99.46875,
        "99-16/99-24": 99.625,
        "99.25/99.75": 99.5,
        "99-32": "99-32",
        "99.5/75": "99.5/75",
    },
    "bp": {"355/365": 360, "355/65": 360, "-5/5": 0, "3.6%": 360, "365/355": "365/355", "1/2/3": "1/2/3"},
}
"""A text that is not read stays as it is."""


def read_lines(bench, path, texts):
    """The items of each text in the list of quotes or of a curve's points, or else its first fault."""
    script = """async ([path, texts]) => {
        const names = ["quotes", "tables", "schema"];
        const [{ quoteLines }, { tableLines }, { requestSchema }] =
            await Promise.all(names.map((name) => import(`./workbench/${name}.js`)));
        const curve = async () => requestSchema(await (await fetch("openapi.json")).json()).properties.rates;
        const format = path === "quotes"
            ? quoteLines : tableLines((await curve()).variants.zero_curve.properties.points, path);
        return JSON.stringify(texts.map(format.read).map((lines) =>
            lines.find((line) => line.fault)?.fault ?? lines.flatMap((line) => line.items)));
    }"""
    return json.loads(bench.page.evaluate(script, [path, texts]))


def test_a_desks_spellings_are_read(tab):
    script = """async (spellings) => {
        const { read } = await import("./workbench/reading.js");
        const mapped = (all, to) => Object.fromEntries(Object.keys(all).map((key) => [key, to(key)]));
        return mapped(spellings, (kind) => mapped(spellings[kind], (text) => read(text, kind)));
    }"""
    assert tab.page.evaluate(script, SPELLINGS) == SPELLINGS


def test_quotes_are_read_however_they_are_pasted(tab):
    same = [
        "1Y 90\n5Y 1210",
        "Tenor\tSpread (bp)\r\n1 yr\t90 bp\r\n5 yr\t1,210\r\n",
        "tenor,spread\n1Y,90\n5Y,1210",
        "1y: 0.9%\n\n5y; 12.1%",
        "Tenor\t1Y\t5Y\nSpread\t90\t1210",
        "ACME 1Y 85 / 95\nACME 5Y 1200/20",
        "Tenor,Ask,Mid,Bid\n1Y,95,90,85\n5Y,1220,1210,1200",
    ]
    spreads = [{"maturity": "1Y", "spread_bp": 90}, {"maturity": "5Y", "spread_bp": 1210}]
    assert read_lines(tab, "quotes", same) == [spreads] * len(same)
    others = {
        "5Y 12.5 pts 100": (0.01, {"upfront": 12.5}),
        "Tenor Upfront\n5Y 12.5%": (0.05, {"upfront": 12.5}),
        "5Y 355/365 quoted 500": (0.05, {"quoted_spread_bp": 360}),
        "Tenor\tQuoted spread\n5Y\t80": (0.01, {"quoted_spread_bp": 80}),
    }
    assert read_lines(tab, "quotes", list(others)) == [
        [{"instrument": {"type": "cds", "maturity": "5Y", "coupon_rate": coupon}, **level}]
        for coupon, level in others.values()
    ]
    unclear = ["5Y 200 210", "Tenor Par Quoted\n5Y 410 400", "5Y", "{5"]
    assert all("not a quote" in each for each in read_lines(tab, "quotes", unclear))


def test_a_curve_is_read_in_one_unit_however_it_is_pasted(tab):
    same = [
        "1W 0.1\n18M 1.2",
        "1W 0.001\n18M 0.012",
        "1w,0.1%\n1.5y,120bp",
        "1W\t18M\n0.1\t1.2",
        "Term\tTicker\tBid\tAsk\n1 WK\tEESWE1Z\t0.09\t0.11\n18 MO\tEESWE1F\t1.19\t1.21",
    ]
    others = ["Date\tDiscount factor\n15 Jun 2031\t0.82", "5Y 3.7 3.8 3.9"]
    *curves, factors, too_many = read_lines(tab, "rates.points", same + others)
    assert curves == [[{"maturity": "1W", "rate": 0.001}, {"maturity": "18M", "rate": 0.012}]] * len(same)
    assert factors == [{"maturity": "2031-06-15", "discount_factor": 0.82}]
    assert "too many values" in too_many


def test_fields_read_what_is_typed_as_files_are_read(tab):
    script = """async (typed) => {
        const names = ["reading", "labels", "schema"];
        const [{ read }, { kindOf }, { requestSchema }] =
            await Promise.all(names.map((name) => import(`./workbench/${name}.js`)));
        const schema = requestSchema(await (await fetch("openapi.json")).json());
        const fields = ({ variants, properties }) =>
            properties ?? Object.assign({}, ...Object.values(variants).map(fields));
        const field = (path) => path.split(".").reduce((part, name) => fields(part)[name], schema);
        const kind = (path) => kindOf(field(path), path);
        return Object.entries(typed).map(([path, texts]) => texts.map((text) => read(text, kind(path))));
    }"""
    columns = model_columns(engine.PriceRequest)
    expected = [[in_a_file(columns[path], text) for text in texts] for path, texts in TYPED.items()]
    assert tab.page.evaluate(script, TYPED) == expected


def test_the_example_is_valid_and_not_yet_callable_on_any_day(tab):
    script = """async () => {
        const { examples } = await import("./workbench/examples.js");
        const days = Array.from({ length: 366 }, (_, day) => new Date(2028, 0, 1 + day));
        return JSON.stringify(days.map((day) => examples(day)));
    }"""
    for bond, swap in json.loads(tab.page.evaluate(script)):
        request = engine.PriceRequest(**bond["terms"])
        assert 6 < request.years() < 6.25
        assert all(request.valuation_date < call.date for call in request.instrument.calls)
        assert 4.7 < engine.PriceRequest(**swap["terms"]).years() < 5.3


def test_the_papers_presets_are_valid_and_agree_with_the_reference_cases(bench):
    script = """(menu) => {
        const commands = {};
        for (const { index, text } of [...menu.options].slice(3)) {
            menu.selectedIndex = index;
            menu.dispatchEvent(new Event("change"));
            navigator.clipboard.writeText = (command) => (commands[text] = command);
            document.getElementById("curl").click();
        }
        delete navigator.clipboard.writeText;
        return commands;
    }"""
    commands = bench.field("preset").evaluate(script)
    requests = {
        name: engine.PriceRequest(**json.loads(text.split("'")[-2])) for name, text in commands.items()
    }
    assert len({name.split(":")[0] for name in requests}) == 5
    assert len({request.model_dump_json() for request in requests.values()}) == len(requests)
    for name, case in {
        "Ruf–Scherer: low jumps": "ruf-scherer-low",
        "Ruf–Scherer: high jumps": "ruf-scherer-high",
        "Ruf–Scherer: stochastic recovery": "ruf-scherer-stochastic",
        "Zhou: jump variance 0.25": "zhou-first-passage-0.25",
        "Zhou: jump variance 0.5": "zhou-first-passage-0.5",
        "Chang–Lee: no caution time": "chang-lee-no-caution",
    }.items():
        assert requests[name].model_dump(exclude={"method"}) == (
            engine.PriceRequest(**CASES[case]["request"]).model_dump(exclude={"method"})
        )


def test_errors_stand_beside_their_fields_until_mended(bench):
    bench.follow(MERTON)
    bench.edit(rates__type="zero_curve")
    bench.page.locator("#fields details").evaluate_all("all => all.forEach((each) => (each.open = true))")
    faults = {
        "market_price": ("99-40", "held", "valid number"),
        "firm.debt": ("", "firm.debt", "required"),
        "firm.payout": ("1e999", "firm.payout", "valid number"),
        "recovery.fixed": ("4000", "recovery.fixed", "1 at most"),
        "rates.points": ("Tenor Rate\n1Y 4\n2Y 4x", "rates.points", "“2Y 4x”: "),
        "method.seed": (str(2**53 + 1), "method.seed", "valid integer"),
    }
    bench.edit(**{path: typed for path, (typed, _, _) in faults.items()})
    assert "firm.debt" in bench.settled()
    expect(bench.field("method.seed")).to_be_focused()
    expect(bench.page.locator("body")).to_have_class("outdated")
    expect(bench.page.locator("[aria-invalid]")).to_have_count(len(faults))
    for path, (typed, place, message) in faults.items():
        assert message in bench.field(f"{place}:error").inner_text()
        assert bench.field(path).input_value() == typed
    bench.page.keyboard.press("Enter")
    expect(bench.field("market_price")).to_be_focused()


def test_a_quote_that_cannot_be_met_or_read_is_named_until_it_is_mended(bench):
    bench.follow(QUOTED)
    for text, complaint in {
        "Tenor Spread\n1Y 900\n2Y 50": "“2Y 50”: The quote of 2Y needs a negative hazard rate",
        f"5Y {MARKUP}": f"“5Y {MARKUP}”: This is not a quote",
        "": "says nothing of the issuer",
    }.items():
        bench.edit(quotes=text)
        assert bench.settled()
        assert complaint in bench.field("quotes:error").inner_text()
        expect(bench.page.locator("#injected")).to_have_count(0)
    bench.edit(market_price=99)
    bench.priced()
    assert "its own quote" in bench.text("#verdict")
    expect(bench.page.locator("[aria-invalid]")).to_have_count(0)


def test_trying_another_choice_loses_nothing(bench):
    bench.follow(first := QUOTED | {"market_price": 99, "hazard": {"volatility": 0.5}})
    bench.field("has_firm").check()
    bench.edit(covenant__barrier=50, covenant__type="at_maturity", instrument__type="cds")
    request = bench.request()
    assert (request["covenant"], request.get("market_price")) == ({"type": "at_maturity"}, None)
    bench.edit(covenant__type="parisian", instrument__type="bond")
    assert bench.request()["covenant"]["barrier"] == 50
    bench.field("has_firm").uncheck()
    assert bench.request() == first


def test_every_control_has_a_name_and_the_dates_are_together(bench):
    bench.follow(MERTON)
    bench.edit(
        covenant__type="stationary_leverage",
        rates__type="regime_switching_cir",
        firm__jumps__type="empirical",
    )
    unnamed = "all => all.filter(each => !each.labels.length && !each.ariaLabel).map(each => each.id)"
    assert bench.page.locator("input, select, textarea").evaluate_all(unnamed) == []
    paths = bench.page.locator("#fields input").evaluate_all("all => all.map(each => each.id)")
    assert paths[:2] == ["valuation_date", "instrument.maturity"]
