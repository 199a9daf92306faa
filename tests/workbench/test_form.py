"""The form: its presets, what it takes, and how it shows faults."""

import json
from contextlib import suppress
from datetime import date

from playwright.sync_api import expect

import engine
from bondbridge.reader.cells.columns import model_columns
from bondbridge.reader.cells.values import Cells
from bondbridge.reader.errors import CellError
from tests.browser import MERTON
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


def in_a_book(column, text):
    """What a book makes of the cell, or the text itself if it is refused."""
    with suppress(CellError):
        value = Cells([(column, text)]).value(column, text)
        return value.isoformat() if isinstance(value, date) else value
    return text


def test_fields_read_what_is_typed_as_books_do(bench):
    bench.follow(MERTON | {"covenant": {"type": "parisian", "caution_time": 0}})
    script = """async (typed) => {
        const [{ kindOf, read }, { requestSchema }] =
            await Promise.all([import("./workbench/reading.js"), import("./workbench/schema.js")]);
        const schema = requestSchema(await (await fetch("openapi.json")).json());
        const fields = ({ variants, properties }) =>
            properties ?? Object.assign({}, ...Object.values(variants).map(fields));
        const field = (path) => path.split(".").reduce((part, name) => fields(part)[name], schema);
        const kind = (path) => kindOf(field(path), path);
        return Object.entries(typed).map(([path, texts]) => texts.map((text) => read(text, kind(path))));
    }"""
    columns = model_columns(engine.PriceRequest)
    expected = [[in_a_book(columns[path], text) for text in texts] for path, texts in TYPED.items()]
    assert bench.page.evaluate(script, TYPED) == expected

    bench.edit(
        instrument__coupon_rate="8.25%",
        firm__value="6,000",
        covenant__caution_time="30d",
        instrument__maturity="5Y",
    )
    request = bench.request()
    assert request["instrument"] == {"type": "bond", "maturity": "5Y", "coupon_rate": 0.0825}
    assert (request["firm"]["value"], request["covenant"]["caution_time"]) == (6000, 30 / 365)


def test_the_example_is_valid_and_not_yet_callable_on_any_day(bench):
    script = """async () => {
        const { examples } = await import("./workbench/examples.js");
        const days = Array.from({ length: 366 }, (_, day) => new Date(2028, 0, 1 + day));
        return JSON.stringify(days.map((day) => examples(day)));
    }"""
    for bond, swap in json.loads(bench.page.evaluate(script)):
        request = engine.PriceRequest(**bond["terms"])
        assert 6 < request.years() < 6.25
        assert all(request.valuation_date < call.date for call in request.instrument.calls)
        assert 4.7 < engine.PriceRequest(**swap["terms"]).years() < 5.3


def test_the_papers_presets_are_valid_and_agree_with_the_reference_cases(bench):
    requests = {}
    for name in bench.page.locator("#preset option").all_text_contents()[2:]:
        bench.preset(name)
        requests[name] = engine.PriceRequest(**bench.request())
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
    bench.press("Add a point")
    faults = {
        "firm.debt": ("", "required"),
        "firm.volatility": ("25", "5% is 0.05"),
        "firm.payout": ("1e999", "valid number"),
        "rates.points.1.rate": ("4", "5% is 0.05"),
        "method.seed": (str(2**53 + 1), "valid integer"),
    }
    bench.edit(**{path: typed for path, (typed, _) in faults.items()})
    assert "firm.debt" in bench.settled()
    expect(bench.field("method.seed")).to_be_focused()
    expect(bench.page.locator("#quote")).to_have_class("stale")
    expect(bench.page.locator("[aria-invalid]")).to_have_count(len(faults))
    for path, (typed, message) in faults.items():
        assert message in bench.field(f"{path}:error").inner_text()
        assert bench.field(path).input_value() == typed
    bench.page.keyboard.press("Enter")
    expect(bench.field("firm.debt")).to_be_focused()

    bench.edit(**dict.fromkeys(faults, "") | {"firm.debt": 80, "firm.volatility": 0.05})
    bench.press("Remove point 1")
    assert bench.settled() == ""
    expect(bench.page.locator("[aria-invalid]")).to_have_count(0)


def test_trying_another_choice_loses_nothing(bench):
    bench.follow(bench.opening)
    bench.edit(covenant__barrier=3000, covenant__type="at_maturity", instrument__type="cds")
    request = bench.request()
    assert (request["covenant"], request.get("market_price")) == ({"type": "at_maturity"}, None)
    bench.edit(covenant__type="parisian", instrument__type="bond")
    assert bench.request() == bench.opening | {"covenant": bench.opening["covenant"] | {"barrier": 3000}}


def test_rows_from_a_spreadsheet_are_pasted_into_a_list(bench):
    bench.follow(MERTON)
    bench.edit(rates__type="zero_curve")
    bench.page.evaluate("navigator.clipboard.writeText('Tenor\\tRate\\r\\n6M\\t3.5%\\r\\n10Y\\t4.25%\\r\\n')")
    bench.field("rates.points.0.maturity").press("ControlOrMeta+v")
    points = [{"maturity": "6M", "rate": 0.035}, {"maturity": "10Y", "rate": 0.0425}]
    assert bench.request()["rates"]["points"] == points


def test_every_control_has_a_name_and_the_dates_are_together(bench):
    bench.preset("Huang–Yildirim: with a written call")
    bench.edit(rates__type="regime_switching_cir", firm__jumps__type="empirical")
    unnamed = "all => all.filter(each => !each.labels.length && !each.ariaLabel).map(each => each.id)"
    assert bench.page.locator("input, select, textarea").evaluate_all(unnamed) == []
    paths = bench.page.locator("#fields input").evaluate_all("all => all.map(each => each.id)")
    assert paths[:2] == ["valuation_date", "instrument.maturity"]
