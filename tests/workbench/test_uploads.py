"""Portfolios and batches: their tables, their files, and their rows in the form."""

import json
from io import BytesIO
from pathlib import Path

import openpyxl
from playwright.sync_api import expect

from tests.browser import DESKTOP, MARKUP, MERTON, PHONE, numbers
from tests.jobs import problem

BOOK = (Path(__file__).parents[2] / "examples/book.csv").read_bytes()


def result_of_upload(bench, server, route):
    """The job of the page's last upload, which the server has in its cache."""
    posted = next(each for each in reversed(bench.requests) if f"/{route}?" in each.url)
    return server.job(posted.response().json()["id"])


def test_a_batch_is_priced_filtered_downloaded_and_opened_with_its_text_as_text(bench, server):
    bench.press("Portfolio")
    book = BOOK + b"<img src=x id=injected>,,bond,<b id=injected>\n"
    assert bench.upload("Price a batch", {"<i id=injected>.csv": book}) == ""
    job = result_of_upload(bench, server, "batch")
    expect(bench.page.locator("#portfolio-warnings")).to_contain_text("1 of 7 rows could not be priced")
    rows = bench.rows("#rows")
    name, remarks, number, price, *_ = rows[6]
    assert (name, number, price) == ("<img src=x id=injected>", "8", "")
    assert "instrument.maturity: " in remarks
    expect(bench.page.locator("#injected")).to_have_count(0)
    bench.page.get_by_label("Only with errors").check()
    assert bench.rows("#rows") == rows[6:]
    bench.page.get_by_label("Only with errors").uncheck()
    assert bench.download("Download CSV")[1] == server.get(f"/jobs/{job['id']}/result.csv").content

    bench.press("black-cox-2031")
    expect(bench.page.locator("#title")).to_contain_text("black-cox-2031")
    clean_price = job["result"]["items"][1]["result"]["clean_price"]
    assert numbers(bench.priced()["Model price"]) == numbers(rows[1][3]) == [round(clean_price, 3)]

    bench.press("Portfolio")
    assert "firm.valeu" in bench.upload("Price a batch", {"a.csv": BOOK.replace(b"m.value", b"m.valeu")})
    expect(bench.page.locator("#rows")).to_be_hidden()


def test_a_long_batch_is_shown_in_pages_and_searched_whole(bench):
    bench.press("Portfolio")
    book = {"requests": [MERTON | {"id": f"bond {number}"} for number in range(250)]}
    bench.upload("Price a batch", {"long.json": json.dumps(book).encode()})
    assert len(bench.rows("#rows")) == 200
    bench.press("Show more rows")
    assert len(bench.rows("#rows")) == 250
    bench.page.get_by_label("Search the positions").fill("D 249")
    assert [row[0] for row in bench.rows("#rows")] == ["bond 249"]


def test_the_template_is_a_portfolio_whose_sums_are_shown_and_whose_rows_open(bench, server):
    bench.press("Portfolio")
    name, template = bench.download("Get the template")
    assert bench.upload("Choose files", {name: template}) == ""
    result = result_of_upload(bench, server, "portfolio")["result"]
    total, risk = result["total"], result["total"]["risk"]
    shown = bench.figures("#totals")
    assert numbers(shown["Model value"] + " " + shown["CS01 spreads +1 bp"]) == [
        round(total["value"]),
        round(risk["cs01"]),
    ]
    for table, changes in (
        ("#tenors > :first-child", risk["cs01_by_tenor"]),
        ("#shocks", total["scenarios"]),
    ):
        assert [numbers(row[2]) for row in bench.rows(table)] == [[round(each["change"])] for each in changes]

    issuers = [group for group in result["groups"] if group["by"] == "issuer"]
    assert [row[0] for row in bench.rows("#groups")] == ["Total", *(group["name"] for group in issuers)]
    bench.page.locator("#groups input").nth(1).check()
    assert numbers(bench.rows("#shocks")[0][2]) == [round(issuers[0]["scenarios"][0]["change"])]
    bench.press("Model value")
    smallest = min(result["positions"], key=lambda position: position["value"])
    assert bench.rows("#rows")[0][0] == smallest["id"]

    name, workbook = bench.download("Download the workbook")
    assert name == "portfolio-results.xlsx"
    cells = {cell for row in openpyxl.load_workbook(BytesIO(workbook)).worksheets[0].values for cell in row}
    assert cells >= {position["id"] for position in result["positions"]}

    bench.page.set_viewport_size(PHONE)
    assert bench.page.evaluate("document.documentElement.scrollWidth") == PHONE["width"]
    bench.page.set_viewport_size(DESKTOP)
    # This bond is subordinated, so its recovery is not that of its issuer's quotes.
    position = next(each for each in result["positions"] if each["id"].endswith(" sub"))
    bench.press(position["id"])
    expect(bench.page.locator("#title")).to_contain_text(position["id"])
    # A portfolio prices an issuer's positions on one mesh, so the two agree to their estimated errors.
    (alone,), held = numbers(bench.priced()["Model price"]), position["result"]
    assert abs(alone - held["clean_price"]) <= 0.0005 + 2 * (held["standard_error"] or 0)


