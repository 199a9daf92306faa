"""Equity histories as files, and through their route."""

from datetime import date

import pytest

import engine
from bondbridge.reader import FileError
from bondbridge.reader.history import read_history
from tests.jobs import figures, problem

ROUTE = "/calibrate/equity-history"
EXPORT = """\
ACME Corp - daily history
Source: a vendor

Date;Volume;Market Cap ($m);Total Debt ($bn);Rate (%)
16/01/2026;10;1.310,5;;
15/01/2026;12;1.290,25;4,2;3,5
14/01/2026;0;#N/A;;
13/01/2026;11;1.250;;
09/01/2026;15;1.301;4;3,25
Average;12;1.288;;

Figures are not audited
"""


def test_a_vendors_export_is_read_with_its_units_and_rows():
    request = read_history(EXPORT.encode("utf-16"), maturity=1)
    assert [(each.row, each.date, each.equity, each.debt, each.rate) for each in request.history] == [
        (5, date(2026, 1, 16), 1310.5, None, None),
        (6, date(2026, 1, 15), 1290.25, 4200, pytest.approx(0.035)),
        (7, date(2026, 1, 14), None, None, None),
        (8, date(2026, 1, 13), 1250, None, None),
        (9, date(2026, 1, 9), 1301, 4000, pytest.approx(0.0325)),
    ]
    assert "row 7 (2026-01-14) has no equity" in engine.calibrate_equity_history(request).warnings[-1]


def test_share_prices_need_the_number_of_shares():
    data = b"Date,Close,Adj Close\n2026-01-05,10,9\n2026-01-06,11,9.9\n2026-01-07,10.5,9.45\n"
    request = read_history(data, shares=100, debt=900, rate=0, maturity=1)
    assert [each.equity for each in request.history] == [1000, 1100, 1050]
    with pytest.raises(FileError, match="number of shares"):
        read_history(data, debt=900, rate=0, maturity=1)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1.250", "0", r"Row 8, column Market Cap \(\$m\): The equity should be above zero"),
        ("1.250", "much", "Row 8, column Market Cap .*'much' is not a plain number"),
        ("13/01", "15/01", "Row 8, column Date: The date is the same as that of row 6"),
        ("13/01/2026", "", "Row 8, column Date"),
        ("1.250;;", "1;250;;;4", "Row 8, column 6: This cell has no header"),
        ("Market Cap", "Worth", "no column named equity"),
    ],
)
def test_a_fault_in_a_file_names_its_row(old, new, message):
    with pytest.raises(FileError, match=message):
        read_history(EXPORT.replace(old, new).encode(), maturity=1)


def test_a_file_and_its_json_give_the_engines_result(server):
    request = read_history(EXPORT.encode(), maturity=2, estimator="iterative")
    expected = figures(engine.calibrate_equity_history(request).model_dump(mode="json"))
    assert figures(server.result(request.model_dump(mode="json"), ROUTE)) == expected

    headers = {"Content-Type": "text/csv", "Prefer": "wait=20"}
    posted = server.post(f"{ROUTE}?maturity=2&estimator=iterative", content=EXPORT, headers=headers)
    assert figures(posted.json()["result"]) == expected
    by_tenor = server.post(f"{ROUTE}?maturity=24M&estimator=iterative", content=EXPORT, headers=headers)
    assert by_tenor.json()["id"] == posted.json()["id"]
    for query, field in ("", "maturity"), ("?maturity=1&rate=5", "rate"), ("?maturity=1&dept=5", "dept"):
        answer = problem(server.post(ROUTE + query, content=EXPORT, headers=headers), 422)
        assert [error["field"] for error in answer["errors"]] == [field]
