"""Numbers as spreadsheets show them. A reading is filed under the decimal mark that it assumes."""

import re
from decimal import Decimal

Number = int | float

_SHAPE = re.compile(r"(?P<sign>[-+]?)(?P<digits>[0-9.,][0-9.,' ]{0,60}?)(?P<power>e[-+]?[0-9]{1,3})? ?", re.I)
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
