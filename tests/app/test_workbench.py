"""The workbench, in a real browser against a real server."""

import json
import shutil
import subprocess
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

import engine
from tests.browser import OFFLINE, Workbench, numbers
from tests.cases import CASES, body
from tests.jobs import direct, problem
from tests.processes import environment

ROOT = Path(__file__).parents[2]
PAPERS = json.loads((ROOT / "app/workbench/static/presets.json").read_text("utf-8"))
BOOK = (ROOT / "examples/book.csv").read_text("utf-8")
FIRST = "Ruf–Scherer: middle jumps"
MARKUP = "<img src=x id=injected> 'a' \"b\" $HOME `c` \\"


@pytest.fixture(scope="module")
def page():
    """One tab for all the tests, as a new one compiles the chart library again."""
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not on PATH")
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=chromium, args=OFFLINE) as browser,
    ):
        yield browser.new_page(permissions=["clipboard-read", "clipboard-write"])


@pytest.fixture(scope="module")
def tab(page, server):
    tab = Workbench(page)
    tab.first_words = tab.open(server.url)
    return tab


@pytest.fixture
def bench(tab):
    """The page with one scenario, and the first preset in its form."""
    yield tab
    assert tab.crashes == []
    while (remove := tab.page.locator("#scenarios button")).count():
        remove.last.dispatch_event("click")
    tab.preset(FIRST)


def test_files_are_served_with_a_policy_and_revalidated(server):
    for path in ("/", "/workbench/main.js", "/workbench/plotly.min.js"):
        headers = server.head(path).raise_for_status().headers
        assert headers["content-security-policy"].startswith("default-src 'self';")
        assert "unsafe" not in headers["content-security-policy"]
        assert server.get(path, headers={"If-None-Match": headers["etag"]}).status_code == 304
    for name in ("missing.js", "__init__.py", "%2e%2e", "%00"):
        problem(server.get(f"/workbench/{name}"), 404)


def test_it_opens_with_a_price_and_calls_only_its_own_api(bench, server):
    assert bench.first_words == "Priced A at 76.7345, a spread of 129.64 bp."
    bench.press("Price")
    assert bench.quote() == [[76.7345], [129.64], [11.376], [40]]
    paths = {url.removeprefix(server.url).split("/")[1] for url in bench.urls}
    assert paths <= {"", "workbench", "openapi.json", "price", "curve", "jobs"}


def test_presets_are_valid_and_agree_with_the_reference_cases(bench):
    requests = {}
    for name in bench.page.locator("#preset option").all_text_contents():
        bench.preset(name)
        requests[name] = engine.PriceRequest.model_validate_json(bench.curl().split("'")[-2])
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


@pytest.mark.parametrize("paper", PAPERS, ids=lambda paper: paper["year"])
def test_each_paper_prices_and_charts(bench, paper):
    bench.preset(f"{paper['authors']}: {next(name for name, case in paper['cases'].items() if not case)}")
    bench.edit(method__paths=2000, maturities="1 2")
    assert bench.press("Price").startswith("Priced A")
    expected = direct(paper["request"] | {"method": {"paths": 2000}})
    price = [value for value in (expected["price"], expected["standard_error"]) if value is not None]
    assert bench.quote()[0] == pytest.approx(price, abs=5e-5)
    assert [line["x"] for (line,) in bench.lines()] == [[1, 2]] * 3


def test_an_overlay_shows_what_a_covenant_is_worth(bench):
    bench.press("Price")
    bench.edit(covenant__type="parisian", method__paths="2e4", maturities="5, 1; 2")
    expect(bench.page.get_by_text("The form has changed")).to_be_visible()
    bench.field("covenant.caution_time").press("Shift+Enter")
    assert bench.settled().startswith("Priced B")
    expect(bench.page.get_by_text("The form has changed")).to_be_hidden()

    strict = body("ruf-scherer-middle")
    lenient = strict | {"covenant": {"type": "parisian", "caution_time": 0.0595}, "method": {"paths": 20_000}}
    before, after = direct(strict), direct(lenient)
    name, *_, change, _, _ = bench.rows("#scenarios")[1]
    assert f"{FIRST}, edited" in name
    assert "covenant.type = parisian" in name
    assert numbers(change) == pytest.approx(
        [after["price"] - before["price"], after["standard_error"]], abs=5e-5
    )

    points = direct(lenient | {"maturities": [5, 1, 2]}, engine.curve, engine.CurveRequest)["points"]
    points.sort(key=lambda point: point["maturity"])
    charts = bench.lines()
    scales = {"credit_spread_bp": 1, "default_probability": 100, "expected_recovery": 100}
    for (_, line), (figure, scale) in zip(charts, scales.items(), strict=True):
        assert line["y"] == [scale * point[figure] for point in points]
    assert charts[0][1]["error_y"]["array"] == [2 * point["spread_error_bp"] for point in points]
    expect(bench.page.locator(".plot .js-line")).to_have_count(6)

    bench.page.get_by_role("radio").first.check()
    expect(bench.field("covenant.type")).to_have_value("first_passage")
    assert bench.quote()[0] == [76.7345]


