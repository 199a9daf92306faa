"""A bond's terms and its price, from the columns that desks and vendors keep them in."""

import re
from contextlib import suppress
from datetime import date, timedelta
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from bondbridge.reader.cells.words import asset_of, rank_of
from bondbridge.reader.kinds.layouts import CALL_NUMBERS, MAKE_WHOLE
from bondbridge.reader.report import checked
from bondbridge.reader.rows.draft import Draft
from bondbridge.reader.tables.table import nested
from engine.contracts.bond import BondContract
from engine.contracts.resolve import contract_for
from engine.model.rates import discount_curve
from engine.terms.errors import RequestError
from engine.terms.instrument import Bond
from engine.terms.instrument_checks import check_instrument
from engine.terms.rates import FlatRate
from engine.terms.spelling import squash

PAR = 100.0
"""The face of a bond that gives none, and what a desk's prices are quoted on."""
_YES = "y|yes|true|1"
_FLOATS = "float.*|frn|variable|var|fix(ed)?(to)?fl(oa)?t.*"
_TYPES = ("instrument.type", "security_type", "asset_class")
_YIELDS = {"yield_to_worst": "yield_to_worst", "yield": "either_yield", "yield_to_maturity": "street_yield"}
_CURRENCY_CONVENTIONS = {"EUR": (1, "ACT/ACT"), "CHF": (1, "30E/360"), "GBP": (2, "ACT/ACT")}
_PLAUSIBLE_PRICES = (0.01, 300)
_LONGEST_LAG = 10
"""In calendar days."""
_NEAR_RECOVERY = 45
"""No hazard rate gives a price that is much below what is recovered."""


class _Feature(NamedTuple):
    """A tag by which an export says that a bond is not a plain one."""

    header: str
    cell: str
    field: str | None
    """What the names of the fields that describe it start with. It is None if it cannot be priced."""


_KIND = "(coupon|cpn|rate|interest)type?"
_ENDING = "(maturity|mty|redemption|call|option|security|issue)type?|callfeature|features?|structure"
_FEATURES = (
    _Feature("(is)?call(able)?(flag|indicator)?", f"{_YES}|callable", "call"),
    _Feature("(is)?put(t?able)?(flag|indicator)?", _YES, "put"),
    _Feature("(is)?sink(able|ingfund)(flag)?", _YES, "redemptions"),
    _Feature("(is)?float(er|ing)", _YES, "floating"),
    _Feature("(is)?perp(etual)?", _YES, "perpetual"),
    _Feature(_KIND, _FLOATS, "floating"),
    _Feature(_KIND, "step.*", "coupon_steps"),
    _Feature(_KIND, "pik|payinkind|toggle|.*linked|defaulted|flat(trading)?", None),
    _Feature(_ENDING, "(?!non?|not|makewhole).*(call(?!protect)|american|european|bermudan).*", "call"),
    _Feature(_ENDING, "(?!non?|not).*put.*", "put"),
    _Feature(_ENDING, ".*(sink|amorti).*", "redemptions"),
    _Feature(_ENDING, ".*(conv|extend|exchang).*", None),
    _Feature(
        "(is)?(convertible|defaulted|indefault|pik|inflationlinked(indicator)?|tradingflat)", _YES, None
    ),
)


def bond_terms(draft: Draft) -> None:
    _coupon(draft)
    _first_period(draft)
    _settlement(draft)
    _conventions(draft)
    _rights(draft)
    _warn_of_features(draft)
    _warn_of_rank(draft)


def _coupon(draft: Draft) -> None:
    values = draft.values
    kind = squash(values.get("coupon_type", ""))
    if "instrument.maturity" not in values and "perp" in squash(values.get("maturity_type", "")):
        values["instrument.maturity"] = "perpetual"
    _margin(draft, kind)
    is_zero = re.search(
        "zero|bill|discount|strip",
        squash(" ".join(str(values.get(each, "")) for each in (*_TYPES, "coupon_type"))),
    )
    if (
        draft.is_blank("instrument.coupon_rate")
        and not is_zero
        and "instrument.floating.margin" not in values
    ):
        draft.warn("the coupon is blank, so the bond was priced as a zero-coupon bond. If it is one, write 0")
    if values.get("instrument.frequency") == 0 and not values.get("instrument.coupon_rate"):
        del values["instrument.frequency"]


