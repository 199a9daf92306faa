"""Workbooks and CSV files, posted and fetched."""

import csv
import io
import json

import openpyxl
import pytest

from app.routes.messages import XLSX
from tests.jobs import problem
from tests.reader import desks
from tests.reader.sheets import ROW, as_xlsx, grid, without
from tests.reader.test_misreadings import damaged
from tests.reader.test_portfolios import AS_JSON, UNQUOTED, csv_files, unquoted_value, zipped


def upload(server, path, data, media=XLSX, **query):
    return server.post(path, content=data, headers={"Content-Type": media}, params=query)


def ended(server, answer):
    return server.ended(answer.raise_for_status().json()["id"])


def table(server, job):
    return list(csv.DictReader(server.get(f"/jobs/{job['id']}/result.csv").text.splitlines()))


def workbook(server, job):
    answer = server.get(f"/jobs/{job['id']}/result.xlsx")
    assert answer.headers["content-type"] == XLSX
    return openpyxl.load_workbook(io.BytesIO(answer.content))


def test_a_workbook_with_a_mapping_comes_back_with_its_remarks_and_notes(server):
    row = without(ROW, "id", "firm.volatility") | {"Vol (%)": 25, "ISIN": "XS0000000017"}
    data = as_xlsx(Book=grid(row, {"instrument.type": "Total", "firm.debt": 80}))
    assert "did you mean firm.volatility" in problem(upload(server, "/batch", data), 422)["detail"]

    job = ended(server, upload(server, "/batch", data, column="Vol (%)=firm.volatility"))
    result = job["result"]
    assert result["items"][0]["remarks"] == {"ISIN": "XS0000000017"}
    assert result["warnings"] == ["Book: Row 3 is a row of totals ('Total'), and was skipped"]
    assert result["columns"][-2] == {
        "sheet": "Book",
        "header": "Vol (%)",
        "field": "firm.volatility",
        "unit": "%",
    }
    [line] = table(server, job)
    header, cells = workbook(server, job)["Items"].values
    assert line["ISIN"] == cells[header.index("ISIN")] == "XS0000000017"
    assert [float(line["price"]), cells[header.index("price")]] == pytest.approx([71.916341] * 2, abs=1e-6)


def test_the_template_can_be_posted_as_it_is_and_its_tables_add_up(server):
    template = server.get("/portfolio/template.xlsx").content
    job = ended(server, upload(server, "/portfolio", template))
    assert server.post("/portfolio", files={"file": ("portfolio.xlsx", template)}).json()["cached"]
    total, lines = job["result"]["total"], table(server, job)
    assert (total["positions"], total["left_out"], job["result"]["warnings"]) == (7, 0, total["warnings"])
    expected = {
        "value": total["value"],
        "cs01": total["risk"]["cs01"],
        "cs01 5Y": total["risk"]["cs01_by_tenor"][2]["change"],
        "scenario Sell-off": total["scenarios"][0]["change"],
    }
    sheets = workbook(server, job)
    assert sheets.sheetnames[:7] == [
        "Positions",
        "Groups",
        "Total",
        "Issuers",
        "Quotes",
        "Reading",
        "Columns",
    ]
    totals = dict(zip(*sheets["Total"].values, strict=True))
    for name, figure in expected.items():
        assert [sum(float(line[name]) for line in lines), totals[name]] == pytest.approx(
            [figure] * 2, rel=1e-9
        )


def test_csv_files_are_posted_as_a_form_or_a_zip(server):
    files = csv_files(settings=None, **UNQUOTED)
    query = {"valuation_date": "2026-03-23", "group_by": "isin", "column": "Price=#"}
    form = server.post("/portfolio", files=[("file", each) for each in files], params=query)
    result = ended(server, form)["result"]
    assert result["total"]["value"] == pytest.approx(unquoted_value(), rel=1e-9)
    assert (result["positions"][0]["tags"]["Price"], result["groups"][-1]["by"]) == ("87.25", "ISIN")
    assert upload(server, "/portfolio", zipped(files), "application/zip", **query).json()["cached"]
    assert server.post("/portfolio", files=[("file", each) for each in files], data=query).json()["cached"]


def test_what_is_wrong_with_a_posted_portfolio(server):
    [(_, export), *_] = csv_files()
    refusals = {
        "Missing: a curve of rates": upload(server, "/portfolio", export, "text/csv"),
        "valuation_date: ": upload(server, "/portfolio", export, valuation_date="today"),
        "groupby: Unknown field": upload(server, "/portfolio", export, groupby="desk"),
        "boundary": upload(server, "/portfolio", export, "multipart/form-data; boundary=x"),
        "put the field in the body": server.post("/portfolio?group_by=desk", json=AS_JSON),
    }
    for words, answer in refusals.items():
        assert words in problem(answer, 422)["detail"]


def test_a_mapping_is_a_field_or_a_file_and_the_result_says_how_it_was_read(server):
    tables = desks.BOND | desks.FLAT | {"marks": "Wer,1Y,5Y,10Y\nALD,60,210,290"}
    files, form = [("file", each) for each in desks.files_of(tables)], {"valuation_date": desks.TODAY}
    mapping = json.dumps(
        {"columns": {"Wer": "issuer"}, "aliases": {"ALD": "Alder"}, "tables": {"marks": "quotes"}}
    )
    result = ended(server, server.post("/portfolio", files=files, data=form | {"mapping": mapping}))["result"]
    assert result["total"]["value"] == pytest.approx(
        desks.priced(desks.BOND | desks.FLAT | desks.QUOTES).total.value
    )
    assert result["reading"]["joins"] == [
        {"sheet": "marks.csv", "to": "positions", "on": ["Wer"], "matched": 1, "of": 1}
    ]
    assert server.post("/portfolio", files=[*files, ("mapping", ("m.json", mapping))], data=form).json()[
        "cached"
    ]
    refusal = problem(server.post("/portfolio", files=files, data={"mapping": '{"alias": {}}'}), 422)
    assert "mapping.alias: Unknown field" in refusal["detail"]


@pytest.mark.parametrize("path", ["/portfolio", "/batch", "/calibrate/equity-history"])
def test_a_damaged_workbook_is_a_422(server, path):
    assert "damaged" in problem(upload(server, path, damaged()), 422)["detail"]
