"""The rates, scenarios and settings. They bear on every position, so a fault in one refuses the portfolio."""

import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from bondbridge.errors import InvalidError
from bondbridge.reader.errors import FileError
from bondbridge.reader.portfolio import layouts
from bondbridge.reader.portfolio.faults import checked, placed
from bondbridge.reader.sheets.sheet import GridSheet, Record, Sheet
from bondbridge.reader.tables.table import Entry, Table, located, nested
from engine.terms.errors import FieldError
from engine.terms.portfolio import Market, Scenario

_IN_POINT = re.compile(r"rates\.points\.(\d+)\.(maturity|rate)")


def read_rates(table: Table) -> dict[str, Any]:
    entries = table.entries
    if not entries:
        raise FileError("rates", located(table.name, "There are no rates under the header"))
    for entry in entries:
        _refuse(table, entry, ())
    is_curve = len(entries) > 1 or "maturity" in entries[0].values
    rates = _curve(table) if is_curve else {"type": "flat"} | nested(entries[0].values, ["rates"])["rates"]
    for fault in checked(Market, {"rates": rates})[1]:
        if is_curve and (found := _IN_POINT.fullmatch(fault.field)):
            field = "maturity" if found[2] == "maturity" else "rates.rate"
            _refuse(table, entries[int(found[1])], [FieldError(field=field, message=fault.message)])
        elif fault.field.startswith("rates"):
            _refuse(table, entries[0], [fault])
    return rates


def read_scenarios(tables: Iterable[Table], issuer_named: Callable[[str], str]) -> list[Scenario]:
    scenarios = []
    for table in tables:
        for entry in table.entries:
            values = dict(entry.values)
            if isinstance(names := values.get("issuers"), list):
                values["issuers"] = [issuer_named(name) if isinstance(name, str) else name for name in names]
            scenario, invalid = checked(Scenario, values)
            _refuse(table, entry, invalid)
            scenarios += [scenario] if scenario else []
    return scenarios


def read_settings(table: Table) -> dict[str, Any]:
    settings: dict[str, Any] = {}
    for entry in table.entries:
        _refuse(table, entry, ())
        settings = nested(entry.values)
    if "group_by" in settings:
        settings["group_by"] = [
            name.strip() for name in re.split(r"[|;,]", settings["group_by"]) if name.strip()
        ]
    return settings


def across(sheet: Sheet) -> Sheet:
    """Settings that are listed downwards, each name beside its value, are turned into a header and a row."""
    layout = layouts.settings()
    records = list(sheet.records(layout.score))
    pairs = [[cell for cell in record.cells if cell] for record in records]
    if not pairs or len(pairs[0]) == 1 or layout.score(pairs[0]) > 1:
        return sheet
    names = Record(records[0].number, [name for name, *_ in pairs])
    values = Record(records[0].number, [rest[0] if len(rest) == 1 else "|".join(rest) for _, *rest in pairs])
    return GridSheet(sheet.name, lambda: [names, values])


def stated_date(tables: Sequence[Table]) -> object:
    """The valuation date that a column of the positions gives, or None."""
    entries = (entry for table in tables for entry in table.entries if not (entry.faults or entry.shifted_at))
    dates = sorted({entry.values["valuation_date"] for entry in entries if "valuation_date" in entry.values})
    if len(dates) > 1:
        message = f"The positions are as of both {dates[0]} and {dates[-1]}; give one valuation date"
        raise FileError("valuation_date", message)
    return dates[0] if dates else None


def _curve(table: Table) -> dict[str, Any]:
    points = []
    for entry in table.entries:
        for field, value in entry.values.items():
            if field not in ("maturity", "rates.rate") and value != "zero_curve":
                message = "A zero curve has only a maturity and a rate in each row; leave the cell empty"
                _refuse(table, entry, [FieldError(field=field, message=message)])
        points.append(
            {
                field.removeprefix("rates."): value
                for field, value in entry.values.items()
                if field != "rates.type"
            }
        )
    return {"type": "zero_curve", "points": points}


def _refuse(table: Table, entry: Entry, invalid: Iterable[FieldError]) -> None:
    """Raises `InvalidError` if the row has any fault."""
    if faults := placed(table, entry, invalid):
        raise InvalidError(faults)
