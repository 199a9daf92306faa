"""Units, as a header gives one for its column or a cell for itself."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from bondbridge.reader.cells.dates import DAY_FIRST, MONTH_FIRST


class Unit(NamedTuple):
    """A number in this unit is multiplied by 10 to the `power`, and divided by `per`."""

    name: str
    power: int = 0
    per: float = 1
    date_order: str | None = None
    """A header such as "Maturity (dd/mm/yyyy)" settles which comes first."""


def _spelled(*units: tuple[Unit, str]) -> dict[str, Unit]:
    return {word: unit for unit, words in units for word in words.split()}


PLAIN = Unit("")
PERCENT = Unit("%", -2)
BASIS_POINTS = Unit("bp", -4)
DECIMAL_SPREAD = Unit("decimal", 4)
"""Of a column whose own unit is the basis point."""
_RATIOS = _spelled(
    (PERCENT, "% pct percent percentage"),
    (Unit("‰", -3), "‰ permille"),
    (BASIS_POINTS, "‱ bp bps basis"),
    (Unit("decimal"), "decimal decimals fraction"),
)
_MULTIPLES = _spelled(
    (Unit("thousands", 3), "k 000 000s 1000 1000s thousand thousands"),
    (Unit("millions", 6), "m mm mn mio mln mil million millions"),
    (Unit("billions", 9), "b bn bln billion billions"),
)
_TIMES = _spelled(
    (Unit("years"), "y yr yrs year years"),
    (Unit("months", per=12), "m mo mos month months"),
    (Unit("weeks", per=365 / 7), "w wk wks week weeks"),
    (Unit("days", per=365), "d day days"),
)
_DATE_FORMATS = _spelled(
    (Unit("day first", date_order=DAY_FIRST), "ddmmyyyy ddmmyy dmyyyy dmy ttmmjjjj jjmmaaaa"),
    (Unit("month first", date_order=MONTH_FIRST), "mmddyyyy mmddyy mdyyyy mdy"),
    (PLAIN, "yyyymmdd ddmmmyyyy ddmmmyy iso"),
)
_BY_KIND = {
    "decimal": _RATIOS,
    "bp": {word: unit._replace(power=unit.power + 4) for word, unit in _RATIOS.items()},
    "price": {word: unit._replace(power=0) for word, unit in _RATIOS.items() if unit is PERCENT},
    "amount": _MULTIPLES,
    "years": _TIMES,
    "time": _TIMES | _DATE_FORMATS,
    "date": _DATE_FORMATS,
}
_CURRENCIES = "$ € £ ¥ usd eur gbp jpy chf cad aud nzd sek nok dkk cny hkd sgd inr us"
_FILLERS = frozenset(
    f"{_CURRENCIES} in of per 100 par face notional clean mid p a pa annum annual yearly s "
    "local lcy pts points".split()
)
"""Words beside a unit that change no number, as in "(USD mm)", "(% p.a.)" and "(% of par)"."""
_SYMBOLS = re.compile(r"[%‰‱$€£¥]")
_WORDS = re.compile(r"[^\W_]+")


def symbols(text: str) -> list[str]:
    return _SYMBOLS.findall(text)


def words(text: str) -> list[str]:
    return _WORDS.findall(text)


def spelling(unit: str) -> list[str]:
    return [*symbols(unit), *words(unit.casefold())]


def is_unit(spelling: Sequence[str]) -> bool:
    """Whether the words are a unit of any kind of column."""
    return any(unit_for(kind, spelling) is not None for kind in _BY_KIND)


def unit_for(kind: str, spelling: Sequence[str]) -> Unit | None:
    """The unit that these lower-case words give to a kind of column, or None if they give none."""
    word = "".join(each for each in spelling if each not in _FILLERS)
    return _BY_KIND.get(kind, {}).get(word) if word else PLAIN
