"""The rows that a report adds to its data: totals, headings, and footnotes at the end."""

import re
from collections.abc import Sequence

from bondbridge.reader.cells.numbers import number_readings
from bondbridge.reader.cells.values import is_empty
from bondbridge.reader.tables.headers import Header

_TOTALS = r"(?:sub ?-?)?totals?|sum|summe|gesamt|average"
_LABEL = re.compile(rf"\W*(?:grand )?(?:{_TOTALS})\b.*|.*\b(?:{_TOTALS})\W*", re.I | re.S)
_BARE_LABEL = re.compile(r"\W*(?:(?:grand |sub ?-?)?totals?|sum|summe|gesamt)\W*", re.I)
_LONGEST_LABEL = 100
_SENTENCE = 6
"""In words. Few names have so many."""
_NAMES = ("issuer", "name")
"""Fields in which Total may be the name of a firm."""


def skipped_as(
    cells: Sequence[str], header: Header, keys: Sequence[str], *, at_end: bool, has_headings: bool
) -> str | None:
    """Why a row is not data, or None if it is.

    `keys` are the fields that each row of data has. `at_end` says that no such row comes after this one.
    """
    filled = {at: cell for at, cell in enumerate(cells) if not is_empty(cell)}
    if not any(character.isalnum() for cell in filled.values() for character in cell):
        return "holds only dashes or other marks"
    if at_end and _is_prose(list(filled.values())):
        return f"is a footnote ({next(iter(filled.values()))[:40]!r})"
    # The label is the row's first cell that is not a number.
    label = next((at for at, cell in filled.items() if not number_readings(cell.replace("%", ""))), None)
    is_totals = label is not None and _LABEL.fullmatch(filled[label][:_LONGEST_LABEL])
    columns = {at: header.columns[at] for at in filled if at in header.columns}
    given = {
        each.field for at, each in columns.items() if not is_totals or at != label or each.field in _NAMES
    }
    # A scenario needs only a name, so a row of totals lacks nothing. One that names issuers is no sum.
    if tuple(keys) == ("name",) and "issuers" not in given:
        for at, column in columns.items():
            if column.field == "name" and _BARE_LABEL.fullmatch(filled[at][:_LONGEST_LABEL]):
                return f"is named as a row of totals is ({filled[at][:40]!r})"
    # A sentence under a date's header is no date, but under a name's header it may be a name.
    is_lone = len(filled) == 1 and not any(each.kind == "text" for each in columns.values())
    is_for_a_time = is_totals and label in columns and columns[label].kind == "time"
    if not keys or (given.issuperset(keys) and not is_lone and not is_for_a_time):
        return None
    if label is None:
        is_sums = at_end and given.isdisjoint((*keys, "id"))
        return "has only numbers, as a row of totals does" if is_sums else None
    if is_totals:
        return f"is a row of totals ({filled[label][:40]!r})"
    if len(filled) == 1 and at_end and " " in filled[label]:
        return f"is a footnote ({filled[label][:40]!r})"
    undated = [cell for cell in filled.values() if not cell.casefold().startswith("as of ")]
    is_heading = len(undated) == 1 < len(keys) and not re.search("[0-9]", undated[0])
    return f"is a heading ({filled[label][:40]!r})" if is_heading and has_headings else None


def _is_prose(cells: Sequence[str]) -> bool:
    """Whether the cells are a sentence, which its commas may have cut into several."""
    is_words = all(re.search(r"[^\W\d_]{3}", cell) for cell in cells)
    return is_words and len(cells) <= len(" ".join(cells).split()) / 3 and len(cells[0].split()) >= _SENTENCE
