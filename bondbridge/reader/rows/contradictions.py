"""Warnings of the cells that say a bond is not what it is priced as, such as a CALLABLE with no calls."""

import re
from functools import lru_cache
from typing import NamedTuple

from bondbridge.reader.cells.words import asset_of, rank_of
from bondbridge.reader.rows.draft import TYPES, Draft
from engine.terms.conventions import squash

_YES = "y|yes|true|1"
_RANKS = "(senior|sr|junior|jr)?(secured|sub|subordinated)|(1st|2nd|first|second)lien|tier[12]|at1"
_FLOATS = "float.*|frn|variable|var|fix(ed)?(to)?fl(oa)?t.*"
_FLOATER_NAME = re.compile(r"\b(frn|fxd-flt)\b|[0-9] var$|\bfloat [0-9]", re.I)
_UNUSUAL_NAME = re.compile(
    r"\(cpi\)|\b(tips|inflation|infl ix|umbs|tba|(fnma|fhlmc|gnma2?) (pool|\d\dyr))\b", re.I
)
_NO_MARGIN = "no column gives a margin, so its coupon is priced as fixed"


class _Feature(NamedTuple):
    """A tag by which an export says that a bond is not a plain one."""

    header: str
    cell: str
    field: str | None
    """What the names of the fields that describe it start with. It is None if it cannot be priced."""


_KIND = "(coupon|cpn|rate|interest)?type?|couponkind"
_ENDING = "(maturity|mty|redemption|call|option|security|issue)?type?|callfeature|features?|structure"
_FEATURES = (
    _Feature("(is)?call(able)?(flag|indicator)?", f"{_YES}|callable", "call"),
    _Feature("(is)?put(t?able)?(flag|indicator)?", _YES, "put"),
    _Feature("(is)?sink(able|ingfund)(flag)?", _YES, "redemptions"),
    _Feature("(is)?float(er|ing)", _YES, "floating"),
    _Feature("(is)?perp(etual)?", _YES, "perpetual"),
    _Feature(".*", "(in)?default(ed)?|tradingflat", None),
    _Feature(".*", "(act(ual)?|30e?)(36[05]|act(ual)?).*", "day_count"),
    _Feature(".*(freq|coupon|cpn|pay).*", "annual(ly)?|quarterly|monthly", "frequency"),
    _Feature("(?!reset).*freq(uency)?", "1|4|12", "frequency"),
    _Feature("(reference|reset|float(er|ing)?)(index|idx|rate)", ".*(sofr|ibor|sonia|estr).*", "floating"),
    _Feature("redemp(tion)?(val|value)", r"(?!10*$)\d+", None),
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


def warn_of_contradictions(draft: Draft) -> None:
    _warn_of_features(draft)
    _warn_of_rank(draft)
    for header, text in draft.free_tags():
        if _says(header, text, "(price|px|quote)(type|basis)", "dirty|full|gross"):
            draft.warn(f"{header!r} is {text[:40]!r}, but the price is read as clean. Map it to dirty price")
        if draft.values.get("instrument.calls") and _says(header, text, "(is)?callable.*", "no?|false|0|nc"):
            draft.warn(
                f"{header!r} is {text[:40]!r}, but the bond has a call date, and is priced as callable"
            )
        is_untyped = draft.security.values.keys().isdisjoint(TYPES)
        if is_untyped and _says(header, text, "(?!desk|book|strategy|portfolio).*", "cds|creditdefaultswap"):
            draft.warn(
                f"{header!r} is {text[:40]!r}, but it is priced as a bond. If it is not, map {header}=type"
            )


def _says(header: str, text: str, headers: str, cells: str) -> bool:
    return bool(re.fullmatch(cells, squash(text[:60])) and re.fullmatch(headers, squash(header[:100])))


def _warn_of_features(draft: Draft) -> None:
    values = draft.values
    priced = [field.removeprefix("instrument.") for field in values if field.startswith("instrument.")]
    priced = [name for name in priced if name not in ("call_style", "call_notice_days")]
    if values.get("instrument.make_whole_call") is True:
        priced.append("call")
    if values.get("instrument.maturity") == "perpetual":
        priced.append("perpetual")
    for header, text in draft.free_tags():
        if asset_of(text) == "unusual bond" and header in map(draft.security.header, TYPES):
            continue
        word = squash(text[:60])
        for feature in _features_under(header):
            is_priced = feature.field and any(name.startswith(feature.field) for name in priced)
            if not is_priced and re.fullmatch(feature.cell, word):
                reason = "no column gives those terms" if feature.field else "such terms cannot be priced"
                draft.warn(f"{header!r} is {text[:40]!r}, but {reason}, so the bond is priced without them")
    is_floating = any(name.startswith("floating") for name in priced)
    for field in TYPES:
        kind = str(draft.security.values.get(field, ""))
        if asset_of(kind) in ("unusual bond", "equity"):
            draft.warn(f"{draft.quoted(field)}, but it is priced as a plain bond")
        elif re.search(r"\bfrn\b|floating", kind, re.I) and not is_floating:
            draft.warn(f"{draft.quoted(field)}, but {_NO_MARGIN}")
    # These messages quote no cell, so that a fund's many such rows share one warning.
    names = [name[:200] for name in draft.security.names.values()]
    if any(map(_UNUSUAL_NAME.search, names)):
        draft.warn(
            "its name says that it is inflation-linked or a mortgage pool, but it is priced as a plain bond"
        )
    if not is_floating and any(map(_FLOATER_NAME.search, names)):
        draft.warn(f"its name says that its coupon floats or will float, but {_NO_MARGIN}")
    for header, text in draft.free_tags() if "calls" not in priced else ():
        if _says(header, text, "y(ie)?ldto(next)?call|ytc", "[0-9]*[1-9][0-9]*"):
            draft.warn(f"it has a {header!r}, but no column gives its calls, so it is priced to its maturity")


@lru_cache(maxsize=1024)
def _features_under(header: str) -> list[_Feature]:
    return [feature for feature in _FEATURES if re.fullmatch(feature.header, squash(header[:100]))]


def _warn_of_rank(draft: Draft) -> None:
    values, credit = draft.values, draft.credit
    if any(field.startswith("recovery.") for field in values):
        return
    for header, text in draft.free_tags() if "seniority" not in values else ():
        if _says(header, text, ".*", _RANKS):
            draft.warn(f"{header!r} is {text[:40]!r}, but it changes no price. Give the bond a Recovery")
    if rank_of(values.get("seniority", "")) != credit.rank:
        subject = draft.quoted("seniority") if "seniority" in values else "no column gives its seniority"
        basis = (
            f"the issuer's {credit.rank} quotes and their recovery"
            if credit.is_known
            else "a senior bond's recovery"
        )
        draft.warn(f"{subject}, but it is priced with {basis}. Give it a Recovery of its own")