def _margin(draft: Draft, kind: str) -> None:
    """A vendor's margin counts only for a floater: another bond's is for after a reset of unknown date."""
    values, field = draft.values, "instrument.floating.margin"
    is_floating = re.fullmatch("float.*|frn", kind) is not None
    if is_floating and field not in values and "spread" in values:
        draft.move("spread", field)
        draft.assume(field, f"A floater's {draft.security.header('spread')!r} is its margin over the index")
    if (margin := values.get(field)) is None or draft.security.is_sure(field):
        return
    if not is_floating:
        del values[field]
        if margin and not kind:
            draft.warn(f"{draft.security.header(field)!r} was not used, as no Coupon Type is Floating")
    elif (coupon := values.get("instrument.coupon_rate")) and isinstance(margin, int | float):
        values.setdefault("instrument.floating.current_rate", round(coupon - margin, 12))
        del values["instrument.coupon_rate"]
        draft.assume("instrument.floating.current_rate", "A floater's coupon is that of its current period")


def _settlement(draft: Draft) -> None:
    """A settlement date in the past is that of the purchase, and not of today's price."""
    day, today = draft.values.get("settlement_date"), draft.today
    if day and today and 0 < (day - today).days <= _LONGEST_LAG:
        days = int(np.busday_count(today + timedelta(1), day + timedelta(1)))
        draft.values.setdefault("instrument.settlement_days", days)


def _first_period(draft: Draft) -> None:
    """Interest may start to accrue before or after the day on which the bond was issued."""
    values, security = draft.values, draft.security
    is_own = squash(security.header("instrument.issue_date")).startswith(("instrument", "dated", "interest"))
    if "accrual_date" in values and not (is_own and "instrument.issue_date" in values):
        draft.move("accrual_date", "instrument.issue_date")
    first = values.get("instrument.first_coupon_date")
    if (
        first
        and "instrument.issue_date" not in values
        and not security.is_sure("instrument.first_coupon_date")
    ):
        del values["instrument.first_coupon_date"]
        if not draft.today or first > draft.today:
            draft.warn(
                "the first coupon date was not used, since no column says when interest starts to accrue"
            )


def _conventions(draft: Draft) -> None:
    """A bond of a firm keeps the defaults of a request. Any other takes those of its market."""
    values, currency = draft.values, str(draft.values.get("currency", "")).upper()
    usual = _CURRENCY_CONVENTIONS.get(currency)
    market = f"in {currency}"
    if draft.security.is_treasury():
        usual, market = (2, "ACT/ACT"), "for a Treasury"
    is_dated = draft.today and isinstance(values.get("instrument.maturity"), date | str)
    if not (values.get("instrument.coupon_rate") or "instrument.floating.margin" in values):
        return
    frequency, day_count = usual if usual and not draft.credit.has_firm else (2, "30/360")
    reason = f", as is usual {market}" if usual == (frequency, day_count) else ""
    if "instrument.frequency" not in values:
        values |= {"instrument.frequency": frequency} if reason else {}
        draft.assume(
            "instrument.frequency", f"Coupons are paid {('once', 'twice')[frequency - 1]} a year{reason}"
        )
    if "instrument.day_count" not in values and is_dated:
        values |= {"instrument.day_count": day_count} if reason else {}
        draft.assume("instrument.day_count", f"The day count is {day_count}{reason}")
        if usual and not reason:
            draft.warn(f"no column gives the day count, so it is 30/360, though {usual[1]} is usual {market}")


def _rights(draft: Draft) -> None:
    """A call date and its price are a schedule of one entry. A whole schedule takes their place."""
    values, kind = draft.values, squash(draft.values.get("call_type", ""))
    schedules = _schedules(draft)
    if re.search("european|bermudan|discrete", kind):
        values.setdefault("instrument.call_style", "bermudan")
    price = values.get("call_price")
    is_flagged = values.get("instrument.make_whole_call") is True or "makewhole" in squash(
        values.get("maturity_type", "")
    )
    if _is_make_whole(kind, price) or (is_flagged and price is None):
        values["instrument.make_whole_call"] = True
        if not (re.search("par|and", kind) and price != MAKE_WHOLE):
            if values.pop("call_date", None) and isinstance(price, int | float) and price != PAR:
                draft.warn("the call is a make-whole one, so its date and its price were not used")
            values.pop("call_price", None)
    for right in ("call", "put"):
        day, price = values.pop(f"{right}_date", None), values.pop(f"{right}_price", None)
        if day is None and price and f"{right}s" not in schedules:
            raise RequestError(f"{right}_date", f"The {right} has a price, so it needs a date")
        if day is not None and f"{right}s" not in schedules and f"instrument.{right}s" not in values:
            schedules[f"{right}s"] = {day: _price_or_par(draft, right, price)}
            draft.made_from |= {
                f"instrument.{right}s.0.{part}": f"{right}_{part}" for part in ("date", "price")
            }
            if right == "call" and price not in (None, PAR):
                draft.assume("instrument.calls", "The one call price that is given holds until maturity")
    if day := values.get("par_call_date"):
        schedules.setdefault("calls", {}).setdefault(day, PAR)
        draft.made_from.setdefault("instrument.calls.0.date", "par_call_date")
    for name, events in schedules.items():
        amount = "fraction" if name == "redemptions" else "price"
        values.setdefault(f"instrument.{name}", [{"date": day, amount: each} for day, each in events.items()])
    if values.get("instrument.calls") and "instrument.call_style" not in values:
        draft.assume("instrument.call_style", "The issuer may call on any day from a call date on")


