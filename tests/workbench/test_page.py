"""How the page is served, laid out, unlocked and shared."""

import json
import subprocess

from playwright.sync_api import expect

from tests.browser import MARKUP, MERTON, PHONE, QUOTED, Workbench, numbers
from tests.jobs import direct, problem
from tests.processes import environment


def shell(command, **variables):
    variables = environment({"no_proxy": "127.0.0.1", **variables})
    return json.loads(subprocess.check_output(["sh", "-c", command], env=variables))


def test_files_are_served_with_a_policy_and_revalidated(server):
    for path in ("/", "/workbench/main.js", "/workbench/plotly.min.js"):
        headers = server.head(path).raise_for_status().headers
        assert headers["content-security-policy"].startswith("default-src 'self';")
        assert "unsafe" not in headers["content-security-policy"]
        assert server.get(path, headers={"If-None-Match": headers["etag"]}).status_code == 304
    for name in ("missing.js", "__init__.py", "%2e%2e", "%00"):
        problem(server.get(f"/workbench/{name}"), 404)


def test_a_phone_shows_results_at_once_and_keeps_them_above_the_terms(bench):
    bench.follow(QUOTED)
    bench.priced()
    price = bench.levels()["market_price"]
    bench.page.set_viewport_size(PHONE)
    expect(bench.page.locator("#headline")).to_be_in_viewport(ratio=1)
    assert bench.page.evaluate("document.documentElement.scrollWidth") == PHONE["width"]
    bench.press("Terms")
    bench.field("has_firm").check()
    bench.edit(covenant__type="at_maturity", free="[]", firm__debt=95)
    bench.priced()
    assert bench.page.evaluate("scrollY") > 0
    expect(bench.field("market_price")).to_be_in_viewport(ratio=1)
    assert bench.levels()["market_price"] < price
    assert bench.page.evaluate("document.documentElement.scrollWidth") == PHONE["width"]


def test_a_link_carries_the_terms_a_typed_spread_and_a_name_that_stays_text(bench):
    bench.follow(QUOTED)
    bench.edit(i_spread_bp=400)
    bench.page.get_by_label("Name", exact=True).fill(f"é{MARKUP}")
    bench.priced()
    link, request = bench.copied("Share"), bench.request()
    bench.follow(MERTON)
    bench.page.goto(link)
    expect(bench.page.locator("#title")).to_have_text(f"é{MARKUP}")
    bench.priced()
    assert (bench.request(), bench.field("i_spread_bp").input_value()) == (request, "400")
    expect(bench.page.locator("#injected")).to_have_count(0)
    bench.page.goto(link[:-30])
    expect(bench.page.locator("#notice")).to_contain_text("The link is damaged")
    assert bench.request() == request


def test_a_request_is_imported_whole_or_not_at_all(bench):
    bond = {"type": "bond", "maturity": "2031-06-15", "day_count": "Actual/Actual (ICMA)"}
    bond |= {
        "coupon_rate": 0.0612345678901,
        "end_of_month": False,
        "floating": {"margin": 0.02, "start": "2Y"},
    }
    quote = {"instrument": {"type": "bond", "maturity": 3, "coupon_rate": 0.05}, "clean_price": 97}
    points = [{"maturity": "5Y", "rate": 0.0412345678901}]
    request = QUOTED | {
        "instrument": bond,
        "quotes": [quote],
        "rates": {"type": "par_curve", "points": points},
    }
    bench.press("Import")
    for text, complaint in {
        "{nonsense}": "not a request in JSON",
        json.dumps(request | {"firm": {"valeu": 1}}): "firm.valeu is not a field",
        json.dumps(request | {"covenant": {"type": "strict"}}): "covenant.type should be one of",
        json.dumps(request | {"method": {"seed": 2**63}}): "method.seed is too large",
        json.dumps(request | {"market_price": 99, "market_yield": 0.07}): "Give only one",
        f"curl localhost/price -d '{json.dumps(request)}'": "",
    }.items():
        bench.field("pasted").fill(text)
        bench.press("Open")
        assert complaint in bench.field("import-error").text_content()
    expect(bench.page.get_by_role("dialog")).to_have_count(0)
    assert bench.request() == request
    assert numbers(bench.priced()["Model price"]) == [round(direct(request)["clean_price"], 3)]


def test_curl_runs_and_carries_any_text_unchanged(bench):
    bench.follow(MERTON)
    assert shell(bench.copied("Copy as curl"))["result"]["price"] == direct(MERTON)["price"]
    bench.edit(firm__value=MARKUP)
    command = bench.copied("Copy as curl")
    last_argument = 'curl() { for last; do :; done; printf %s "$last"; }; '
    assert shell(last_argument + command)["firm"]["value"] == MARKUP

    hide = "Object.defineProperty(navigator, 'clipboard', {value: undefined, configurable: true})"
    bench.page.evaluate(hide)
    bench.press("Copy as curl")
    bench.page.evaluate("delete navigator.clipboard")
    expect(bench.page.get_by_role("dialog").get_by_role("textbox")).to_have_value(command)


def test_under_a_prefix_a_key_unlocks_the_page_and_stays_out_of_what_is_copied(context, site):
    api = site.serve(
        "--root-path=/desk", "--workers=0", env={"BONDBRIDGE_API_KEYS": "sesame"}, ready="/health"
    )
    with context.new_page() as page:
        bench = Workbench(page)
        assert "API key" in bench.open(f"{api.url}/desk/")
        expect(page.get_by_label("API key")).to_be_focused()
        bench.follow(MERTON)
        page.get_by_label("API key").fill("sesame")
        page.keyboard.press("Enter")
        assert numbers(bench.priced()["Model price"]) == [round(direct(MERTON)["price"], 3)]
        command, link = bench.copied("Copy as curl"), bench.copied("Share")
        assert "sesame" not in command
        assert link.startswith(f"{api.url}/desk/#")
        assert shell(command, BONDBRIDGE_KEY="sesame")["status"] == "succeeded"
        assert all(request.url.startswith(f"{api.url}/desk/") for request in bench.requests)
    problem(api.post("/workbench/rows/1", json={"requests": [MERTON]}), 401)
