"""What a column of dates means: the day on which its rows hold, or a trade's date, or a maturity."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import islice

from bondbridge.reader.cells.words import holds_codes
from bondbridge.reader.kinds.layouts import PRICES
from bondbridge.reader.tables.blocks import Block
from bondbridge.reader.tables.layout import GUESSED, parts_of
from bondbridge.reader.tables.typed import Matched
from engine.terms.conventions import squash

_SNAPSHOT_SAMPLE = 100_000
_CURVE_SAMPLE = 2_000
"""In rows."""


def are_snapshots(matched: Matched, field: str, kind: str) -> bool:
    """Whether a column of dates says when the rows held, and not when each was traded or last priced.

    It does if it has one date, or if its dates list much the same bonds again.
    """
    [at], header = matched.columns(field), matched.header
    is_sure = header.ranks[field] < GUESSED
    codes = [other for other, name in header.remarks.items() if holds_codes(name)]
    keys = codes[:1] or matched.columns("issuer", "instrument.maturity", "instrument.coupon_rate")
    lists, count = defaultdict(set), 0
    for _, cells in islice(matched.block.rows(), _SNAPSHOT_SAMPLE):
        if max([at, *keys]) < len(cells) and re.search("[0-9]", cells[at]):
            lists[cells[at]].add(tuple(cells[each] for each in keys))
            count += 1
    if len(lists) < 2:
        return "trade" not in squash(header.names[at])
    if kind == "terms":  # Each bond then has its own latest row, which does no harm.
        return bool(matched.columns(*PRICES))
    distinct = set[tuple[str, ...]]().union(*lists.values())
    if is_sure:  # A row with a stale date is still a position, unless the later date has it again.
        first, second = sorted(islice(lists.values(), 2), key=len)
        return 2 * len(first & second) >= len(first)
    is_once_a_day = sum(map(len, lists.values())) == count
    is_each_full = all(2 * len(each) > len(distinct) and len(each) > 1 for each in islice(lists.values(), 2))
    return (
        is_once_a_day
        and is_each_full
        and "side" not in header.ranks
        and "trade" not in squash(header.names[at])
    )


def as_of_header(block: Block, fields_in: Callable[[Sequence[str]], set[str]]) -> str | None:
    """A "Date" beside rates is each point's maturity, unless it repeats or the row is a whole curve."""
    names = block.header.cells
    at = next((at for at, name in enumerate(names) if squash(name) == "date"), None)
    others = fields_in([name for other, name in enumerate(names) if other != at])
    if at is None or "valuation_date" in others:
        return None
    if any(parts_of(field)[1] for field in others):
        return names[at]
    rows = [cells for _, cells in block.head(_CURVE_SAMPLE) if at < len(cells)]
    repeats = len({cells[at] for cells in rows}) < len(rows)
    for other, name in enumerate(names):
        if other != at and fields_in([name]) & {"maturity", "id"}:
            repeats = repeats or len({cells[other] for cells in rows if other < len(cells)}) < len(rows)
    return names[at] if repeats and others & {"maturity", "id"} else None
