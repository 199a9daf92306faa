"""`bondbridge risk`, `curve`, `calibrate` and `portfolio`, and the options for files."""

import csv
import json

import openpyxl
import pytest
from typer.testing import CliRunner

import bondbridge
from app.cli import cli
from app.settings import StartError
from tests.app.test_history import EXPORT as HISTORY
from tests.cases import body
from tests.jobs import figures
from tests.reader import desks
from tests.reader.sheets import EXAMPLES, ROW, as_xlsx, grid, without
from tests.reader.test_portfolios import AS_JSON, EXPORT, UNQUOTED, csv_files, unquoted_value

QUOTED = body("merton") | {"quotes": [{"maturity": 5, "spread_bp": 200}], "free": ["firm.volatility"]}
QUOTED_BOND = json.loads((EXAMPLES / "quotes.json").read_text())
EQUITY = {"equity": 3, "equity_volatility": 0.8, "debt": 10, "maturity": 1, "rate": 0.05}
DAYS = [{"date": f"2026-03-{day}", "equity": equity} for day, equity in ((19, 3.05), (20, 2.9), (23, 3))]


def run(*words, given=None):
    data = json.dumps(given) if isinstance(given, dict) else given
    return CliRunner().invoke(cli, list(map(str, words)), input=data, catch_exceptions=False)


@pytest.mark.parametrize(
    ("command", "function", "request_", "words"),
    [
        ("risk", bondbridge.risk, body("merton"), "Jump to default"),
        ("curve", bondbridge.curve, body("merton") | {"maturities": [1, "5Y"]}, "5Y  71.916341"),
        ("calibrate", bondbridge.calibrate_spreads, QUOTED, "firm.volatility"),
        ("calibrate", bondbridge.calibrate_equity, EQUITY, "Distance to default"),
        (
            "calibrate",
            bondbridge.calibrate_equity_history,
            {"history": DAYS, "debt": 10, "rate": 0.05, "maturity": 1},
            "Expected return",
        ),
    ],
)
def test_a_command_prints_what_python_gives(command, function, request_, words):
    printed = run(command, "-", "--json", given=request_)
    assert printed.exit_code == 0
    assert figures(json.loads(printed.stdout)) == figures(function(request_).model_dump(mode="json"))
    assert words in run(command, "-", given=request_).stdout


def test_maturities_make_a_curve_of_a_price_request():
    points = json.loads(run("curve", "-", "--maturities=6M,5", "--json", given=body("merton")).stdout)[
        "points"
    ]
    assert [point["maturity"] for point in points] == ["6M", 5]
    assert points[1]["price"] == pytest.approx(71.916341, abs=1e-6)


def test_a_history_in_a_file_takes_the_rest_from_options():
    fit = json.loads(
        run("calibrate", "-", "--maturity=2Y", "--estimator=iterative", "--json", given=HISTORY).stdout
    )
    assert (fit["estimator"], len(fit["asset_values"])) == ("iterative", 4)


@pytest.mark.parametrize(
    ("words", "given", "message"),
    [
        (["curve"], body("merton"), "maturities: Field required"),
        (["curve", "--maturities=soon"], body("merton"), "maturities.0: "),
        (["risk"], "id,firm.value", "JSON"),
        (["price"], AS_JSON, "use `bondbridge portfolio`"),
        (["calibrate"], HISTORY, "maturity: Field required"),
        (["calibrate", "--debt=5"], EQUITY, "--debt: "),
        (["price", "--column=Vol"], "id,firm.value", "should be HEADER=FIELD"),
    ],
)
def test_bad_input_gets_one_line(words, given, message):
    refusal = run(*words, "-", given=given)
    [line] = refusal.stderr.splitlines()
    assert (refusal.exit_code, refusal.stdout, message in line) == (1, "", True)


def test_a_workbook_goes_in_with_a_mapping_and_one_comes_out(tmp_path):
    book, prices = tmp_path / "book.xlsx", tmp_path / "prices.xlsx"
    book.write_bytes(as_xlsx(Book=grid(without(ROW, "firm.volatility") | {"Vol": 25})))
    done = run("price", book, "--column=Vol=firm.volatility (%)", "-o", prices)
    header, row = openpyxl.load_workbook(prices).active.values
    assert (done.exit_code, done.stdout) == (0, "")
    assert row[header.index("price")] == pytest.approx(71.916341, abs=1e-6)


@pytest.mark.parametrize(
    ("name", "words"), [("prices.pdf", "should end with"), ("no/prices.csv", "Cannot write")]
)
def test_an_output_that_cannot_be_written_is_refused_before_the_work(tmp_path, name, words):
    with pytest.raises(StartError, match=words):
        run("price", tmp_path / "absent.csv", "-o", tmp_path / name)


