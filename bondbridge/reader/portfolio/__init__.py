"""A portfolio read from sheets of positions, issuers, quotes, rates, scenarios and settings."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from pydantic import ValidationError

from bondbridge.errors import InvalidError
from bondbridge.reader.errors import FileError
from bondbridge.reader.portfolio import layouts, market
from bondbridge.reader.portfolio.doubts import doubts
from bondbridge.reader.portfolio.issuers import issuer_sources, name_finder, read_issuers
from bondbridge.reader.portfolio.positions import read_positions, tag_name
from bondbridge.reader.portfolio.roles import ROLES, assign, check_single, columns_by_role
from bondbridge.reader.sheets.sheet import Sheet
from bondbridge.reader.tables.headers import OwnColumns
from bondbridge.reader.tables.table import Table, read_table
from engine.terms.errors import RequestError, field_errors
from engine.terms.portfolio import CheckedPortfolio, check_portfolio
from engine.terms.reading import Reading
from engine.terms.spelling import squash

_LAYOUTS = {
    "positions": layouts.positions,
    "issuers": layouts.issuers,
    "quotes": layouts.quotes,
    "rates": layouts.rates,
    "scenarios": layouts.scenarios,
    "settings": layouts.settings,
}
_REQUIRED = ("positions", "issuers", "rates")


def portfolio_of(sheets: Sequence[Sheet], given: Mapping[str, Any], own: OwnColumns) -> CheckedPortfolio:
    """`given` has fields of the request that no sheet holds, and takes the place of a sheet's settings.

    A bad issuer, quote or position gets its own errors. Any other fault raises `RequestError`.
    """
    if given and not sheets and not own:
        return _checked(given)
    tables, notes = _tables(sheets, given, columns_by_role(own))
    fields = {
        name: value for table in tables["settings"] for name, value in market.read_settings(table).items()
    }
    fields |= given
    if fields.get("valuation_date") is None:
        fields["valuation_date"] = market.stated_date(tables["positions"])
    for table in tables["rates"]:
        fields["rates"] = market.read_rates(table)
    sources = issuer_sources(tables["issuers"], _listed(given, "issuers"))
    issuer_named = name_finder(sources)
    fields["issuers"], strays = read_issuers(sources, tables["quotes"])
    if tables["positions"]:
        fields["positions"] = [
            each for table in tables["positions"] for each in read_positions(table, issuer_named)
        ]
    if tables["scenarios"]:
        fields["scenarios"] = market.read_scenarios(tables["scenarios"], issuer_named)
    fields["group_by"] = _as_tagged(_listed(fields, "group_by"), tables["positions"])
    readings = [table.reading for role in ROLES for table in tables[role]]
    reading = Reading(
        columns=[column for each in readings for column in each.columns],
        notes=[*(note for each in readings for note in each.notes), *doubts(tables), *strays, *notes],
    )
    return _checked(fields).model_copy(update={"reading": reading})


def _checked(fields: Mapping[str, Any]) -> CheckedPortfolio:
    try:
        return check_portfolio(fields)
    except ValidationError as error:
        raise InvalidError(field_errors(error)) from None


def _tables(
    sheets: Sequence[Sheet], given: Mapping[str, Any], own: Mapping[str, OwnColumns]
) -> tuple[dict[str, list[Table]], list[str]]:
    """The tables of each role, and notes on the sheets that have none."""
    found, notes = assign(sheets, own["positions"], has_positions="positions" in given)
    if missing := [role for role in _REQUIRED if not found[role] and role not in given]:
        raise FileError(
            missing[0],
            f"The portfolio has no {' and no '.join(missing)}. Add a sheet or a file "
            f"named {missing[0]}, with a header such as {_LAYOUTS[missing[0]]().example}",
        )
    for role in ROLES:
        if found[role] and given.get(role):
            raise FileError(role, f"The {role} are given twice: as a field, and in {found[role][0].name}")
        if own[role] and not found[role]:
            raise FileError("column", f"The mapping is for the columns of the {role}, which are in no sheet")
    for role in ("rates", "settings"):
        check_single(role, found[role])
    found["settings"] = [market.across(sheet) for sheet in found["settings"]]
    tables = {
        role: [read_table(sheet, _LAYOUTS[role](), own[role]) for sheet in found[role]] for role in ROLES
    }
    return tables, notes


def _listed(fields: Mapping[str, Any], name: str) -> Sequence[Any]:
    if isinstance(value := fields.get(name, ()), list | tuple):
        return value
    raise RequestError(name, "Input should be a list")


def _as_tagged(names: Iterable[Any], tables: Iterable[Table]) -> list[Any]:
    """Grouping by desk finds the column Desk."""
    headers = (column.header for table in tables for column in table.reading.columns)
    tags = {squash(tag_name(header)): tag_name(header) for header in headers}
    return [
        tags.get(squash(name), name) if isinstance(name, str) and name != "issuer" else name for name in names
    ]
