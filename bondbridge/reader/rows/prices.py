"""A bond's market price or yield, and the file's other figures, which are kept to check ours."""

import re
from contextlib import suppress

from bondbridge.reader.report import checked
from bondbridge.reader.rows.draft import PAR, Draft
from bondbridge.reader.tables.table import nested
from engine.contracts.bond import BondContract
from engine.contracts.resolve import contract_for
from engine.model.rates import discount_curve
from engine.terms.instrument import Bond
from engine.terms.instrument_checks import check_instrument
from engine.terms.rates import FlatRate

_YIELDS = {"yield_to_worst": "yield_to_worst", "yield": "either_yield", "yield_to_maturity": "street_yield"}

_PLAUSIBLE_PRICES = (0.01, 300)

_NEAR_RECOVERY = 45
"""No hazard rate gives a price that is much below what is recovered."""


def market_quote(draft: Draft) -> None:
    """Sets the market price or else the market yield. The other figures of the file are kept, to check
    ours."""
    values, security = draft.values, draft.security
    face = values.get("instrument.face") or PAR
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
    header = draft.security.header(field)
    if re.match(r"annual\b", header, re.I) and draft.values.get("instrument.frequency") != 1:
        draft.warn(f"{header!r} was read as compounded at each coupon, and not once a year")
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
