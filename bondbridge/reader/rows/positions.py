"""Securities as positions: what each is, how much is held, and on which side.

A fault in a cell whose header is sure rejects its position. One in a cell that was guessed at or joined only
loses that cell, with a warning, unless the bond cannot be priced without it.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date
from statistics import median
from typing import Any

from pydantic import ValidationError

from bondbridge.reader.cells.words import asset_of, names_cash
from bondbridge.reader.errors import UnknownValueError
from bondbridge.reader.joins.issuers import Credit
from bondbridge.reader.joins.securities import Row, Security
from bondbridge.reader.kinds.identify import PRICES, SIZES
from bondbridge.reader.kinds.roles import words_of
from bondbridge.reader.report import Report, checked, coupon_faults, row_faults
from bondbridge.reader.rows.bonds import PAR, bond_terms, market_quote
from bondbridge.reader.rows.draft import Draft, tag_name
from bondbridge.reader.tables.table import Table, nested
from engine.terms.errors import FieldError, RequestError, field_errors
from engine.terms.instrument_checks import check_instrument
from engine.terms.portfolio import Position, RejectedPosition, check_position
from engine.terms.spelling import squash

_TYPES = ("instrument.type", "security_type", "asset_class")
_ESSENTIAL = ("instrument.maturity", "instrument.coupon_rate", "call_date", "call_price", "instrument.calls")
_ONLY_CHECKED = ("market_value", "accrued", "date", "valuation_date", "fx_rate", "time")
_OF_BONDS = re.compile(
    r"instrument\.(first_coupon_date|settlement_days|call_notice_days|make_whole_call|floating\..*)"
)
_LIKE_AN_AMOUNT = 10_000
"""A quantity this large is more often an amount of money than a count of bonds."""
_SHORT = re.compile("(sell|sold|short)(protection)?")
_LONG = re.compile("(buy|bought|long)(protection)?")
_MOST_TAGS = 100


def without_cash(securities: Sequence[Security], report: Report) -> list[Security]:
    """Leaves out the cash, the futures and the shares that a fund holds beside its bonds."""
    kept, left = list[Security](), dict[str, list[Security]]()
    for security in securities:
        (left.setdefault(security.row.table.name, []) if _is_other_asset(security) else kept).append(security)
    for sheet, others in left.items():
        names = [next(iter(each.names.values()), each.label()) for each in others]
        for name in names:
            report.unmatched(sheet, "rows that are not bonds or CDS, and are left out", name)
        values = [
            value for each in others if isinstance(value := each.values.get("market_value"), int | float)
        ]
        worth = f", with a market value of {sum(values):,.2f}" if values else ""
        listed = ", ".join(repr(name[:40]) for name in names[:3]) + ", ..." * (len(names) > 3)
        report.warn(sheet, f"Rows that are not bonds or CDS are left out ({len(others):,}{worth}): {listed}")
    return kept


def _is_other_asset(security: Security) -> bool:
    """To some desks a bond is "cash", so that word counts only for a row that lacks a bond's terms."""
    values = security.values
    assets = {asset_of(str(values[field])) for field in _TYPES if field in values}
    if "cds" in assets or values.get("instrument.type") == "bond" or security.row.entry.shifted_at:
        return False
    faults = security.origins.get("instrument.maturity", security.row).entry.faults
    has_maturity = "instrument.maturity" in values and "instrument.maturity" not in faults
    is_at_one = values.get("price") == 1
    if "derivative" in assets or (assets & {"cash", "equity"} and (is_at_one or not has_maturity)):
        return True
    name = next(iter(security.names.values()), "")
    is_money_fund = re.search(r"money m(ar)?ke?t|\bstif\b", name, re.I) and not assets
    return bool(is_money_fund) or (names_cash(name) and (is_at_one or not has_maturity))


def review_table(table: Table, securities: Sequence[Security], report: Report) -> None:
    """Settles what a column of quantities counts, and warns of the columns that a table lacks."""
    headers, own = table.headers, [each for each in securities if each.row.table is table]
    if "quantity" in headers and "par" not in headers and _counts_face(own):
        for each in own:
            if "quantity" in each.values:
                each.values["par"], each.origins["par"] = each.values.pop("quantity"), each.row
        report.warn(
            table.name, f"{headers['quantity']!r} was read as the face amount held, as the market values show"
        )
    elif headers.keys().isdisjoint(SIZES - {"quantity"}) and table.largest("quantity") >= _LIKE_AN_AMOUNT:
        name = headers["quantity"]
        report.warn(table.name, f"{name!r} counts units of 100. If it is the amount held, map {name}=par")
    is_typed = any(field in each.values for each in own for field in _TYPES)
    if "notional" in headers and "par" not in headers and not is_typed and not any(map(is_swap, own)):
        report.warn(
            table.name,
            "No column was read as the type, so each position is a bond. For a swap, write CDS under Type",
        )
    tags = [each.header for each in table.reading.columns if not each.field and each.header[:1] != "#"]
    field = "instrument.coupon_rate"
    if field not in headers and any(field not in each.values and not is_swap(each) for each in own):
        if any(field in each.values for each in own):
            report.warn(table.name, "No table gives the coupon of some bonds, so they have none")
        elif any(each.field is None for each in table.reading.columns) or table.guessed:
            report.warn(table.name, "No column was read as the coupon, so bonds have none")
        else:
            report.assume(field, "No column gives a coupon, so the bonds have none", table.name)
    for header in tags if "side" not in headers else ():
        words = {squash(cell) for cell in {entry.remarks.get(header, "") for entry in table.entries}} - {""}
        shorts = set(filter(_SHORT.fullmatch, words))
        if shorts and all(map(_LONG.fullmatch, words - shorts)):
            report.warn(
                table.name,
                f"{header!r} is only a tag, and makes no position short. If it should, map {header}=side",
            )


