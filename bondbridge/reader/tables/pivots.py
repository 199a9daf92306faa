"""A table with a column for each issuer, bond or curve, as a table with a row for each figure.

Tenor,Alder,Birch        Tenor,Issuer,Spread
5Y,210,95           →    5Y,Alder,210
                         5Y,Birch,95
"""

import re
from collections.abc import Iterator
from functools import partial
from itertools import zip_longest

from bondbridge.reader.cells.dates import date_readings
from bondbridge.reader.cells.numbers import number_readings
from bondbridge.reader.cells.words import ANY_SWAP_TICKER, CDS_NAME
from bondbridge.reader.sheets.sheet import Record
from bondbridge.reader.tables.blocks import Block
from bondbridge.reader.tables.layout import is_tenor, split_tenor
from engine.terms.conventions import squash

_SECURITIES = {
    "Identifier": re.compile(
        r"(?:[A-Z]{2}[0-9A-Z]{9}[0-9]|[0-9]{3}[0-9A-Z]{5}[0-9]|BBG[0-9A-Z]{9})(?:@\w+)?(?: \w+)?"
    ),
    "Ticker": re.compile(f"{ANY_SWAP_TICKER}.*", re.I),
    "Security": CDS_NAME,
}
"""How bonds, swaps of rates and CDS are named, under the header that a column of such names is given."""
_DATE_HEADERS = ("date", "dates", "asof", "asofdate", "timestamp", "day")
_MEASURE = re.compile("px|price|bid|ask|mid|last|close|yield|yld|spread|rate", re.I)
_SPREAD_WORDS = re.compile(r"\b(?:cds|spreads?|snr|sr|senior|mid|bps?)\b|[()]", re.I)
_SAMPLE = 20
_NARROWEST_BP = 15
"""Where no word says what the figures are, larger ones are spreads and not rates."""


def unpivoted(block: Block, context: str, *, says_cds: bool) -> Block | None:
    """None unless tenors or dates run down the first column, and the header lists what they are for.

    `context` has the words around the table.
    """
    if len(block.header.cells) < 2:
        return None
    (first, *names), head = block.header.cells, block.head(_SAMPLE)
    is_history = squash(first) in _DATE_HEADERS
    is_curve = squash(first) in ("tenor", "tenors", "term", "maturity") or (
        not first and all(is_tenor(row.cells[0]) for row in head)
    )
    figures = [
        min(found.values()) for row in head for cell in row.cells[1:] if (found := number_readings(cell))
    ]
    if not figures:
        return None
    if is_history and (key := _key_of(names)):
        of_bonds = "Yield" if re.search(r"\b(yields?|ytm|ytw)\b", context) else "Price"
        measure = {"Identifier": of_bonds, "Ticker": "Rate", "Security": "Spread"}[key]
        header, labels = [first, key, measure], [[name] for name in names]
    elif is_curve and all(date_readings(name, 1970) for name in names if name):
        header, labels = (
            [first or "Tenor", "As of", "Spread" if says_cds else "Rate"],
            [[name] for name in names],
        )
    elif is_curve and has_a_curve_a_column(block):
        header, labels = [first or "Tenor", "Curve", "Rate"], [[name] for name in names]
    elif is_curve and (says_cds or min(figures) > _NARROWEST_BP):
        header, labels = [first or "Tenor", "Issuer", "Spread"], [[_issuer(name)] for name in names]
    elif is_history and says_cds:
        titles = " ".join([block.name, *(cell for title in block.titles for cell in title.cells)])
        usual = split_tenor(titles)[0] or "5Y"
        header = [first, "Issuer", "Tenor", "Spread"]
        labels = [[_issuer(rest), tenor or usual] for tenor, rest in map(split_tenor, names)]
    else:
        return None
    return block._replace(header=block.header._replace(cells=header), rows=partial(_rows, block, labels))


def by_security(block: Block) -> Block | None:
    """A history that has each security's name above its own columns, as Bloomberg's BDH writes it.

    Each security may have a column of dates too.
    """
    header = block.header.cells
    is_date = [squash(name) in _DATE_HEADERS for name in header]
    measures = [
        *dict.fromkeys(name for name, is_own in zip(header, is_date, strict=True) if name and not is_own)
    ]
    if not (measures and is_date[0] and all(map(_MEASURE.search, measures))):
        return None
    for title in reversed(block.titles):
        # The first cell may be a label, such as Security.
        names = title.cells if _key_of(title.cells[:1]) else ["", *title.cells[1:]]
        if key := _key_of(names):
            break
    else:
        return None
    columns: dict[tuple[int, str], dict[str, int]] = {}
    dates, security = 0, ""
    for at, (name, above) in enumerate(zip_longest(header, names[: len(header)], fillvalue="")):
        dates, security = at if is_date[at] else dates, above or security
        if name in measures:
            columns.setdefault((dates, security), {})[name] = at

    def rows() -> Iterator[Record]:
        for number, given in block.rows():
            cells = given + [""] * (len(header) - len(given))
            for (day, name), own in columns.items():
                if any(figures := [cells[own[each]] if each in own else "" for each in measures]):
                    yield Record(number, [cells[day], name, *figures])

    return block._replace(header=block.header._replace(cells=[header[0], key, *measures]), rows=rows)


def _key_of(cells: list[str]) -> str | None:
    """The header for these cells, if they all name securities of one kind."""
    names = [cell[:200] for cell in cells if cell]
    return next((key for key, form in _SECURITIES.items() if names and all(map(form.fullmatch, names))), None)


def has_a_curve_a_column(block: Block) -> bool:
    """As under the header Tenor, SOFR, ESTR."""
    names = [squash(name) for name in block.header.cells[1:] if name]
    return len(names) > 1 and all(re.fullmatch("sofr|e?str|sonia|usd|eur|gbp", name) for name in names)


def _issuer(header: str) -> str:
    return " ".join(_SPREAD_WORDS.sub(" ", header).split()).strip("_- ")


def _rows(block: Block, labels: list[list[str]]) -> Iterator[Record]:
    for number, (first, *cells) in block.rows():
        for label, cell in zip(labels, cells, strict=False):
            if cell and label[0]:
                yield Record(number, [first, *label, cell])
