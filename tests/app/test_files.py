"""Workbooks and CSV files, posted and fetched."""

import csv
import io

import openpyxl
import pytest

from app.routes.messages import XLSX
from tests.books.sheets import ROW, as_xlsx, grid, without
from tests.jobs import problem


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
