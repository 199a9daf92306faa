"""The signs of each kind of table: the fields that its header names, and the words around it."""

import re
from collections.abc import Mapping

from bondbridge.reader.cells.words import ANY_SWAP_TICKER, CDS_NAME
from bondbridge.reader.kinds import layouts
from bondbridge.reader.kinds.layouts import PRICES, SIZES
from bondbridge.reader.kinds.roles import words_of
from bondbridge.reader.tables.blocks import Block
from bondbridge.reader.tables.headers import OwnColumns, mapped
from bondbridge.reader.tables.layout import is_tenor, parts_of
from engine.terms.conventions import squash

_SPREADS = frozenset(("spread_bp", "quoted_spread_bp", "upfront"))
_SHOCKS = ("spreads_bp", "spreads_relative", "rates_bp")
_CDS_WORDS = re.compile(r"\b(cds|cdx|itraxx|credit default|snrfor|upfront)\b")
_OVERNIGHT_WORDS = re.compile(rf"\b(sofr|estr|sonia|ois|swap rates?|{ANY_SWAP_TICKER}\w*)\b")
_RATE_WORDS = re.compile(
    rf"{_OVERNIGHT_WORDS.pattern}|\b(rates?|swaps?|ester|zero|discount|treasury|ust|cmt|yield curve)\b"
)
_TRADE_WORDS = re.compile(r"\b(prices?|trace|history)\b")
_TERMS_WORDS = re.compile(r"\b(terms|static|sec(urity|urities)? master|ref(erence)? data)\b")
_SCHEDULE_WORDS = re.compile(r"\b(calls?|puts?|sinks?|sinking|schedules?)\b")
_SAMPLE = 3


def context_of(block: Block) -> str:
    """The words around a table's figures: its name, its titles, its header and its first rows."""
    rows = (*block.titles, block.header, *block.head(_SAMPLE))
    text = " ".join([block.name, *(cell[:100] for row in rows for cell in row.cells[:100])])
    return " ".join(words_of(text.replace("€STR", "ESTR")))


def fields_in(block: Block, kind: str, own: OwnColumns) -> set[str]:
    """The fields that a header would name in a table of this kind. A tenor's column also adds `by_tenor`."""
    parts = [parts_of(field) for field in layouts.OF_KIND[kind]().fields_in(mapped(block.header.cells, own))]
    return {measure for measure, _, _ in parts} | {"by_tenor" for _, tenor, _ in parts if tenor}


