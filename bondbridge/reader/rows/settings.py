"""The settings and the scenarios. They bear on every position, so a fault in one refuses the portfolio."""

import re
from collections.abc import Callable
from typing import Any

from bondbridge.reader.kinds import layouts
from bondbridge.reader.report import Report, checked, refuse_row
from bondbridge.reader.sheets.sheet import Record
from bondbridge.reader.tables.blocks import Block
from bondbridge.reader.tables.table import Table, nested
from engine.terms.portfolio import Scenario

_MOST_SETTINGS = 100


def across(block: Block) -> Block:
    """Settings that are listed downwards, each name beside its value, are turned into a header and a row."""
    pairs = [[cell for cell in row.cells if cell] for row in (block.header, *block.head(_MOST_SETTINGS))]
    if len(pairs[0]) < 2 or layouts.settings().score(pairs[0]) != 1:
        return block
    number = block.header.number
    values = Record(number, [rest[0] if len(rest) == 1 else "|".join(rest) for _, *rest in pairs])
    return Block(block.name, [], Record(number, [name for name, *_ in pairs]), [values].__iter__)


def read_settings(table: Table) -> dict[str, Any]:
    settings: dict[str, Any] = {}
    for entry in table.entries:
        refuse_row(table, entry)
        settings = nested(entry.values)
    if "group_by" in settings:
        settings["group_by"] = [
            name.strip() for name in re.split(r"[|;,]", settings["group_by"]) if name.strip()
        ]
    return settings


def read_scenarios(table: Table, issuers_named: Callable[[str], list[str]], report: Report) -> list[Scenario]:
    scenarios = []
    for entry in table.entries:
        values = dict(entry.values)
        if isinstance(names := values.get("issuers"), list):
            values["issuers"] = [each for name in names for each in issuers_named(str(name))]
        scenario, invalid = checked(Scenario, values)
        refuse_row(table, entry, invalid)
        scenarios += [scenario] if scenario else []
    for field in ("value", "spreads_relative"):
        warn_if_like_percents(table, field, 1.0, report)
    return scenarios


def warn_if_like_percents(table: Table, field: str, most: float, report: Report) -> None:
    """A number above `most` is more often a percentage that lacks its sign."""
    if field in table.units and not table.units[field].name and (largest := table.largest(field)) > most:
        report.warn(
            table.name,
            f"Under {table.headers[field]!r}, {largest:g} was read as {largest:.0%}. "
            "If the column is in percent, add (%) to its header",
        )