def test_a_dated_swap_is_charted_at_dates(bench):
    bench.edit(
        instrument__type="cds",
        instrument__maturity="2031-06-20",
        valuation_date="2026-03-16",
        maturities="1 2",
    )
    bench.press("Price")
    swap = body(
        "ruf-scherer-middle",
        instrument={"type": "cds", "maturity": "2031-06-20"},
        valuation_date="2026-03-16",
    )
    assert bench.quote()[1] == [round(direct(swap)["par_spread_bp"], 2)]
    assert [row[1] for row in bench.rows("#points")] == ["2027-03-16", "2028-03-15"]


def test_warnings_are_shown(bench):
    bench.edit(firm__value=70, maturities="1")
    bench.press("Price")
    warning = direct(body("ruf-scherer-middle", firm__value=70))["warnings"][0]
    expect(bench.page.get_by_role("list", name="Warnings")).to_contain_text(warning)


def test_errors_stand_beside_their_fields_until_mended(bench):
    bench.edit(rates__type="zero_curve")
    bench.page.get_by_role("button", name="Add a point").click()
    faults = {
        "firm.debt": ("", "required"),
        "firm.volatility": ("25", "5% is 0.05"),
        "firm.payout": ("1e999", "valid number"),
        "covenant.barrier": ("0,5", "valid number"),
        "rates.points.1.rate": ("4", "5% is 0.05"),
        "method.seed": (str(2**53 + 1), "valid integer"),
    }
    bench.edit(**{path: typed for path, (typed, _) in faults.items()})
    bench.press("Price")
    expect(bench.field("firm.debt")).to_be_focused()
    expect(bench.page.locator("[aria-invalid]")).to_have_count(len(faults))
    for path, (typed, message) in faults.items():
        assert message in bench.field(f"{path}:error").inner_text()
        assert bench.field(path).input_value() == typed

    bench.edit(
        **dict.fromkeys(faults, "") | {"firm.debt": 80, "firm.volatility": 0.05, "maturities": "1 500"}
    )
    bench.page.get_by_role("button", name="Remove point 1").click()
    bench.press("Price")
    expect(bench.page.locator("[aria-invalid]")).to_have_id("maturities")
    assert bench.field("maturities:error").inner_text().startswith("Value 2: ")
    assert bench.quote()[0] == pytest.approx([76.7345], abs=1e-4)  # only the charts were at fault


def test_trying_another_covenant_loses_nothing(bench):
    bench.edit(covenant__barrier=75, covenant__type="at_maturity")
    assert "barrier" not in bench.curl()
    bench.edit(covenant__type="parisian")
    expect(bench.field("covenant.barrier")).to_have_value("75")


def test_progress_shows_and_cancel_stops_the_job(bench, server):
    before = bench.quote()
    bench.edit(covenant__type="parisian", method__paths="1e9")
    with bench.page.expect_response("**/price") as posted:
        bench.field("method.paths").press("Enter")
    job = posted.value.json()["id"]
    try:
        bench.page.wait_for_selector("#pricing progress[value]:not([value='0'])")
        assert bench.press("Cancel") == "Cancelled."
        assert server.job(job)["status"] == "cancelled"
    finally:
        server.delete(f"/jobs/{job}")
    assert bench.quote() == before


def shell(command, **variables):
    variables = environment({"no_proxy": "127.0.0.1", **variables})
    return json.loads(subprocess.check_output(["sh", "-c", command], env=variables))


