"""The price as the user types, its panels, and scenarios side by side."""

import pytest
from playwright.sync_api import expect

import engine
from tests.browser import MERTON, numbers
from tests.jobs import direct, endless, simulated
from tests.processes import until


def test_a_firm_shows_its_figures_with_honest_labels_its_sensitivities_and_its_call_boundary(bench, server):
    bond = {"type": "bond", "maturity": 2, "coupon_rate": 0.09, "calls": [{"date": 1, "price": 100}]}
    request = MERTON | {"instrument": bond, "covenant": {"type": "first_passage"}, "recovery": {"fixed": 0.4}}
    bench.follow(request | {"maturities": [1]})
    assert bench.settled() == ""
    result, risk = server.result(request), server.result(request, "/risk")["sensitivities"]
    shown = bench.figures("#headline") | bench.figures("#details")
    for name, value in {
        "Model price": result["clean_price"],
        "Model dirty price": result["price"],
        "Option value": result["option_value"],
        "Model street yield (%)": 100 * result["street_yield"],
        "Continuous yield (%)": 100 * result["yield_to_maturity"],
    }.items():
        assert numbers(shown[name]) == [round(value, 3)]
    assert numbers(shown["Model z-spread, continuous (bp)"]) == [round(result["z_spread_bp"], 1)]
    assert "numerical error" in bench.text("#method")
    assert "standard error" not in bench.text("#results")
    names = ("delta", "gamma", "volatility", "dv01", "barrier", "recovery")
    assert bench.column("#sensitivities", 1) == [round(risk[name]["price"], 4) for name in names]
    assert bench.lines("#boundary-plot")[0]["y"] == [point["firm_value"] for point in result["call_boundary"]]


def test_a_burst_of_typing_is_priced_once_and_a_late_answer_is_ignored(bench):
    bench.follow(MERTON)
    bench.settled()
    bench.requests.clear()
    burst = "(field, texts) => texts.forEach((value) => { field.value = value; field.dispatchEvent(%s); })"
    bench.field("firm.value").evaluate(burst % "new Event('input', {bubbles: true})", ["1", "12", "120"])
    price = bench.priced()["Model price"]
    assert [body["firm"]["value"] for body in bench.posted("/price")] == [120]

    held = []
    bench.page.route("**/price", held.append, times=2)
    bench.edit(firm__value=90)
    until(lambda: bench.page.wait_for_timeout(10) or held)
    bench.edit(firm__value=150)
    held[0].continue_()
    until(lambda: bench.page.wait_for_timeout(10) or held[1:])
    assert bench.figures("#headline")["Model price"] == price
    held[1].continue_()
    expected = direct(MERTON | {"firm": MERTON["firm"] | {"value": 150}})
    assert numbers(bench.priced()["Model price"]) == [round(expected["price"], 3)]


def started(bench, request):
    with bench.page.expect_response("**/price") as posted:
        bench.follow(request)
    return posted.value.json()["id"]


def test_a_superseded_simulation_is_cancelled_unless_another_client_started_it(bench, server):
    own = started(bench, endless())
    bench.edit(method__paths=1000)
    assert "±" in bench.priced()["Model price"]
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
    assert name == f"B{bench.field('name').get_attribute('placeholder')}covenant.caution_time = 0.5"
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
