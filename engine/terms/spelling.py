"""Names that people spell in several ways."""

import re
import unicodedata
from typing import get_args

from pydantic import BeforeValidator


def squash(text: str) -> str:
    """What is left of a name without letter case, accents, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKD", text).casefold())


def any_spelling(choices: object, aliases: dict[str, str]) -> BeforeValidator:
    """Lets the choices of a Literal, and their aliases, be written with any case and punctuation."""
    names = {squash(name): name for name in get_args(choices)}
    names |= {squash(alias): name for alias, name in aliases.items()}
    return BeforeValidator(lambda value: names.get(squash(value), value) if isinstance(value, str) else value)