class Signs:
    def __init__(self, block: Block, own: Mapping[str, OwnColumns], hint: str | None) -> None:
        """`own` has the user's mapping for each kind, and `hint` is the kind that the table's name gives."""
        self._block, self._hint = block, hint
        self._fields = {kind: fields_in(block, kind, columns) for kind, columns in own.items()}
        self._bond, self._quote, self._rate = (
            self._fields[each] for each in ("positions", "quotes", "rates")
        )
        self._headers = {squash(name) for name in block.header.cells if name}
        self._name, self.context = " ".join(words_of(block.name)), context_of(block)
        # A curve of swap rates may have a column for a spread to add to them.
        is_swap_curve = _OVERNIGHT_WORDS.search(self.context) and self._rate >= {"rates.rate", "maturity"}
        says_spread = re.search(r"\bspreads?\b", self.context) and not is_swap_curve
        self.says_cds = bool(says_spread or _CDS_WORDS.search(self.context))
        self._has_key = bool(self._bond & {"id", "issuer"})
        self._has_maturity = "instrument.maturity" in self._bond
        self._has_price, self._has_size = bool(self._bond & PRICES), bool(self._bond & SIZES)
        self._has_spreads = bool(self._quote & _SPREADS)
        self._has_rates = bool(
            self._rate & {"rates.rate", "discount_factor", "rates.points", "rates.factors"}
        )
        self._has_code = self._has_header(".*(isin|cusip|sedol)")
        self._has_tenors = self._has_header("(tenor|term)$")

    def kinds(self, *, has_issuers: bool) -> list[str]:
        """Those that the columns allow, the likeliest first. `has_issuers` says that firms are described."""
        bond, issuer = self._bond, self._fields["issuers"]
        is_schedule, is_terms = self._is_schedule(), self._is_terms()
        signs = (
            ("quotes", self._names_swaps()),
            ("aliases", len(self._fields["aliases"]) == 2 and not self._has_size),
            ("positions", self._is_positions()),
            ("scenarios", self._is_scenarios()),
            ("issuers", self._is_firms()),
            ("rates", self._is_rates()),
            ("quotes", self._is_spreads() or self._is_constituents() or self._is_bond_quotes(has_issuers)),
            ("tenors", self._is_tenors()),
            ("prices", is_schedule and self._has_price and "call_price" in bond),
            ("schedules", is_schedule),
            ("terms", is_terms),
            ("positions", is_terms and self._hint == "positions"),
            ("prices", self._has_key and self._has_price),
            ("terms", "id" in bond and bond & {"factor", "seniority", "recovery.fixed", "issuer", "accrued"}),
            ("issuers", issuer >= {"name", "recovery.fixed"} and not self._has_maturity),
            ("settings", self._is_settings()),
        )
        return [kind for kind, is_shown in signs if is_shown]

    def seems_market_data(self) -> bool:
        """Whether a table of no known kind may yet hold quotes or rates."""
        rows = (self._block.header, *self._block.head(_SAMPLE))
        has_tenors = any(is_tenor(cell) for row in rows for cell in row.cells)
        return has_tenors or self.says_cds or not {"tenor", "quotes"}.isdisjoint(self.context.split())

    def _has_header(self, pattern: str) -> bool:
        return any(re.match(pattern, header) for header in self._headers)

    def _lists_bonds(self) -> bool:
        """Whether its maturities are those of bonds, and not the points of a curve."""
        if not self._has_maturity or self._has_tenors or self._quote & {"upfront", "doc_clause"}:
            return False
        return self._has_code or ("instrument.coupon_rate" in self._bond and self._has_price)

    def _is_positions(self) -> bool:
        """A record of trades has sizes too. So may bonds' terms, and a table with a quote for each tenor."""
        if not (self._has_key and self._has_size):
            return False
        if self._has_maturity:
            return self._hint == "positions" or not _TERMS_WORDS.search(self._name)
        is_trades = self._has_price and ("time" in self._bond or _TRADE_WORDS.search(self._name))
        return "by_tenor" not in self._quote and (self._hint == "positions" or not is_trades)

    def _is_terms(self) -> bool:
        is_described = self._has_price and self._has_header(".*description|securitydes|security$")
        return self._has_key and (is_described or any(each.startswith("instrument.") for each in self._bond))

    def _is_schedule(self) -> bool:
        events = self._fields["schedules"]
        has_dates = self._bond & {"call_date", "put_date"} or "redemption_date" in events
        is_named = "call_date" in events and _SCHEDULE_WORDS.search(self._name)
        return self._has_key and not self._has_maturity and bool(has_dates or is_named)

    def _is_rates(self) -> bool:
        names_credit = self._has_header("issuer|obligor|company|(ref.*)?entity|.*recovery")
        is_credit = (
            self._lists_bonds()
            or self._has_code
            or (names_credit and (self._has_maturity or "by_tenor" in self._quote))
            or (self._has_header("coupon|cpn") and self._has_maturity and not self._has_tenors)
        )
        says_rates = _RATE_WORDS.search(self.context) is not None and not self.says_cds
        may_be_quotes = self._has_key or (self.says_cds and self._has_spreads)
        return self._has_rates and not is_credit and (says_rates or not may_be_quotes)

    def _is_tenors(self) -> bool:
        is_credit = self.says_cds or "instrument.coupon_rate" in self._bond
        return self._rate >= {"id", "maturity"} and self._has_tenors and not is_credit

    def _names_swaps(self) -> bool:
        cells = (cell[:200] for row in self._block.head(1) for cell in row.cells)
        return self._has_spreads and not self._has_size and any(map(CDS_NAME.fullmatch, cells))

    def _is_spreads(self) -> bool:
        is_curve = (
            bool(self._quote & {"by_tenor", "maturity", "instrument.maturity"}) and not self._lists_bonds()
        )
        is_one_tenor = "issuer" in self._quote and not (self._has_code or self._has_price)
        return self._has_spreads and (is_curve or is_one_tenor)

    def _is_constituents(self) -> bool:
        """Of an index, whose spreads are in another table."""
        is_holding = self._has_maturity or self._has_price or self._has_size
        return self._quote >= {"issuer", "weight"} and not is_holding and self._hint != "issuers"

    def _is_bond_quotes(self, has_issuers: bool) -> bool:
        """The prices of an issuer's bonds, to which it is fitted."""
        is_named = self._hint == "quotes" and "issuer" in self._quote
        return is_named and self._has_maturity and (has_issuers or not self._lists_bonds())

    def _is_firms(self) -> bool:
        fields = self._fields["issuers"]
        own = [field for field in fields if field.startswith(("firm.", "covenant.", "hazard."))]
        return "name" in fields and (len(own) > 1 or "hazard.points" in own) and not self._has_maturity

    def _is_scenarios(self) -> bool:
        fields, headers = self._fields["scenarios"], self._headers
        is_all_shocks = len(fields) == len(headers) and not headers.isdisjoint(map(squash, _SHOCKS))
        return "name" in fields and ("scenario" in headers or self._hint == "scenarios" or is_all_shocks)

    def _is_settings(self) -> bool:
        is_short = len(self._block.head(10)) < 10
        return bool(self._fields["settings"]) and is_short and not (self._has_key or self._has_rates)
