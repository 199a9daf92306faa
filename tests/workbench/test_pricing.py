"""The price as the user types, its panels, and scenarios side by side."""

import pytest
from playwright.sync_api import expect

import engine
from tests.browser import MERTON, numbers
from tests.jobs import direct, endless, simulated
from tests.processes import until


def test_it_opens_on_a_callable_bond_with_honest_labels_and_every_panel(bench, server):
    bench.follow(bench.opening)
    assert bench.settled() == ""
    request = {name: part for name, part in bench.opening.items() if name != "market_price"}
    result, risk = server.result(request), server.result(request, "/risk")["sensitivities"]
    shown = bench.figures("#headline") | bench.figures("#details")
    assert list(shown)[:2] == ["Clean price", "Street yield (%)"]
    for name, value in {
        "Clean price": result["clean_price"],
        "Dirty price": result["price"],
        "Option value": result["option_value"],
        "Street yield (%)": 100 * result["street_yield"],
        "Yield to worst (%)": 100 * result["yield_to_worst"],
        "Continuous yield (%)": 100 * result["yield_to_maturity"],
    }.items():
        assert numbers(shown[name]) == [round(value, 3)]
    assert "estimated numerical error" in bench.text("#method")
    assert "standard error" not in bench.text("#results")

    basis = server.result(bench.opening)["basis_bp"]
    assert bench.text("#verdict").startswith("Cheap" if basis > 0 else "Rich")
    assert numbers(bench.text("#verdict"))[1] == round(basis, 1)
    assert [numbers(row[1]) for row in bench.rows("#sensitivities")] == [
        [round(each["price"], 4)] for each in risk.values()
    ]
    assert bench.lines("#boundary-plot")[0]["y"] == [point["firm_value"] for point in result["call_boundary"]]
    cure, own = bench.lines("#cure-plot")
    spreads = dict(zip(cure["x"], cure["y"], strict=True))
    strict = server.result(request | {"covenant": {"type": "first_passage", "rolling_debt": True}})
    assert spreads[0] == pytest.approx(strict["credit_spread_bp"], abs=0.01)
    assert [spreads[30]] == own["y"] == [result["credit_spread_bp"]]
    assert all(request.url.startswith(server.url) for request in bench.requests)


def test_a_swap_leads_with_its_spread_and_upfront(bench, server):
    bench.preset("Example Packaging 5Y CDS")
    shown, result = bench.priced(), server.result(bench.request())
    assert numbers(shown["Par spread (bp)"]) == [round(result["par_spread_bp"], 1)]
    assert numbers(shown["Upfront"]) == [round(result["upfront"])]
    expect(bench.page.locator("#boundary")).to_be_hidden()


def test_a_burst_of_typing_is_priced_once_and_a_late_answer_is_ignored(bench):
    bench.follow(MERTON)
    bench.settled()
    bench.requests.clear()
    burst = "(field, texts) => texts.forEach((value) => { field.value = value; field.dispatchEvent(%s); })"
    bench.field("firm.value").evaluate(burst % "new Event('input', {bubbles: true})", ["1", "12", "120"])
    price = bench.priced()["Clean price"]
    assert [body["firm"]["value"] for body in bench.posted("/price")] == [120]

    held = []
    bench.page.route("**/price", held.append, times=2)
    bench.edit(firm__value=90)
    until(lambda: bench.page.wait_for_timeout(10) or held)
    bench.edit(firm__value=150)
    held[0].continue_()
    until(lambda: bench.page.wait_for_timeout(10) or held[1:])
    assert bench.figures("#headline")["Clean price"] == price
    held[1].continue_()
    expected = direct(MERTON | {"firm": MERTON["firm"] | {"value": 150}})
    assert numbers(bench.priced()["Clean price"]) == [round(expected["price"], 3)]


def started(bench, request):
    with bench.page.expect_response("**/price") as posted:
        bench.follow(request)
    return posted.value.json()["id"]


def test_a_superseded_simulation_is_cancelled_unless_another_client_started_it(bench, server):
    own = started(bench, endless())
    bench.edit(method__paths=1000)
    assert "±" in bench.priced()["Clean price"]
    assert server.job(own)["status"] == "cancelled"

    theirs = server.submit(request := endless())
    try:
        server.under_way(theirs)
        assert started(bench, request) == theirs
        bench.follow(MERTON)
        bench.priced()
        assert server.job(theirs)["status"] == "running"
    finally:
        server.delete(f"/jobs/{theirs}")


def test_a_job_that_another_client_cancels_is_posted_again_until_the_user_cancels(bench, server):
    job = started(bench, endless())
    try:
        with bench.page.expect_response("**/price"):
            server.delete(f"/jobs/{job}")
        bench.page.wait_for_selector("#pricing progress[value]")
        bench.press("Cancel")
        assert bench.settled() == "Cancelled."
        assert server.job(job)["status"] == "cancelled"
    finally:
        server.delete(f"/jobs/{job}")


def test_a_comparison_shows_what_a_change_is_worth_with_its_error(bench):
    before = simulated(2000) | {"maturities": [5, 1]}
    after = before | {"covenant": before["covenant"] | {"caution_time": 0.5}}
    bench.follow(before)
    bench.priced()
    bench.press("Compare")
    bench.edit(covenant__caution_time="6M")
    assert bench.settled() == ""
    assert "± is one standard error" in bench.text("#method")

    first, second = (direct({k: v for k, v in each.items() if k != "maturities"}) for each in (before, after))
    name, *_, change, _, _ = bench.rows("#scenarios")[1]
    assert name == "BLinked, editedcovenant.caution_time = 0.5"
    expected = [second["price"] - first["price"], first["standard_error"] + second["standard_error"]]
    assert numbers(change) == pytest.approx(expected, abs=5e-4)
    points = direct(after, engine.curve, engine.CurveRequest)["points"][::-1]
    _, line = bench.lines("#charts .plot")
    assert (line["x"], line["y"]) == ([1, 5], [point["credit_spread_bp"] for point in points])
    assert line["error_y"]["array"] == [2 * point["spread_error_bp"] for point in points]

    bench.page.locator("#scenario-A").check()
    assert bench.request()["covenant"] == before["covenant"]


def test_warnings_are_shown_and_a_fault_in_one_panel_spares_the_rest(bench):
    request = MERTON | {"instrument": {"type": "bond", "maturity": 5, "coupon_rate": 0.875}}
    bench.follow(request | {"maturities": [1, 500]})
    assert bench.settled() == ""
    expect(bench.page.locator("#warnings")).to_contain_text(direct(request)["warnings"][0])
    expect(bench.page.locator("#maturity .error")).to_contain_text("maturities.1")
    expect(bench.page.locator("#charts")).to_be_hidden()
    expect(bench.page.locator("#sensitivities")).to_be_visible()
