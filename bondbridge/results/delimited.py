"""A result's main table as CSV."""

import csv
import io
import re

from bondbridge.results.tables import table_named
from engine.terms.results import Computed

# A spreadsheet in another locale starts a new cell at a semicolon or a tab, so those are guarded too.
_FORMULA = re.compile(r"(?:^|(?<=[;\t\r\n]))(?=[^\S\t\r\n]*+\"*+[=+\-@＝＋－＠])|^(?=[\t\r\n])")


def to_csv(result: Computed) -> str:
    """Numbers keep all their digits."""
    table, text = table_named(result, None), io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(_guarded, table.columns))
    writer.writerows(map(_guarded, row) for row in table.rows())
    return text.getvalue()


def _guarded(value: object) -> object:
    """A leading apostrophe makes a spreadsheet show a text as it is, and not run it as a formula."""
    return _FORMULA.sub("'", value) if isinstance(value, str) else value
