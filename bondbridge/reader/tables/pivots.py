"""A table with a column for each issuer, bond or curve, as a table with a row for each figure.

Tenor,Alder,Birch        Tenor,Issuer,Spread
5Y,210,95           →    5Y,Alder,210
                         5Y,Birch,95
"""

import re
from collections.abc import Iterator
from functools import partial

from bondbridge.reader.cells.dates import date_readings
from bondbridge.reader.cells.numbers import number_readings
from bondbridge.reader.sheets.sheet import Record
from bondbridge.reader.tables.blocks import Block
from bondbridge.reader.tables.layout import is_tenor, split_tenor
from engine.terms.spelling import squash

_IDENTIFIER = re.compile(r"(?:[A-Z]{2}[0-9A-Z]{9}[0-9]|[0-9]{3}[0-9A-Z]{5}[0-9]|BBG[0-9A-Z]{9})(?: \w+)?")
_SWAP_TICKER = re.compile("USOSFR|EESWE|BPSWS")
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
    is_history = squash(first) in ("date", "dates", "asof", "asofdate", "timestamp", "day")
    is_curve = squash(first) in ("tenor", "tenors", "term", "maturity") or (
        not first and all(is_tenor(row.cells[0]) for row in head)
    )
    figures = [
        min(found.values()) for row in head for cell in row.cells[1:] if (found := number_readings(cell))
    ]
    if not figures:
        return None
    if is_history and all(_IDENTIFIER.fullmatch(name) for name in names if name):
        measure = "Yield" if re.search(r"\b(yields?|ytm|ytw)\b", context) else "Price"
        header, labels = [first, "Identifier", measure], [[name] for name in names]
    elif is_history and all(_SWAP_TICKER.match(name) for name in names if name):
        header, labels = [first, "Ticker", "Rate"], [[name] for name in names]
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
