"""What each table is. Its columns tell, and its name only chooses among the kinds that they allow."""

import re
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from bondbridge.reader.errors import FileError, naming
from bondbridge.reader.kinds import layouts
from bondbridge.reader.kinds.mapping import Columns, FileMapping
from bondbridge.reader.kinds.roles import is_copy, role_of, stem_of
from bondbridge.reader.kinds.signs import Signs, fields_in
from bondbridge.reader.report import Report
from bondbridge.reader.sheets.sheet import Sheet
from bondbridge.reader.tables.blocks import Block, side_by_side, stacked_blocks
from bondbridge.reader.tables.headers import mapped
from bondbridge.reader.tables.pivots import by_security, has_a_curve_a_column, unpivoted
from engine.terms.reading import TableReading

_PROSE = re.compile(r"notes?|read ?me|help|about|cover|instructions|disclaimers?|disclosures?", re.I)


class Found(NamedTuple):
    block: Block
    kind: str
    is_named: bool
    """Whether its name or the mapping says what it is. If not, a fault in it does not refuse the
    portfolio."""


def identify(
    sheets: Sequence[Sheet], given: Collection[str], mapping: FileMapping, columns: Columns, report: Report
) -> list[Found]:
    """`given` names the fields of the request that come from elsewhere. Tables that are left out are
    reported."""
    has_issuers = "issuers" in given or any(role_of(sheet.name) == "issuers" for sheet in sheets)
    found: dict[int, list[Found]] = {}
    # A workbook's limit on cells is spent first on the sheets that are surely needed.
    for index, sheet in sorted(enumerate(sheets), key=lambda each: role_of(each[1].name) is None):
        if reason := _why_unread(sheet, sheets, mapping):
            leave_out(report, sheet.name, reason)
        elif mapping.kind_of(sheet.name) == "#":
            report.tables.append(TableReading(sheet=sheet.name, kind=None))
        else:
            found[index] = list(_tables_in(sheet, mapping, columns, report, has_issuers=has_issuers))
    tables = [table for index in sorted(found) for table in found[index]]
    if has_issuers and "positions" not in given and not any(map(_are_positions, tables)):
        # Beside a sheet of issuers, a table that names them with maturities is what is held in them.
        for at, table in enumerate(tables):
            if not table.is_named and {"issuer", "instrument.maturity"} <= fields_in(
                table.block, "positions", {}
            ):
                tables[at] = table._replace(kind="positions")
                break
    if "rates" not in given and all(table.kind != "rates" for table in tables):
        tables += [Found(each.block, "rates", False) for each in tables if _has_rates_too(each)][:1]
    return tables


def _are_positions(table: Found) -> bool:
    """A table with no identifiers may be only a summary."""
    fields = fields_in(table.block, "positions", {})
    return table.kind == "positions" and (table.is_named or "id" in fields)


def _has_rates_too(table: Found) -> bool:
    """One issuer's spreads may share their tenors with a column of zero rates."""
    spare = [name for name in table.block.header.cells if not layouts.quotes().find(name)]
    return table.kind == "quotes" and "rates.rate" in layouts.rates().fields_in(spare)


def leave_out(report: Report, name: str, reason: str, *, is_error: bool = False) -> None:
    """It is an error if the table seems to hold something that the prices need."""
    message = f"{name or 'The file'} was not read: {reason}"
    report.tables.append(TableReading(sheet=name, kind=None, error=message if is_error else None))
    report.warn("", message)


def _why_unread(sheet: Sheet, sheets: Sequence[Sheet], mapping: FileMapping) -> str | None:
    role = role_of(sheet.name)
    if mapping.kind_of(sheet.name) or stem_of(sheet.name).lower() == role:
        return None
    if sheet.hidden:
        return "it is hidden. To have it read, show it"
    # A sheet named just Positions is not joined by one named Old positions.
    exact = next(
        (each.name for each in sheets if role and each.is_readable and stem_of(each.name).lower() == role),
        None,
    )
    return f"{exact} has the {role}" if exact and (is_copy(sheet.name) or role != "quotes") else None


def _tables_in(
    sheet: Sheet, mapping: FileMapping, columns: Columns, report: Report, *, has_issuers: bool
) -> Iterator[Found]:
    hint, is_prose = role_of(sheet.name), _PROSE.fullmatch(stem_of(sheet.name))
    # The other kinds share the layouts of these.
    kinds = [kind for kind in layouts.OF_KIND if kind not in ("terms", "prices", "tenors")]
    own = {kind: columns.of(sheet.name, kind) for kind in kinds}

    def score(cells: Sequence[str]) -> int:
        return max(layouts.OF_KIND[kind]().score(mapped(cells, own[kind])) for kind in kinds)

    try:
        with naming(sheet.name):
            stacked = [by_security(block) or block for block in stacked_blocks(sheet, score)]
            blocks = [each for block in stacked for each in side_by_side(block, score)]
    except FileError as error:
        if sheet.is_readable and (hint or mapping.kind_of(sheet.name)):
            raise
        leave_out(report, sheet.name, error.message.removeprefix(f"{sheet.name}: "), is_error=not is_prose)
        return
    for number, found in enumerate(blocks):
        block, signs = found, Signs(found, own, hint)
        may_be_pivoted = not score(block.header.cells[1:]) or has_a_curve_a_column(block)
        says_cds = signs.says_cds or hint == "quotes"
        if may_be_pivoted and (long := unpivoted(block, signs.context, says_cds=says_cds)):
            block, signs = long, Signs(long, own, hint)
        allowed = signs.kinds(has_issuers=has_issuers)
        if chosen := mapping.kind_of(block.name):
            if chosen != "#":
                yield Found(block, chosen, True)
        elif hint and (hint in allowed or (not allowed and number == 0)):
            yield Found(block, hint, True)
        elif is_prose and "positions" not in allowed:
            continue
        elif allowed:
            yield Found(block, allowed[0], False)
        elif block.header.cells or sheet.is_text:
            leave_out(report, block.name, _why_unknown(block), is_error=signs.seems_market_data())


def _why_unknown(block: Block) -> str:
    if not (names := [name[:40] for name in block.header.cells if name]):
        return "it is empty"
    return (
        f"its headers ({', '.join(names[:12])}{', ...' * (len(names) > 12)}) are not those of positions, "
        "terms, prices, calls, quotes or rates. Rename or map them, or map the table to # to leave it out"
    )
