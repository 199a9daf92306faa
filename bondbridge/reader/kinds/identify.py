"""What each table is. Its columns tell, and its name only chooses among the kinds that they allow."""

import re
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from bondbridge.reader.cells.words import CDS_NAME
from bondbridge.reader.errors import FileError, naming
from bondbridge.reader.kinds import layouts
from bondbridge.reader.kinds.mapping import Columns, FileMapping
from bondbridge.reader.kinds.roles import is_copy, role_of, stem_of, words_of
from bondbridge.reader.report import Report
from bondbridge.reader.sheets.sheet import Sheet
from bondbridge.reader.tables.blocks import Block, stacked_blocks
from bondbridge.reader.tables.headers import mapped
from bondbridge.reader.tables.layout import is_tenor, parts_of
from bondbridge.reader.tables.pivots import has_a_curve_a_column, unpivoted
from engine.terms.reading import TableReading
from engine.terms.spelling import squash

SIZES = frozenset(("par", "notional", "quantity", "instrument.face", "instrument.notional"))
PRICES = frozenset(
    ("price", "market_price", "dirty_price", "market_yield", "yield", "yield_to_worst", "yield_to_maturity")
)
_SPREADS = frozenset(("spread_bp", "quoted_spread_bp", "upfront"))
_SHOCKS = frozenset(("spreads_bp", "spreads_relative", "rates_bp"))
_PROSE = re.compile(r"notes?|read ?me|help|about|cover|instructions|disclaimers?|disclosures?", re.I)
_CDS_WORDS = re.compile(r"\b(cds|cdx|itraxx|credit default|snrfor|spreads?|upfront)\b")
_RATE_WORDS = re.compile(
    r"\b(rates?|swaps?|sofr|estr|ester|sonia|ois|zero|discount|treasury|ust|cmt|yield curve"
    r"|usosfr\w*|eeswe\w*|bpsws\w*)\b"
)
_TRADE_WORDS = re.compile(r"\b(prices?|trace|history)\b")
_SCHEDULE_WORDS = re.compile(r"\b(calls?|puts?|sinks?|sinking|schedules?)\b")
_SAMPLE = 3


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
            if not table.is_named and {"issuer", "instrument.maturity"} <= _fields(
                table.block, "positions", {}
            ):
                tables[at] = table._replace(kind="positions")
                break
    if "rates" not in given and all(table.kind != "rates" for table in tables):
        tables += [Found(each.block, "rates", False) for each in tables if _has_rates_too(each)][:1]
    return tables


def _are_positions(table: Found) -> bool:
    """A table with no identifiers may be only a summary."""
    fields = _fields(table.block, "positions", {})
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


def context_of(block: Block) -> str:
    """The words around a table's figures: its name, its titles, its header and its first rows."""
    rows = (*block.titles, block.header, *block.head(_SAMPLE))
    text = " ".join([block.name, *(cell[:100] for row in rows for cell in row.cells[:100])])
    return " ".join(words_of(text.replace("€STR", "ESTR")))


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
    own = {kind: columns.of(sheet.name, kind) for kind in layouts.OF_KIND}
    kinds = [kind for kind in own if kind not in ("terms", "prices", "tenors")]

    def score(cells: Sequence[str]) -> int:
        return max(layouts.OF_KIND[kind]().score(mapped(cells, own[kind])) for kind in kinds)

    try:
        with naming(sheet.name):
            blocks = stacked_blocks(sheet, score)
    except FileError as error:
        if sheet.is_readable and (hint or mapping.kind_of(sheet.name)):
            raise
        leave_out(report, sheet.name, error.message.removeprefix(f"{sheet.name}: "), is_error=not is_prose)
        return
    for number, block in enumerate(blocks):
        fields = {kind: _fields(block, kind, own[kind]) for kind in kinds}
        if long := _unpivoted(block, is_known=bool(score(block.header.cells[1:]))):
            block, fields = long, {kind: _fields(long, kind, {}) for kind in kinds}
        allowed = list(_kinds(block, fields, hint, has_issuers=has_issuers))
        if chosen := mapping.kind_of(block.name):
            yield from [Found(block, chosen, True)] * (chosen != "#")
        elif hint and (hint in allowed or (not allowed and number == 0)):
            yield Found(block, hint, True)
        elif is_prose and "positions" not in allowed:
            continue
        elif allowed:
            yield Found(block, allowed[0], False)
        elif block.header.cells:
            _leave_out_unknown(report, block)
        elif sheet.is_text:
            leave_out(report, block.name, "it is empty", is_error=bool(_CDS_WORDS.search(context_of(block))))


def _unpivoted(block: Block, *, is_known: bool) -> Block | None:
    """`is_known` says that some header after the first names a field."""
    if is_known and not has_a_curve_a_column(block):
        return None
    context = context_of(block)
    return unpivoted(block, context, says_cds=bool(_CDS_WORDS.search(context)) or "quotes" in context.split())


def _fields(block: Block, kind: str, own: dict[str, str]) -> set[str]:
    """The fields that a header would name in a table of this kind. A tenor's column also adds `by_tenor`."""
    parts = [parts_of(field) for field in layouts.OF_KIND[kind]().fields_in(mapped(block.header.cells, own))]
    return {measure for measure, _, _ in parts} | {"by_tenor" for _, tenor, _ in parts if tenor}