def _is_make_whole(kind: str, price: object) -> bool:
    return price == MAKE_WHOLE or re.search("makewhole|^mwc?$", kind) is not None


def _price_or_par(draft: Draft, right: str, price: object) -> object:
    if price is None:
        draft.assume(f"{right}_price", f"A {right} with no price is at 100")
    return PAR if price is None else price


def _schedules(draft: Draft) -> dict[str, dict[Any, Any]]:
    """The events that numbered columns or other tables list, by date."""
    schedules: dict[str, dict[Any, Any]] = {}
    for number in CALL_NUMBERS:
        if day := draft.values.get(f"call_date_{number}"):
            price = _price_or_par(draft, "call", draft.values.get(f"call_price_{number}"))
            schedules.setdefault("calls", {})[day] = price
    for table, entry in draft.security.events:
        values, kind = entry.values, squash(entry.values.get("call_type", ""))
        if _is_make_whole(kind, values.get("call_price")):
            draft.values["instrument.make_whole_call"] = True
            continue
        if re.search("european|bermudan|discrete", kind):
            draft.values.setdefault("instrument.call_style", "bermudan")
        says_put = kind in ("p", "put") or (
            not kind and re.search("(?<![a-z])put", table.name, re.I) and "call" not in table.name.lower()
        )
        for right in ("call", "put"):
            if f"{right}_date" in values:
                name = "put" if says_put and "call" not in table.headers[f"{right}_date"].lower() else right
                price = _price_or_par(draft, name, values.get(f"{right}_price"))
                schedules.setdefault(f"{name}s", {})[values[f"{right}_date"]] = price
        if "redemption_date" in values:
            schedules.setdefault("redemptions", {})[values["redemption_date"]] = values.get(
                "redemption_fraction"
            )
    return schedules


def _warn_of_features(draft: Draft) -> None:
    values = draft.values
    priced = [field.removeprefix("instrument.") for field in values if field.startswith("instrument.")]
    priced = [name for name in priced if name not in ("call_style", "call_notice_days")]
    priced += ["call"] * (values.get("instrument.make_whole_call") is True) + [
        str(values.get("instrument.maturity"))
    ]
    for header, text in draft.free_tags():
        if asset_of(text) == "unusual bond" and header in map(draft.security.header, _TYPES):
            continue
        for feature in _features_under(header):
            is_priced = feature.field and any(name.startswith(feature.field) for name in priced)
            if not is_priced and re.fullmatch(feature.cell, squash(text[:60])):
                reason = "no column gives those terms" if feature.field else "such terms cannot be priced"
                draft.warn(f"{header!r} is {text[:40]!r}, but {reason}, so the bond is priced without them")
    is_floating = any(name.startswith("floating") for name in priced)
    for field in _TYPES:
        kind = str(draft.security.values.get(field, ""))
        if asset_of(kind) in ("unusual bond", "equity"):
            draft.warn(f"{draft.quoted(field)}, but it is priced as a plain bond")
        elif re.search(r"\bfrn\b|floating", kind, re.I) and not is_floating:
            draft.warn(
                f"{draft.quoted(field)}, but no column gives a margin, so its coupon is priced as fixed"
            )


@lru_cache(maxsize=1024)
def _features_under(header: str) -> list[_Feature]:
    return [feature for feature in _FEATURES if re.fullmatch(feature.header, squash(header[:100]))]


def _warn_of_rank(draft: Draft) -> None:
    values, credit = draft.values, draft.credit
    if any(field.startswith("recovery.") for field in values):
        return
    if rank_of(values.get("seniority", "")) != credit.rank:
        subject = draft.quoted("seniority") if "seniority" in values else "no column gives its seniority"
        basis = (
            f"the issuer's {credit.rank} quotes and their recovery"
            if credit.is_known
            else "a senior bond's recovery"
        )
        draft.warn(f"{subject}, but it is priced with {basis}. Give it a Recovery of its own")