def _counts_face(securities: Sequence[Security]) -> bool:
    ratios = []
    for each in securities:
        with suppress(KeyError, TypeError, ZeroDivisionError):
            price = each.values.get("price") or each.values.get("market_price") or PAR
            ratios.append(float(each.values["market_value"] / each.values["quantity"] / price * PAR))
    return bool(ratios) and 0.3 < median(ratios) < 3


def is_swap(security: Security) -> bool:
    """A row that gives no type is a bond, unless it is written in words that only a swap has."""
    values = security.values
    if values.get("instrument.type") in ("bond", "cds") and security.is_sure("instrument.type"):
        return bool(values["instrument.type"] == "cds")
    if any(asset_of(str(values[field])) in ("cds", "swap") for field in _TYPES if field in values):
        return True
    words = f"{security.header('side')} {values['side']}" if "side" in values else ""
    sheet = words_of(security.row.table.name)
    is_named = squash(security.header("issuer")).startswith("ref") or (
        "cds" in sheet and not {"bond", "bonds"} & set(sheet)
    )
    is_untyped = (
        values.keys().isdisjoint((*_TYPES, "par", *PRICES))
        or squash(security.header("issuer")) == "referenceentity"
    )
    return (
        "instrument.notional" in values
        or "protection" in words.casefold()
        or (is_named and is_untyped and "notional" in values)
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
        _size(draft, for_swap=for_swap)
        _side(draft, for_swap=for_swap)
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
    position, invalid = checked(Position, nested(own) | {"tags": dict(list(draft.tags.items())[:_MOST_TAGS])})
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
    for field in _TYPES:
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
    if draft.is_blank("instrument.coupon_rate"):
        draft.warn("the coupon is blank, so the swap pays 100 bp")
    elif "instrument.coupon_rate" not in values:
        draft.assume("instrument.coupon_rate", "A swap pays a coupon of 100 bp")
    if "side" not in security.values and values.get("quantity", 1) > 0:
        draft.assume("side", "A swap with a positive size is bought protection")


def _size(draft: Draft, *, for_swap: bool) -> None:
    """A bond keeps its face, so that its price stays per 100, and the amount held goes into the quantity."""
    values, headers = draft.values, draft.security.row.table.headers
    amounts: dict[str, Any] = {field: values.pop(field) for field in ("par", "notional") if field in values}
    is_notional_sure = draft.security.is_sure("notional") and not re.search(
        "face|par|princ", headers.get("par", ""), re.I
    )
    if "par" in amounts and not draft.security.is_sure("par") and ("quantity" in values or is_notional_sure):
        del amounts["par"]
    own, other = ("notional", "par") if for_swap else ("par", "notional")
    field = own if own in amounts else other
    unit = "instrument.notional" if for_swap else "instrument.face"
    quantity = values.get("quantity", 1)
    if field in amounts:
        amount = amounts[field]
        if abs(amount) == abs(quantity) > PAR:
            raise RequestError(field, "It equals the quantity, which multiplies it; map one of the two to #")
        if for_swap and unit not in values and amount:
            values[unit], draft.made_from[unit] = amount, field
        else:
            values["quantity"], draft.made_from["quantity"] = (
                quantity * amount / abs(values.get(unit) or PAR),
                field,
            )
        if values.get("factor") and "current" in headers.get(field, "").casefold():
            values["quantity"] = (
                values.get("quantity", 1) / values["factor"]
            )  # It has the factor in it already.
    elif values.keys().isdisjoint(SIZES):
        _default_size(draft, headers.keys() & {own, other})
    if values.get(unit, 0) < 0:
        values[unit], values["quantity"] = -values[unit], -abs(values.get("quantity", 1))
    elif amounts.get(field, 0) < 0 and quantity < 0:  # A short that is signed twice is still short.
        values["quantity"] = -abs(values["quantity"])
    if draft.is_blank("factor"):
        draft.assume("factor", "A blank factor is 1")


def _default_size(draft: Draft, blanks: set[str]) -> None:
    values = draft.values
    for name in sorted(blanks):
        raise RequestError(name, "The position has no size; write 0 if it is closed")
    if draft.is_blank("quantity"):
        draft.warn("the quantity is blank, so it is 1")
    elif values.get("market_value") and values.get("price") and not draft.credit.has_firm:
        values["quantity"] = values.pop("market_value") / (values["price"] * values.get("factor", 1) or 1)
        draft.assume("par", "The amount held is the market value over the clean price")
    else:
        draft.assume("par", "No column gives the amount held, so it is 100")


def _side(draft: Draft, *, for_swap: bool) -> None:
    values = draft.values
    quantity = values.get("quantity", 1)
    if draft.is_blank("side") and quantity > 0 and for_swap:
        draft.warn("the side is blank, so the swap is bought protection")
    match values.pop("side", None):
        case None:
            pass
        case "long" | "short" if for_swap:
            raise RequestError(
                "side", "For a CDS this may mean the credit or the protection; write buy or sell"
            )
        case "sell" | "sell protection" | "short":
            values["quantity"] = -abs(quantity)
        case "buy" | "buy protection" | "long" if quantity < 0:
            raise RequestError("side", "The position is bought, and yet its size is negative")
        case "buy" | "buy protection" | "long":
            pass
        case _:
            raise RequestError("side", "Input should be buy, sell, long or short")
