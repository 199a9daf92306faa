"""A security as a position, or else the faults of its cells.

A fault in a cell whose header is sure rejects its position. One in a cell that was guessed at or joined only
loses that cell, with a warning, unless the bond cannot be priced without it.
"""

import re
from datetime import date

from pydantic import ValidationError

from bondbridge.reader.cells.words import asset_of
from bondbridge.reader.errors import UnknownValueError
from bondbridge.reader.joins.issuers import Credit
from bondbridge.reader.joins.security import MOST_TAGS, Row, Security
from bondbridge.reader.report import Report, checked, coupon_faults, row_faults
from bondbridge.reader.rows.bonds import bond_terms
from bondbridge.reader.rows.draft import TYPES, Draft, tag_name
from bondbridge.reader.rows.holdings import is_swap
from bondbridge.reader.rows.prices import market_quote
from bondbridge.reader.rows.sizes import set_side, set_size
from bondbridge.reader.tables.table import nested
from engine.terms.errors import FieldError, RequestError, field_errors
from engine.terms.instrument_checks import check_instrument
from engine.terms.portfolio import Position, RejectedPosition, check_position

_ESSENTIAL = ("instrument.maturity", "instrument.coupon_rate", "call_date", "call_price", "instrument.calls")
_ONLY_CHECKED = ("market_value", "accrued", "date", "valuation_date", "fx_rate", "time")
_OF_BONDS = re.compile(
    r"instrument\.(first_coupon_date|settlement_days|call_notice_days|make_whole_call|floating\..*)"
)


def read_position(
    security: Security, credit: Credit, today: date | None, report: Report
) -> tuple[Position | RejectedPosition, Draft]:
    """A cell that is not sure is dropped if the position is invalid with it."""
    faults, lost = _cell_faults(security)
    while True:
        draft = Draft(security, credit, today, set(lost))
        position, invalid = (None, []) if faults else _validated(draft)
        blamed = {_source(draft, fault.field): fault.message for fault in invalid}
        unsure = {
            field: why for field, why in blamed.items() if field not in lost and _may_drop(security, field)
        }
        if not unsure:
            break
        lost |= unsure
    if faults or invalid or not position:
        faults += [each for fault in invalid for each in _located(draft, fault)]
        identity = {"id": security.values.get("id"), "issuer": credit.name, "tags": draft.tags}
        return check_position(identity, faults), draft
    for field, why in lost.items():
        if field not in ("date", "valuation_date", "time"):
            draft.warn(f"{security.header(field)!r} was not used: {why}")
    if header := security.cancellation():
        draft.warn(f"{header!r} is {security.tags[header][:40]!r}, but the position is counted")
    draft.tell(report)
    return position, draft


def _may_drop(security: Security, field: str) -> bool:
    if (
        field not in security.origins
        or security.is_sure(field)
        or field in ("instrument.maturity", "par", "issuer")
    ):
        return False
    return field in security.origins[field].table.guessed or field not in _ESSENTIAL


def _cell_faults(security: Security) -> tuple[list[FieldError], dict[str, str]]:
    """The faults that reject the position, and why each other bad cell is lost."""
    if security.row.entry.shifted_at:
        return row_faults(*security.row), {}
    faults, lost = [], {}
    for field, (table, entry) in security.origins.items():
        if fault := entry.faults.get(field):
            is_needed = (
                isinstance(fault, UnknownValueError) and field not in _ONLY_CHECKED and "yield" not in field
            )
            if _may_drop(security, field) and not is_needed:
                lost[field] = str(fault)
            else:
                faults += row_faults(table, entry._replace(faults={field: fault}))
    return faults + [each for row in security.events for each in row_faults(*row)], lost


def _source(draft: Draft, field: str) -> str:
    """The field of the column that is to blame for a fault."""
    return draft.made_from.get(field, field)


def _located(draft: Draft, fault: FieldError) -> list[FieldError]:
    security, source = draft.security, _source(draft, fault.field)
    row = security.origins.get(source, security.row)
    if (
        source.startswith(("instrument.calls.", "instrument.puts.", "instrument.redemptions."))
        and security.events
    ):
        row = Row(*security.events[0])
    headers = {fault.field: row.table.headers[source]} if source in row.table.headers else {}
    return row_faults(
        row.table._replace(headers=row.table.headers | headers), row.entry._replace(faults={}), [fault]
    )


