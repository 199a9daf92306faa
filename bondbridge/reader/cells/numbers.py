"""Numbers as spreadsheets show them. A reading is filed under the decimal mark that it assumes."""

import re
import unicodedata
from decimal import Decimal

Number = int | float

_SHAPE = re.compile(r"(?P<sign>[-+]?)(?P<digits>[0-9.,][0-9.,' ]{0,60}?)(?P<power>e[-+]?[0-9]{1,3})? ?", re.I)
_MIXED = re.compile(r"([0-9]{1,6})(?: ([0-9]{1,3})/(2|4|8|16|32|64|128|256)| ?([¼½¾⅛⅜⅝⅞]))")
_THIRTY_SECONDS = re.compile(
    r"([0-9]{1,3})[-':]([012][0-9]|3[01])(?:([0-7])|(\+)| ([1-7])/([248])| ?([¼½¾⅛⅜⅝⅞]))?"
)
_CURRENCY = re.compile(r" ?[$€£¥] ?")
_LOOKALIKES = str.maketrans("−–’\u00a0\u202f\u2009", "--'   ")
_DIGITS = {
    mark: re.compile(
        rf"(?P<whole>[0-9]*|[1-9][0-9]{{0,2}}(?:[{group}' ][0-9]{{3}})+"
        r"|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3})"  # lakhs and crores
        rf"(?:[{mark}](?P<fraction>[0-9]*))?"
    )
    for mark, group in (".,", ",.")
}


def number_readings(text: str, power: int = 0) -> dict[str, Number]:
    """What the text means if the decimal mark is a point, and if it is a comma. Empty for no number.

    It is multiplied by 10 to the `power`.
    """
    text = _CURRENCY.sub("", text.translate(_LOOKALIKES), count=1)
    if found := _MIXED.fullmatch(text):
        part = unicodedata.numeric(found[4]) if found[4] else int(found[2]) / int(found[3])
        return dict.fromkeys(_DIGITS, float(Decimal(int(found[1]) + part).scaleb(power)))
    if text.startswith("(") and text.endswith(")"):
        text = f"-{text[1:-1]}"
    elif text.endswith("-"):
        text = f"-{text[:-1]}"
    readings: dict[str, Number] = {}
    if shape := _SHAPE.fullmatch(text):
        for mark, pattern in _DIGITS.items():
            digits = pattern.fullmatch(shape["digits"])
            if digits and (digits["whole"] or digits["fraction"]):
                whole = re.sub(r"\D", "", digits["whole"])
                # Decimal keeps 5.1% equal to 0.051 to the last bit, and a 64-bit seed whole.
                exact = Decimal(f"{shape['sign']}{whole}.{digits['fraction'] or ''}{shape['power'] or ''}")
                exact = exact.scaleb(power) if power else exact
                readings[mark] = int(exact) if abs(exact) < 2**64 and exact == int(exact) else float(exact)
    return readings


def thirty_seconds(text: str) -> float | None:
    """A price such as 99-16. In 99-16+ the plus is half of a 32nd, and in 99-162 the 2 is two eighths of
    one."""
    if not (found := _THIRTY_SECONDS.fullmatch(text.translate(_LOOKALIKES))):
        return None
    whole, count, eighths, plus, above, below, fraction = found.groups()
    part = int(eighths or 0) / 8 + bool(plus) / 2 + int(above or 0) / int(below or 1)
    return int(whole) + (int(count) + part + unicodedata.numeric(fraction or "0")) / 32