def test_a_portfolio_from_a_folder_is_a_table_and_a_bad_row_fails_the_command(tmp_path):
    for name, data in csv_files(EXPORT, EXPORT | {"Maturity": "soon"}, settings=None, **UNQUOTED):
        (tmp_path / name).write_bytes(data)
    done = run("portfolio", tmp_path, "--valuation-date=2026-03-23", "--group-by=isin")
    good, bad = csv.DictReader(done.stdout.splitlines())
    assert (float(good["value"]), done.exit_code) == (pytest.approx(unquoted_value(), rel=1e-9), 1)
    assert "export.csv: Row 3, column Maturity" in bad["error"]


def test_a_portfolio_in_json_gives_what_python_does():
    request = AS_JSON | {"issuers": [without(AS_JSON["issuers"][0], "quotes")]}
    printed = json.loads(run("portfolio", "-", "--json", given=request).stdout)
    assert figures(printed) == figures(bondbridge.portfolio(request).model_dump(mode="json"))
    assert printed["total"]["value"] == pytest.approx(unquoted_value(), rel=1e-9)


def saved(folder, tables):
    folder.mkdir(exist_ok=True)
    for name, data in desks.files_of(tables):
        (folder / name).write_bytes(data)
    return folder


def test_a_mapping_is_saved_and_used_again(tmp_path):
    tables = desks.BOND | desks.FLAT | {"marks": "Wer,1Y,5Y,10Y\nALD,60,210,290"}
    words, file = (
        ["portfolio", saved(tmp_path / "desk", tables), f"--valuation-date={desks.TODAY}"],
        tmp_path / "m.json",
    )
    first = run(
        *words, "--column=Wer=issuer", "--alias=ALD=Alder", "--table=marks=quotes", f"--save-mapping={file}"
    )
    [line] = csv.DictReader(first.stdout.splitlines())
    expected = desks.priced(desks.BOND | desks.FLAT | desks.QUOTES).total.value
    assert (first.exit_code, float(line["value"])) == (0, expected)
    assert run(*words, f"--mapping={file}").stdout == run(*words, file).stdout == first.stdout
    assert desks.priced(tables, mapping=file).total.value == expected


def test_quotes_that_are_not_understood_fail_the_command_though_the_rest_is_priced(tmp_path):
    bonds = "Issuer,Coupon (%),Maturity,Price\nAlder,6,2031-06-15,97"
    tables = {"bonds": bonds, "marks": "Wer,Laufzeit,Aufschlag\nAlder,5Y,210"} | desks.FLAT
    words = ["portfolio", saved(tmp_path, tables), f"--valuation-date={desks.TODAY}"]
    done = run(*words)
    assert (done.exit_code, len(done.stdout.splitlines())) == (1, 2)
    assert "marks.csv was not read" in done.stderr
    assert run(*words, "--table=marks=#").exit_code == 0


@pytest.mark.parametrize("first", ["calibrate", "price", "risk"])
def test_a_saved_result_that_holds_a_request_is_taken_as_one(tmp_path, first):
    swap = QUOTED_BOND | {"instrument": {"type": "cds", "maturity": "4Y"}, "market_price": None}
    file, expected = tmp_path / "fit.json", pytest.approx(bondbridge.price(swap).price, rel=1e-9)
    run(first, "-", "-o", file, given=swap)
    assert json.loads(run("price", file, "--json").stdout)["price"] == expected
    assert (
        json.loads(run("curve", file, "--maturities=4Y", "--json").stdout)["points"][0]["price"] == expected
    )
    assert bondbridge.price(json.loads(file.read_text())).price == expected
    assert bondbridge.risk(bondbridge.calibrate_spreads(swap)).base.price == expected


def test_a_result_that_holds_none_is_said_to_be_a_result():
    result = bondbridge.price(body("merton")).model_dump(mode="json")
    assert "This is a result, and it holds no request" in run("price", "-", given=result).stderr


def test_with_quotes_the_summary_leads_with_risk_and_shows_the_market():
    text = run("risk", "-", given=QUOTED_BOND).stdout
    assert text.startswith("Risk\n  CS01 ")
    assert all(
        words in text for words in ("DV01 by tenor", "Market\n  Clean price", "Asset-swap spread (bp)")
    )
    assert run("risk", "-", given=body("merton")).stdout.startswith("Price ")
    firm = without(body("cds-kou"), "method") | {"quotes": QUOTED["quotes"], "free": QUOTED["free"]}
    assert all(
        words in str(bondbridge.price(firm)) for words in ("Hazard curve's price", "Quoted spread (bp)")
    )


def test_a_books_rows_take_quotes_swap_curves_and_the_markets_quote():
    bond, swap, by_yield = csv.DictReader(run("price", EXAMPLES / "quoted-book.csv").stdout.splitlines())
    expected = bondbridge.price(QUOTED_BOND)
    assert (float(bond["price"]), float(bond["market.z_spread_bp"])) == (
        expected.price,
        expected.market.z_spread_bp,
    )
    assert 160 < float(swap["quoted_spread_bp"]) < 210
    assert float(by_yield["market.yield_to_worst"]) == pytest.approx(0.076)