def test_dropped_files_show_what_was_assumed_and_are_corrected_and_sorted_by_keyboard(bench):
    holdings = (
        "Issuer,Zins,Maturity,Par Value,Price,Desk\n"
        "Birch,5.5,2033-06-15,2000000,78,HY\nAlder,7.25,2029-06-15,1000000,85,HY\n"
    )
    assert "a curve of rates" in bench.drop({"fund.csv": holdings})
    assert "valuation date" in bench.drop({"sofr.csv": "Tenor,Swap Rate (%)\n1Y,3.5\n10Y,4\n"})
    expect(bench.page.locator("#totals")).to_be_hidden()

    bench.field("as-of").fill("2026-03-23")
    bench.keys("Tab", "Tab")
    bench.field("tags").fill("desk")
    assert bench.rerun(lambda: bench.keys("Enter")) == ""
    assert "recovery is 40% × 2" in bench.text("#assumed")
    assert "fund.csv: positions, 2 rows" in bench.text("#tables")
    assert [row["Coupon (%)"] for row in bench.records("#rows")] == ["0.000", "0.000"]

    bench.page.locator("#reading summary").press("Enter")
    bench.tab_to("columns fund.csv!Zins")
    assert bench.rerun(lambda: bench.keys("cupon", "Enter"))
    assert "did you mean" in bench.text("#columns .error")
    assert bench.rerun(lambda: bench.keys("ControlOrMeta+a", "coupon (%)", "Enter")) == ""
    expect(bench.field("columns fund.csv!Zins")).to_be_focused()
    terms = ("Issuer", "Type", "Coupon (%)", "Maturity", "Par", "Price or upfront")
    birch, alder = ([row[name] for name in terms] for row in bench.records("#rows"))
    assert birch == ["Birch", "Bond", "5.500", "2033-06-15", "2,000,000", "78.000"]
    for heading, first in (
        ("Maturity", alder),
        ("Maturity", birch),
        ("Issuer", alder),
        ("Coupon (%)", birch),
    ):
        bench.page.locator("#rows").get_by_role("button", name=heading).press("Enter")
        assert bench.records("#rows")[0]["Issuer"] == first[0]
    bench.field("group-by").select_option("Desk")
    assert [row[0] for row in bench.rows("#groups")] == ["Total", "HY"]
    saved = json.loads(bench.download("Save the corrections")[1])
    assert saved["columns"] == {"fund.csv!Zins": "coupon (%)"}

    bench.field("options").evaluate("form => form.reset()")
    z_spread = numbers(bench.records("#rows")[0]["Z-spread (bp)"])
    bench.page.locator("#rows tbody button").first.press("Enter")
    expect(bench.field("instrument.coupon_rate")).to_have_value("5.5%")
    expect(bench.field("market_price")).to_be_focused()
    bench.priced()
    assert [bench.levels()["z_spread_bp"]] == z_spread


def test_there_is_no_total_when_nothing_was_priced(bench):
    position = {"issuer": "A", "instrument": {"type": "bond", "maturity": "2031-06-15"}, "market_price": 80}
    portfolio = {"rates": MERTON["rates"], "issuers": [{"name": "A"}], "positions": [position]}
    assert bench.drop({"undated.json": json.dumps(portfolio)}) == ""
    assert bench.text("#portfolio-title") == "Nothing was priced"
    assert bench.figures("#totals") == {}
    expect(bench.page.locator("#summary")).to_be_hidden()
    assert "valuation_date" in bench.text("#priced")
    bench.press("Remove undated.json")
    expect(bench.page.locator("#priced")).to_be_hidden()


def test_a_portfolio_in_json_shows_its_faults_and_its_names_as_text(bench, server):
    issuer = {name: MERTON[name] for name in ("firm", "covenant", "recovery")} | {"name": MARKUP}
    position = {"id": MARKUP, "issuer": MARKUP, "instrument": MERTON["instrument"], "tags": {MARKUP: MARKUP}}
    portfolio = {
        "rates": MERTON["rates"],
        "issuers": [issuer],
        "positions": [position | {"recovery": {"fixed": 0.1}}, position | {"id": "lost", "issuer": "Nobody"}],
        "scenarios": [{"name": MARKUP, "value": -0.1}],
        "group_by": [MARKUP],
    }
    bench.press("Portfolio")
    assert bench.upload("Choose files", {"desk.json": json.dumps(portfolio).encode()}) == ""
    assert bench.rows("#groups")[0][:2] == ["Total", "1 of 2"]
    assert "No issuer is named Nobody" in bench.rows("#rows")[1][1]
    assert bench.rows("#shocks")[0][0].startswith(MARKUP)
    bench.press(MARKUP)
    expect(bench.page.locator("#title")).to_contain_text(MARKUP)
    assert bench.request()["recovery"]["fixed"] == 0.1
    expect(bench.page.locator("#injected")).to_have_count(0)
    for number in ("2", "3", "x"):
        problem(server.post(f"/workbench/positions/{number}", json=portfolio), 404)
