"""Results as CSV, as workbooks and as DataFrames."""

import csv
import io
import json
import sys

import numpy as np
import openpyxl
import pandas as pd
import pytest

import bondbridge
from bondbridge.results import to_csv, to_xlsx
from tests.cases import body
from tests.reader import desks
from tests.reader.sheets import EXAMPLES, ROW, as_csv, grid, without

SWAP = ROW | {"instrument.type": "cds", "instrument.coupon_rate": "50%"}
NAMES = ["=1+1", "+1", "-1", "@SUM(A1)", "a;=1", 'plain, "quoted"-text', "007", "http://a.test", "<r>&</r>"]


def priced(*rows, **options):
    return bondbridge.price_book(as_csv(grid(*rows)).encode(), **options)


@pytest.fixture(scope="module")
def result():
    return priced(*(SWAP | {"id": name, "Desk": name} for name in NAMES), ROW | {"firm.debt": "x;=y"})


def test_a_csv_table_keeps_numbers_and_never_writes_a_formula(result):
    *rows, unread = csv.DictReader(io.StringIO(to_csv(result)))
    guarded = ["'=1+1", "'+1", "'-1", "'@SUM(A1)", "a;'=1", *NAMES[5:]]
    assert [row["id"] for row in rows] == [row["Desk"] for row in rows] == guarded
    assert float(rows[0]["price"]) == result.items[0].result.price < 0
    assert unread["price"] == ""
    assert unread["error"].startswith("Row 11, column firm.debt: 'x;'=y'")


@pytest.mark.parametrize(("name", "written"), [(" =1", "' =1"), ("\t=1", "'\t'=1")])
def test_nor_one_behind_white_space(result, name, written):
    item = result.items[0].model_copy(update={"id": name})
    [row] = csv.DictReader(io.StringIO(to_csv(result.model_copy(update={"items": [item]}))))
    assert row["id"] == written


def test_the_first_columns_keep_their_places_and_a_remark_cannot_pass_for_a_figure():
    result = priced(ROW | {"price": "cheap", "=x": "1"}, columns={"price": "#", "=x": "#"})
    header = to_csv(result).splitlines()[0].split(",")
    assert (header[:3], header[19:22]) == (["id", "type", "price"], ["paths", "warnings", "error"])
    assert header[-2:] == ["# price", "'=x"]


def test_a_workbook_keeps_text_as_text_and_numbers_as_numbers(result):
    workbook = openpyxl.load_workbook(io.BytesIO(to_xlsx(result)))
    assert workbook.sheetnames == ["Items", "Columns", "Warnings"]
    sheet = workbook["Items"]
    columns = {column[0].value: column[1 : len(NAMES) + 1] for column in sheet.iter_cols()}
    assert list(columns)[:2] == ["id", "Desk"]
    for name in ("id", "Desk"):
        found = [(cell.value, cell.data_type, cell.hyperlink) for cell in columns[name]]
        assert found == [(text, "s", None) for text in NAMES]
    assert columns["price"][0].value == pytest.approx(result.items[0].result.price, rel=1e-15)
    assert columns["default_probability"][0].number_format == "0.000%"
    assert (sheet.freeze_panes, sheet["A1"].font.bold) == ("B2", True)


def test_a_frame_goes_in_and_comes_out():
    frame = pd.read_csv(EXAMPLES / "book.csv", parse_dates=["valuation_date"], index_col="id").drop(
        "parisian-15-days"
    )
    frame["firm.jumps.sizes"] = [None] * 4 + [np.array([-0.2, -0.1, 0.05])]
    prices = bondbridge.to_frame(bondbridge.price_book(frame.assign(Desk="HY")))
    lines = (EXAMPLES / "book.csv").read_text("utf-8").splitlines()
    expected = bondbridge.price_book("\n".join(lines[:5] + lines[6:]).encode())
    assert list(prices["id"]) == list(frame.index)
    assert list(prices["price"]) == [item.result.price for item in expected.items]
    assert (set(prices["Desk"]), prices["standard_error"].dtype) == ({"HY"}, float)


def test_a_frame_with_nullable_columns_and_an_index_of_names():
    row = without(ROW, "id") | {"firm.value": 1.234, "firm.debt": 1, "recovery.floor_at_zero": True}
    frame = pd.DataFrame([row, row | {"firm.debt": None}], index=["x", "y"]).convert_dtypes()
    good, bad = bondbridge.price_book(frame).items
    assert (good.id, good.result.price) == (
        "x",
        bondbridge.price(body("merton", firm__value=1.234, firm__debt=1)).price,
    )
    assert bad.errors[0].describe() == "Row 2, column firm.debt: Field required"


