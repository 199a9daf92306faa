"""What a cell's number format says of the number that is stored in it.

A cell that stores 0.05 and shows 5% must not be divided by 100 again under "Coupon (%)". One that stores
3,000,000 and shows 3,000 must not be multiplied again under "Par (000)". One that stores 3 and shows 3.0mm is
three million, and one that stores 123 and shows 00123 is an identifier.
"""

import operator
import re
from decimal import Decimal
from functools import cache, lru_cache
from typing import NamedTuple

from bondbridge.reader.sheets.sheet import Scaled, Typed

_TOKEN = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]|General|.', re.I | re.S)
_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=)(-?[0-9]+(?:\.[0-9]*)?(?:e[-+]?[0-9]+)?)\]", re.I)
_TESTS = {"<=": operator.le, ">=": operator.ge, "<>": operator.ne, "<": operator.lt, ">": operator.gt}
_ZEROS = re.compile("0{2,30}")
_SCALING = re.compile(r"[0#?](,+)(?![0#?,])")
_UNIT = re.compile(
    r"(?<![a-z])(k|mm?|mn|mio|mln|mil|b|bn|bln|(?:thousand|million|billion)s?|bps?|y|yrs?|years?)(?![a-z])|[%‰]"
)


class _Section(NamedTuple):
    """One of the parts between a format's semicolons."""

    condition: re.Match[str] | None
    power: int
    """The power of ten by which the number is shown larger."""
    unit: str
    digits: int
    """The count of digits that leading zeros make up."""

    def holds_for(self, number: float) -> bool:
        found = self.condition
        return found is None or bool(_TESTS.get(found[1], operator.eq)(number, float(found[2])))


def changes_meaning(code: str) -> bool:
    return any(section.power or section.unit or section.digits for section in _sections(code))


def as_shown(cell: Typed, code: str) -> Typed:
    """The cell with the unit or the zeros that its format shows, and with all its digits."""
    sections, number = _sections(code), float(cell)
    if any(each.condition for each in sections):
        section = next((each for each in sections if each.holds_for(number)), sections[-1])
    else:
        section = sections[1] if number < 0 and sections[1:] else sections[0]
    if section.unit:
        # Bond desks write M for a thousand and MM for a million, and the commas tell which is meant.
        unit = "k" if (section.unit, section.power) == ("m", -3) else section.unit
        return Typed(f"{Decimal(cell).scaleb(section.power):f}{unit}")
    if section.power:
        return _scaled(-section.power)(cell)
    return Typed(cell.zfill(section.digits)) if cell.isdigit() else cell


@cache
def _scaled(power: int) -> type[Scaled]:
    return type(f"Scaled{power}", (Scaled,), {"__slots__": (), "power": power})


@lru_cache(maxsize=256)
def _sections(code: str) -> list[_Section]:
    parts: list[list[str]] = [[]]
    for token in _TOKEN.findall(code[:255]):
        if token == ";":
            parts.append([])
        else:
            parts[-1].append(token)
    return [_section(tokens) for tokens in parts]


def _section(tokens: list[str]) -> _Section:
    bare = "".join(token for token in tokens if len(token) == 1)
    # A percent sign in quotes is only a label, and does not multiply the number by 100.
    label = "".join(token.strip('"\\') if token[0] in '"\\' else " " for token in tokens).casefold()
    commas = _SCALING.search(bare)
    unit = _UNIT.search(label) or re.search(r"[kKmMbB]+$", bare if commas else "")
    return _Section(
        condition=next(filter(None, map(_CONDITION.fullmatch, tokens)), None),
        power=2 * ("%" in bare) - 3 * min(len(commas[1]) if commas else 0, 4),
        unit="%" if "%" in bare else unit[0].casefold() if unit else "",
        digits=len(bare) if _ZEROS.fullmatch("".join(tokens)) else 0,
    )