def _validated(draft: Draft) -> tuple[Position | None, list[FieldError]]:
    values, security = draft.values, draft.security
    for_swap = is_swap(security)
    try:
        _type(draft, for_swap=for_swap)
        if (
            for_swap
            and values.keys().isdisjoint(("notional", "par"))
            and "instrument.face" in values
            and not security.is_sure("instrument.type")
        ):
            draft.move("instrument.face", "notional")
        set_size(draft, for_swap=for_swap)
        set_side(draft, for_swap=for_swap)
        if for_swap:
            _swap_terms(draft)
        else:
            bond_terms(draft)
            market_quote(draft)
    except RequestError as error:
        return None, field_errors(error)
    if draft.credit.name:
        values["issuer"] = draft.credit.name
    own = {
        field: value for field, value in values.items() if field.partition(".")[0] in Position.model_fields
    }
    position, invalid = checked(Position, nested(own) | {"tags": dict(list(draft.tags.items())[:MOST_TAGS])})
    invalid += coupon_faults(*security.origins.get("instrument.coupon_rate", security.row))
    if position and not invalid:
        invalid = _unsure_terms(draft, position) or _lack_of_credit(draft, position)
    return position, invalid


def _unsure_terms(draft: Draft, position: Position) -> list[FieldError]:
    """The engine checks terms against the valuation date. A guessed one must not fail there."""
    if not any(
        field.startswith(("instrument.", "accrual", "par_call", "call", "put"))
        and _may_drop(draft.security, field)
        for field in draft.security.values
    ):
        return []
    try:
        check_instrument(position.instrument, draft.today)
    except ValidationError as error:
        return [each for each in field_errors(error) if _may_drop(draft.security, _source(draft, each.field))]
    return []


def _lack_of_credit(draft: Draft, position: Position) -> list[FieldError]:
    if draft.credit.is_known or position.market_price is not None or position.market_yield is not None:
        return []
    lack = (
        "a CDS needs its issuer's quotes"
        if position.instrument.type == "cds"
        else "the bond has no price or yield"
    )
    advice = "If they go by another name, give an alias"
    message = f"No quotes or firm were found for {position.issuer}, and {lack}. {advice}"
    return [FieldError(field="issuer", message=message)]


def _type(draft: Draft, *, for_swap: bool) -> None:
    values = draft.values
    for field in TYPES:
        asset = asset_of(str(values.get(field, "")))
        if asset == "swap" and for_swap and values.get("instrument.type") != "cds":
            draft.warn(f"{draft.quoted(field)}, which was taken for a credit default swap")
        if asset == "cds" and not for_swap:
            draft.warn(
                f"{draft.quoted(field)}, but {draft.quoted('instrument.type')}, so it is priced as a bond"
            )
    if values.get("instrument.type") not in (None, "bond", "cds") and not for_swap:
        if "instrument.coupon_rate" not in values and asset_of(values["instrument.type"]) is None:
            raise RequestError("instrument.type", "Input should be bond or cds")
        draft.assume("instrument.type", f"A row whose type is {values['instrument.type'][:40]} is a bond")
    values["instrument.type"] = "cds" if for_swap else "bond"


def _swap_terms(draft: Draft) -> None:
    """An export has one set of columns for all its rows, so a swap passes over those that only a bond has."""
    values, security = draft.values, draft.security
    for field in list(values):
        if field in ("price", "market_price") and (field == "price" or "_" not in security.header(field)):
            draft.tags[tag_name(security.header(field))] = f"{values.pop(field):g}"
        elif field == "market_yield" or (_OF_BONDS.fullmatch(field) and not security.is_sure(field)):
            del values[field]
    for right in ("call", "put"):
        if f"{right}_date" in values and security.is_sure(f"{right}_date"):
            raise RequestError(f"{right}_date", f"A CDS has no {right}; leave the cell empty")
    has_only_spread = "spread" in values and "instrument.coupon_rate" not in values
    if has_only_spread and re.match("deal|contract|running", header := security.header("spread"), re.I):
        draft.move("spread", "instrument.coupon_rate")
        draft.assume("instrument.coupon_rate", f"A swap's {header!r} is its coupon")
    elif has_only_spread:
        header = security.header("spread")
        draft.warn(f"{header!r} was not used, so the swap pays 100 bp. If it is the coupon, map it to that")
    elif draft.is_blank("instrument.coupon_rate"):
        draft.warn("the coupon is blank, so the swap pays 100 bp")
    elif "instrument.coupon_rate" not in values:
        draft.assume("instrument.coupon_rate", "A swap pays a coupon of 100 bp")
    if "side" not in security.values and values.get("quantity", 1) > 0:
        draft.assume("side", "A swap with a positive size is bought protection")
