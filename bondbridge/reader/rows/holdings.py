"""A table of holdings as a whole: which rows are bonds or swaps, and what its columns lack."""

import re
from collections.abc import Sequence
from contextlib import suppress
from statistics import median

from bondbridge.reader.cells.words import asset_of, names_cash
from bondbridge.reader.joins.security import Security
from bondbridge.reader.kinds.layouts import PRICES, SIZES
from bondbridge.reader.kinds.roles import words_of
from bondbridge.reader.report import Report
from bondbridge.reader.rows.draft import PAR, TYPES
from bondbridge.reader.tables.table import Table
from engine.terms.conventions import squash

_LIKE_AN_AMOUNT = 10_000
"""A quantity this large is more often an amount of money than a count of bonds."""
_AMOUNT_HELD = re.compile(r"\b(par|face|nominal|notional|quantity|qty|held)\b(?! (call|out|wtd))")
_SHORT = re.compile("(sell|sold|short)(protection)?")
_LONG = re.compile("(buy|bought|long)(protection)?")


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
    assets = {asset_of(str(values[field])) for field in TYPES if field in values}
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
    is_typed = any(field in each.values for each in own for field in TYPES)
    if "notional" in headers and "par" not in headers and not is_typed and not any(map(is_swap, own)):
        report.warn(
            table.name,
            "No column was read as the type, so each position is a bond. For a swap, write CDS under Type",
        )
    field = "instrument.coupon_rate"
    if field not in headers and any(field not in each.values and not is_swap(each) for each in own):
        if any(field in each.values for each in own):
            report.warn(table.name, "No table gives the coupon of some bonds, so they have none")
        elif any(each.field is None for each in table.reading.columns) or table.guessed:
            report.warn(table.name, "No column was read as the coupon, so bonds have none")
        else:
            report.assume(field, "No column gives a coupon, so the bonds have none", table.name)
    _warn_of_tags(table, report)


def _warn_of_tags(table: Table, report: Report) -> None:
    """A column that seems to give the side or the amount held, in a table where none is read as that."""
    for header in (each.header for each in table.reading.columns if not each.header.startswith("#")):
        cells = {entry.remarks.get(header, "") for entry in table.entries}
        words = set(map(squash, cells)) - {""}
        shorts = set(filter(_SHORT.fullmatch, words))
        if "side" not in table.headers and shorts and all(map(_LONG.fullmatch, words - shorts)):
            advice = f"If it should, map {header}=side"
            report.warn(table.name, f"{header!r} is only a tag, and makes no position short. {advice}")
        is_amount = _AMOUNT_HELD.search(" ".join(words_of(header))) and any(map(str.isdigit, words))
        if is_amount and SIZES.isdisjoint(table.headers) and header not in table.headers.values():
            report.warn(table.name, f"{header!r} is only a tag. If it is the amount held, map {header}=par")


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
    if any(asset_of(str(values[field])) in ("cds", "swap") for field in TYPES if field in values):
        return True
    words = f"{security.header('side')} {values['side']}" if "side" in values else ""
    sheet = words_of(security.row.table.name)
    is_named = squash(security.header("issuer")).startswith("ref") or (
        "cds" in sheet and not {"bond", "bonds"} & set(sheet)
    )
    is_untyped = (
        values.keys().isdisjoint((*TYPES, "par", *PRICES))
        or squash(security.header("issuer")) == "referenceentity"
    )
    return (
        "instrument.notional" in values
        or "protection" in words.casefold()
        or (is_named and is_untyped and "notional" in values)
    )
