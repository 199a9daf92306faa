"""From pasted quotes to a price with the fit."""

from playwright.sync_api import expect

from tests.browser import MARKUP, MERTON, numbers

ISSUER = MERTON | {
    "valuation_date": "2026-03-23",
    "firm": {"value": 100, "debt": 55, "volatility": 0.25},
    "covenant": {"type": "first_passage", "rolling_debt": True},
    "recovery": {"fixed": 0.4},
    "maturities": [1],
}


def test_quotes_are_read_however_they_are_pasted(bench):
    script = """async (texts) => {
        const { readQuotes } = await import("./workbench/pasted.js");
        return texts.map((text) => {
            try { return readQuotes(text); } catch (error) { return error.message; }
        });
    }"""
    same = [
        "1Y 90\n5Y 1210",
        "Tenor\tSpread (bp)\r\n1 yr\t90 bp\r\n5 yr\t1,210\r\n",
        "tenor,spread\n1Y,90\n5Y,1210",
        "1y: 0.9%\n\n5y; 12.1%",
        "Tenor\t1Y\t5Y\nSpread\t90\t1210",
    ]
    others = ["5Y 12.5 pts 100", "Tenor Upfront\n5Y 12.5%", "5Y 200 210"]
    *spreads, points, headed, two_sided = bench.page.evaluate(script, same + others)
    assert spreads == [[{"maturity": "1Y", "spread_bp": 90}, {"maturity": "5Y", "spread_bp": 1210}]] * len(
        same
    )
    for (quote,), coupon in ((points, 0.01), (headed, 0.05)):
        assert quote == {
            "instrument": {"type": "cds", "maturity": "5Y", "coupon_rate": coupon},
            "upfront": 12.5,
        }
    assert "is not a quote" in two_sided


def test_a_fit_meets_the_quotes_prices_the_bond_and_shows_when_an_edit_undoes_it(bench, server):
    bench.follow(ISSUER, quotes="1Y 90\n3Y 160\n5Y 5pts 100")
    bench.settled()
    before = bench.request()
    assert "misses 3 of 3" in bench.text("#fit-state")
    bench.press("Fit and price")
    bench.settled()
    assert bench.text("#fit-state") == "The model meets every quote"
    assert [row[2] for row in bench.rows("#residuals")[:2]] == ["90.0", "160.0"]

    assert bench.field("firm.volatility:unit").inner_text() == "not used"
    fitted = bench.request()
    assert fitted | {"firm": before["firm"]} == before
    swap = server.result(fitted | {"instrument": {"type": "cds", "maturity": "5Y"}})
    assert round(swap["upfront"], 3) == 5
    assert numbers(bench.priced()["Clean price"]) == [round(server.result(fitted)["clean_price"], 3)]

    bench.press("Undo")
    assert bench.request() == before
    bench.press("Fit and price")
    expect(bench.page.locator("#undo")).to_be_visible()
    bench.edit(covenant__type="parisian")
    expect(bench.page.locator("#fit-state")).to_contain_text("misses 3 of 3")


def test_quotes_that_cannot_be_fitted_or_read_leave_the_form_alone(bench):
    bench.follow(ISSUER, quotes="1Y 900\n2Y 50")
    before = bench.request()
    bench.press("Fit and price")
    expect(bench.page.locator("#fitting")).to_contain_text("There is no fit")
    assert bench.request() == before
    bench.field("quotes").fill(f"5Y {MARKUP}")
    expect(bench.page.locator("#market-remarks")).to_contain_text("<img")
    expect(bench.page.locator("#injected")).to_have_count(0)