def _kinds(
    block: Block, fields: dict[str, set[str]], hint: str | None, *, has_issuers: bool
) -> Iterator[str]:
    """The kinds that a table's columns allow, the likeliest first."""
    held, quote, rate, issuer = (fields[kind] for kind in ("positions", "quotes", "rates", "issuers"))
    headers = {squash(name) for name in block.header.cells if name}
    context, name = context_of(block), " ".join(words_of(block.name))
    has_key, has_maturity = bool(held & {"id", "issuer"}), "instrument.maturity" in held
    has_code = any(re.search("isin|cusip|sedol", header) for header in headers)
    is_by_tenor = not headers.isdisjoint(("tenor", "term"))
    is_bonds = has_maturity and not is_by_tenor and quote.isdisjoint(("upfront", "doc_clause"))
    is_bonds = is_bonds and (has_code or ("instrument.coupon_rate" in held and bool(held & PRICES)))
    says_cds = bool(_CDS_WORDS.search(context))
    says_rates = bool(_RATE_WORDS.search(context)) and not says_cds
    is_trades = not has_maturity and held & PRICES and ("time" in held or _TRADE_WORDS.search(name))

    names_swaps = any(CDS_NAME.fullmatch(cell[:200]) for row in block.head(1) for cell in row.cells)

    if names_swaps and quote & _SPREADS and not held & SIZES:
        yield "quotes"
    if len(fields["aliases"]) == 2 and not held & SIZES:
        yield "aliases"
    if (
        has_key
        and held & SIZES
        and not (is_trades and hint != "positions")
        and (has_maturity or "by_tenor" not in quote)
    ):
        yield "positions"
    if "name" in fields["scenarios"] and (
        "scenario" in headers or hint == "scenarios" or _is_all(fields["scenarios"], headers, _SHOCKS)
    ):
        yield "scenarios"
    firms = [field for field in issuer if field.startswith(("firm.", "covenant.", "hazard."))]
    if "name" in issuer and (len(firms) > 1 or "hazard.points" in firms) and not has_maturity:
        yield "issuers"
    has_rates = rate & {"rates.rate", "discount_factor", "rates.points", "rates.factors"}
    names_credit = any(re.match("coupon|cpn|issuer|obligor|company|ref.*entity", each) for each in headers)
    is_credit = (
        is_bonds
        or has_code
        or (names_credit and has_maturity and not is_by_tenor)
        or ("issuer" in headers and (is_by_tenor or "by_tenor" in quote))
    )
    if has_rates and not is_credit and (says_rates or not (has_key or (says_cds and quote & _SPREADS))):
        yield "rates"
    if (quote & _SPREADS and not is_bonds and quote & {"by_tenor", "maturity", "instrument.maturity"}) or (
        "issuer" in quote and quote & _SPREADS and not (has_code or held & PRICES)
    ):
        yield "quotes"
    elif hint == "quotes" and "issuer" in quote and has_maturity and (has_issuers or not is_bonds):
        yield "quotes"  # The prices of an issuer's bonds, to which it is fitted.
    elif (
        {"issuer", "weight"} <= quote and not (has_maturity or held & (PRICES | SIZES)) and hint != "issuers"
    ):
        yield "quotes"  # An index's constituents, whose spreads are in another table.
    if {"id", "maturity"} <= rate and is_by_tenor and not (says_cds or "instrument.coupon_rate" in held):
        yield "tenors"
    schedule = fields["schedules"]
    is_schedule = held & {"call_date", "put_date"} or "redemption_date" in schedule
    if (
        has_key
        and not has_maturity
        and (is_schedule or ("call_date" in schedule and _SCHEDULE_WORDS.search(name)))
    ):
        yield from ["prices"] * bool(held & PRICES and "call_price" in held)
        yield "schedules"
    describes = any(re.search("description|securitydes|^security$", header) for header in headers)
    if has_key and (
        has_maturity or (describes and held & PRICES) or any(each.startswith("instrument.") for each in held)
    ):
        yield "terms"
        yield from ["positions"] * (hint == "positions")
    if has_key and held & PRICES:
        yield "prices"
    if "id" in held and held & {"factor", "seniority", "recovery.fixed", "issuer", "accrued"}:
        yield "terms"
    if "name" in issuer and "recovery.fixed" in issuer and not has_maturity:
        yield "issuers"
    if fields["settings"] and len(block.head(10)) < 10 and not (has_key or has_rates):
        yield "settings"


def _is_all(fields: set[str], headers: set[str], wanted: frozenset[str]) -> bool:
    """Whether every header is one of the fields, and some header is a wanted field's own name."""
    return len(fields) == len(headers) and any(squash(field) in headers for field in wanted)


def _leave_out_unknown(report: Report, block: Block) -> None:
    names = [name[:40] for name in block.header.cells if name]
    context = context_of(block)
    has_tenors = any(is_tenor(cell) for row in (block.header, *block.head(_SAMPLE)) for cell in row.cells)
    is_market = (
        has_tenors or _CDS_WORDS.search(context) or not {"tenor", "quotes"}.isdisjoint(context.split())
    )
    leave_out(
        report,
        block.name,
        f"its headers ({', '.join(names[:12])}{', ...' * (len(names) > 12)}) are not those of positions, "
        "terms, prices, calls, quotes or rates. Rename or map them, or map the table to # to leave it out",
        is_error=bool(is_market),
    )