def market_quote(draft: Draft) -> None:
    """Sets the market price or else the market yield. The other figures of the file are kept, to check
    ours."""
    values, security = draft.values, draft.security
    face = values.get("instrument.face", PAR)
    units = values.get("quantity", 1) * values.get("factor", 1) * face / PAR
    if "market_price" in values:
        # Only under the field's own spelling is a market price in the units of face.
        table = security.origins["market_price"].table
        if "_" not in table.headers["market_price"] or table.units["market_price"].name == "%":
            draft.move("market_price", "price")
    is_local = values.get("fx_rate", 1) == 1
    value = values.get("market_value") if is_local else None
    if "price" not in values and "dirty_price" in values:
        if "accrued" in values and abs(values["accrued"]) < values["dirty_price"] / 2:
            values["price"] = values["dirty_price"] - values.pop("accrued")
        elif (accrued := _accrued(draft)) is not None:
            values["price"] = values["dirty_price"] - accrued
        else:
            draft.warn("the dirty price was not used, since no column gives the accrued interest per 100")
    yields = [field for field in ("market_yield", *_YIELDS) if field in values]
    if "price" in values:
        draft.made_from["market_price"] = draft.made_from.get("price", "price")
        values.setdefault("market_price", values["price"] * (face / PAR))
    elif "market_price" not in values and yields:
        _from_yield(draft, yields)
    elif "market_price" not in values and (price := _implied_price(draft, value, units)):
        values["market_price"], value = price * (face / PAR), None
        draft.assume("price", "The clean price is the market value over the amount held")
    if "market_price" in values and "market_yield" in values:
        draft.stated["yield_to_worst"] = values.pop("market_yield")
    draft.stated |= {name: values[field] for field, name in _YIELDS.items() if field in values}
    draft.stated |= {
        name: each
        for name, each in (("accrued", values.get("accrued")), ("market_value", value))
        if each is not None
    }
    if "market_price" in values or "market_yield" in values:
        _note_market(draft, values.get("market_price", face) * PAR / face)


def _implied_price(draft: Draft, value: float | None, units: float) -> float | None:
    """A firm's bond is priced by its model, and only checked against a market value."""
    if not value or not units or draft.credit.has_firm:
        return None
    return value / units if _PLAUSIBLE_PRICES[0] < value / units < _PLAUSIBLE_PRICES[1] else None


def _accrued(draft: Draft) -> float | None:
    """Per 100, from the bond's terms. A floater's needs the curve."""
    terms = {field: value for field, value in draft.values.items() if field.startswith("instrument.")}
    bond, _ = checked(Bond, nested(terms)["instrument"])
    with suppress(ValueError):
        if bond and not bond.floating:
            check_instrument(bond, draft.today)
            contract = contract_for(bond, draft.today, discount_curve(FlatRate(rate=0), draft.today))
            assert isinstance(contract, BondContract)
            return PAR * contract.payments.at_settlement().flows.accrued
    return None


def _from_yield(draft: Draft, yields: list[str]) -> None:
    """A bond whose calls are not known is priced to its maturity, so that is the yield that suits it."""
    is_callable = bool(draft.values.get("instrument.calls"))
    field = "yield_to_maturity" if "yield_to_maturity" in yields and not is_callable else yields[0]
    if field != "market_yield":
        draft.move(field, "market_yield")
    if is_callable and field == "yield_to_maturity":
        draft.warn(
            "the bond has calls and no price, so its yield to maturity was taken as its yield to worst"
        )
    elif is_callable and field == "yield":
        draft.assume("market_yield", "A callable bond's yield is its yield to worst")


def _note_market(draft: Draft, price: float) -> None:
    values, credit = draft.values, draft.credit
    if draft.today and "instrument.settlement_days" not in values:
        draft.assume(
            "instrument.settlement_days", "The market's price is for settlement on the valuation date"
        )
    if price > _PLAUSIBLE_PRICES[1] or (price < 2 and draft.made_from.get("market_price") == "price"):
        draft.warn("its price is far from 100. Prices are read per 100 of face")
    if credit.is_known:
        return
    draft.assume(
        "quotes", "The bond's issuer has no quotes, so a flat hazard rate is fitted to its own price"
    )
    if price < _NEAR_RECOVERY and not credit.has_recovery and "recovery.fixed" not in values:
        values["recovery.fixed"] = price / PAR / 2
        draft.assume(
            "recovery.fixed", f"A bond priced under {_NEAR_RECOVERY} recovers half its price, and not 40%"
        )