def test_other_results_have_tables_too(tmp_path):
    curve = bondbridge.curve(body("merton") | {"maturities": [1, 5]})
    for suffix in ("csv", "xlsx", "json"):
        bondbridge.save(curve, tmp_path / f"curve.{suffix}")
    frames = [
        bondbridge.to_frame(curve),
        pd.read_csv(tmp_path / "curve.csv"),
        pd.read_excel(tmp_path / "curve.xlsx", engine="openpyxl"),
    ]
    frames.append(pd.DataFrame(json.loads((tmp_path / "curve.json").read_text())["points"]))
    for frame in frames:
        assert frame.set_index("maturity")["price"][5] == pytest.approx(71.916341, abs=1e-6)
    risk = bondbridge.risk(body("merton"))
    assert bondbridge.to_frame(risk).set_index("name")["price"]["delta"] == risk.sensitivities.delta.price
    with pytest.raises(ValueError, match="it has sensitivities, risk, summary"):
        bondbridge.to_frame(risk, "groups")


def test_without_pandas_a_frame_says_what_to_install(result, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    assert priced(ROW).items[0].result
    with pytest.raises(ImportError, match=r"bondbridge\[pandas\]"):
        bondbridge.to_frame(result)


def test_progress_reaches_the_end_and_may_stop_the_book():
    rows, seen = [ROW | {"firm.value": value} for value in (90, 100)], []
    priced(*rows, progress=seen.append)
    assert (seen, seen[-1]) == (sorted(seen), 1)
    with pytest.raises(ZeroDivisionError):
        priced(*rows, progress=lambda _: 1 / 0)


def test_a_position_has_its_terms_and_its_markets_figures_beside_its_risk():
    bonds = "Issuer,Coupon (%),Maturity,Par Value,Price\nAlder,6,2031-06-15,2000000,97"
    result = desks.priced({"bonds": bonds} | desks.QUOTES | desks.FLAT)
    [line], [position] = csv.DictReader(io.StringIO(to_csv(result))), result.positions
    assert list(line)[:9] == [
        "id",
        "issuer",
        "quantity",
        "value",
        "cs01",
        "dv01",
        "jump_to_default",
        "delta",
        "vega",
    ]
    header, row = openpyxl.load_workbook(io.BytesIO(to_xlsx(result)))["Positions"].values
    market = position.result.market
    expected = {
        "coupon_rate": 0.06,
        "par": 2e6,
        "market.clean_price": 97,
        "market.yield_to_worst": market.yield_to_worst,
        "market.z_spread_bp": market.z_spread_bp,
        "market_value": 20_000 * (97 + 6 * 142 / 360),
        "recovery01": position.risk.recovery01,
    }
    assert {name: float(line[name]) for name in expected} == pytest.approx(expected)
    assert {name: row[header.index(name)] for name in expected} == pytest.approx(expected)
    assert (line["type"], line["maturity"], header[2:5]) == (
        "bond",
        "2031-06-15",
        ("type", "coupon_rate", "maturity"),
    )


def test_what_passes_a_spreadsheets_limits_is_kept_or_said_to_be_cut(result):
    remarks = {f"tag {number}": "x" for number in range(16_400)} | {"long": "y" * 40_000}
    item = result.items[0].model_copy(update={"remarks": remarks})
    workbook = openpyxl.load_workbook(
        io.BytesIO(to_xlsx(result.model_copy(update={"items": [item]}))), read_only=True
    )
    first, second = (dict(zip(*workbook[name].values, strict=True)) for name in ("Items", "Items 2"))
    assert (first["id"], second["id"], second["type"]) == (item.id, item.id, "cds")
    assert (first | second).keys() >= remarks.keys()
    assert (len(second["long"]), second["long"][-16:]) == (32_767, "the whole text.]")
    assert len(list(workbook["Limits"].values)) == 3


def test_bonds_that_are_their_own_quotes_share_one_column_of_cs01():
    rows = "Alder,6,2031-06-15,97\nBirch,6,2032-01-15,97\nCedar,6,2033-02-15,97"
    result = desks.priced({"bonds": f"Issuer,Coupon (%),Maturity,Price\n{rows}"} | desks.QUOTES | desks.FLAT)
    for name in ("positions", "groups", "total"):
        frame = bondbridge.to_frame(result, name)
        parts = frame.filter(like="cs01 ")
        assert list(parts) == ["cs01 1Y", "cs01 5Y", "cs01 10Y", "cs01 own price"]
        assert list(parts.sum(axis=1)) == pytest.approx(list(frame["cs01"]))