def test_curl_runs_and_carries_any_text_unchanged(bench):
    assert shell(bench.curl())["result"]["price"] == direct(body("ruf-scherer-middle"))["price"]
    bench.edit(firm__value=MARKUP)
    last_argument = 'curl() { for last; do :; done; printf %s "$last"; }; '
    assert shell(last_argument + bench.curl())["firm"]["value"] == MARKUP


def test_curl_is_shown_where_there_is_no_clipboard(bench):
    command = bench.curl()
    bench.page.evaluate(
        "Object.defineProperty(navigator, 'clipboard', {value: undefined, configurable: true})"
    )
    bench.press("Copy as curl")
    bench.page.evaluate("delete navigator.clipboard")
    expect(bench.page.get_by_role("dialog").get_by_role("textbox")).to_have_value(command)
    bench.press("Close")


def test_a_book_is_priced_shown_and_downloaded_with_its_text_as_text(bench, server):
    book = BOOK + "<img src=x id=injected>,,bond,<b id=injected>\n"
    assert bench.upload("<i id=injected>.csv", book).startswith(
        "<i id=injected>.csv: 1 of 7 rows could not be priced"
    )
    rows = bench.rows("#rows")
    assert numbers(rows[0][2]) == [
        round(direct(json.loads((ROOT / "examples/merton.json").read_text()))["price"], 4)
    ]
    assert rows[6][:3] == ["<img src=x id=injected>", "8", ""]
    assert "instrument.maturity: " in rows[6][-1]
    bench.page.get_by_label("Only rows with errors").check()
    assert bench.rows("#rows") == rows[6:]
    bench.page.get_by_label("Only rows with errors").uncheck()
    job = server.post("/batch", content=book, headers={"Content-Type": "text/csv"}).json()["id"]
    assert bench.download()[1] == server.get(f"/jobs/{job}/result.csv").text

    bench.page.get_by_label("Scenario name").fill(MARKUP)
    bench.press("Price")
    assert MARKUP in bench.rows("#scenarios")[0][0]
    expect(bench.page.locator("#injected")).to_have_count(0)

    assert "firm.valeu" in bench.upload("misspelt.csv", BOOK.replace("firm.value", "firm.valeu"))
    expect(bench.page.locator("#rows")).to_be_hidden()


def test_a_long_book_is_shown_in_pages(bench):
    header, row = BOOK.splitlines()[:2]
    bench.upload("long.csv", "\n".join([header, *[row] * 250]))
    assert len(bench.rows("#rows")) == 200
    bench.page.get_by_role("button", name="Show more rows").click()
    assert len(bench.rows("#rows")) == 250


def test_every_control_has_a_name_and_a_phone_needs_no_sideways_scroll(bench):
    bench.preset("Huang–Yildirim: with a written call")
    bench.edit(rates__type="regime_switching_cir", firm__jumps__type="empirical")
    unnamed = "controls => controls.filter(control => !control.labels.length).map(control => control.id)"
    assert bench.page.locator("input, select, textarea").evaluate_all(unnamed) == []
    expect(bench.field("firm.debt")).to_have_accessible_description(
        "currency Total face of its debt, in the same unit."
    )
    desktop = bench.page.viewport_size
    bench.page.set_viewport_size({"width": 360, "height": 740})
    assert bench.page.evaluate("document.documentElement.scrollWidth") == 360
    bench.page.set_viewport_size(desktop)


def test_a_key_unlocks_the_page_and_stays_out_of_curl(page, site):
    api = site.serve(env={"BONDBRIDGE_API_KEYS": "open-sesame"})
    with page.context.browser.new_page(permissions=["clipboard-read", "clipboard-write"]) as other:
        bench = Workbench(other)
        assert "API key" in bench.open(api.url)
        expect(other.get_by_label("API key")).to_be_focused()
        other.keyboard.type("open-sesame\n")
        assert bench.settled().startswith("Priced A")
        command = bench.curl()
        assert "open-sesame" not in command
        assert shell(command, BONDBRIDGE_KEY="open-sesame")["status"] == "succeeded"
        bench.upload("book.csv", "\n".join(BOOK.splitlines()[:2]))
        name, table = bench.download()
        assert (name, table.splitlines()[1].split(",")[0]) == ("book-prices.csv", "merton-5y")
