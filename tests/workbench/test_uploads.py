"""Portfolios and plain books: their tables, their files, and their rows in the form."""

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


def test_a_book_is_priced_filtered_downloaded_and_opened_with_its_text_as_text(bench, server):
    bench.press("Portfolio")
    book = BOOK + b"<img src=x id=injected>,,bond,<b id=injected>\n"
    assert bench.upload("Upload a plain book", {"<i id=injected>.csv": book}) == ""
    job = result_of_upload(bench, server, "batch")
    expect(bench.page.locator("#book-warnings")).to_contain_text("1 of 7 rows could not be priced")
    rows = bench.rows("#rows")
    assert rows[6][:3] == ["<img src=x id=injected>", "8", ""]
    assert "instrument.maturity: " in rows[6][-1]
    expect(bench.page.locator("#injected")).to_have_count(0)
    bench.page.get_by_label("Only with errors").check()
    assert bench.rows("#rows") == rows[6:]
    bench.page.get_by_label("Only with errors").uncheck()
    assert bench.download("Download CSV")[1] == server.get(f"/jobs/{job['id']}/result.csv").content

    bench.press("black-cox-2031")
    expect(bench.page.locator("#quote-title")).to_contain_text("black-cox-2031")
    clean_price = job["result"]["items"][1]["result"]["clean_price"]
    assert numbers(bench.priced()["Clean price"]) == numbers(rows[1][2]) == [round(clean_price, 3)]

    bench.press("Portfolio")
    assert "firm.valeu" in bench.upload(
        "Upload a plain book", {"a.csv": BOOK.replace(b"m.value", b"m.valeu")}
    )
    expect(bench.page.locator("#rows")).to_be_hidden()


def test_a_long_book_is_shown_in_pages_and_searched_whole(bench):
    bench.press("Portfolio")
    book = {"requests": [MERTON | {"id": f"bond {number}"} for number in range(250)]}
    bench.upload("Upload a plain book", {"long.json": json.dumps(book).encode()})
    assert len(bench.rows("#rows")) == 200
    bench.press("Show more rows")
    assert len(bench.rows("#rows")) == 250
    bench.page.get_by_label("Search the positions").fill("D 249")
    assert [row[0] for row in bench.rows("#rows")] == ["bond 249"]


def test_the_template_is_a_portfolio_whose_sums_are_shown_and_whose_rows_open(bench, server):
    bench.press("Portfolio")
    name, template = bench.download("Get the template")
    assert bench.upload("Upload a portfolio", {name: template}) == ""
    result = result_of_upload(bench, server, "portfolio")["result"]
    total, risk = result["total"], result["total"]["risk"]
    shown = bench.figures("#totals")
    assert numbers(shown["Value"] + " " + shown["CS01"]) == [round(total["value"]), round(risk["cs01"])]
    for table, changes in (("#tenors", risk["cs01_by_tenor"]), ("#shocks", total["scenarios"])):
        assert [numbers(row[2]) for row in bench.rows(table)] == [[round(each["change"])] for each in changes]

    issuers = [group for group in result["groups"] if group["by"] == "issuer"]
    assert [row[0] for row in bench.rows("#groups")] == ["Total", *(group["name"] for group in issuers)]
    bench.page.locator("#groups input").nth(1).check()
    assert numbers(bench.rows("#shocks")[0][2]) == [round(issuers[0]["scenarios"][0]["change"])]
    bench.press("Value")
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
    expect(bench.page.locator("#quote-title")).to_contain_text(position["id"])
    # A portfolio prices an issuer's positions on one mesh, so the two agree to their estimated errors.
    alone, in_book = server.result(bench.request()), position["result"]
    assert abs(alone["price"] - in_book["price"]) <= alone["standard_error"] + in_book["standard_error"]
    expect(bench.page.locator("#market:not(.stale) #fit-state")).to_have_text("The model meets every quote")


def test_a_portfolio_comes_in_several_files_with_headers_of_its_own(bench):
    files = {
        "positions.csv": b"id,issuer,instrument.type,instrument.maturity,Zins,desk\nb,A,bond,5,0.05,HY\n",
        "issuers.csv": b"name,firm.value,firm.debt,firm.volatility,covenant.type,recovery.fixed\n"
        b"A,100,60,0.2,at_maturity,0.4\n",
        "market.json": json.dumps({"rates": MERTON["rates"]}).encode(),
    }
    bench.press("Portfolio")
    bench.page.get_by_text("Options", exact=True).click()
    options = {"mapping": "Zins=instrument.coupon_rate", "tags": "desk"}
    fill = "all => Object.entries(all).forEach(([id, text]) => document.getElementById(id).value = text)"
    bench.page.evaluate(fill, options)
    assert bench.upload("Upload a portfolio", files) == ""
    bench.page.evaluate(fill, dict.fromkeys(options, ""))
    bench.field("group-by").select_option("desk")
    assert [row[0] for row in bench.rows("#groups")] == ["Total", "HY"]
    bench.press("b")
    expect(bench.field("instrument.coupon_rate")).to_have_value("5%")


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
    assert bench.upload("Upload a portfolio", {"desk.json": json.dumps(portfolio).encode()}) == ""
    assert bench.rows("#groups")[0][:2] == ["Total", "1 of 2"]
    assert "No issuer is named Nobody" in bench.rows("#rows")[1][-1]
    assert bench.rows("#shocks")[0][0].startswith(MARKUP)
    bench.press(MARKUP)
    expect(bench.page.locator("#quote-title")).to_contain_text(MARKUP)
    assert bench.request()["recovery"]["fixed"] == 0.1
    expect(bench.page.locator("#injected")).to_have_count(0)
    for number in ("2", "3", "x"):
        problem(server.post(f"/workbench/positions/{number}", json=portfolio), 404)
