"""The hint that a file's or a sheet's name gives of what it holds."""

import re

ROLES = ("positions", "issuers", "quotes", "rates", "scenarios", "settings")
_BY_WORD = {word: role for role in ROLES for word in (role, role[:-1])} | {"holdings": "positions"}
_WORDS = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+")
_SUFFIX = re.compile(r"\.(?:csv|tsv|txt|xlsx?|xlsm)$", re.I)


def role_of(name: str) -> str | None:
    """The last word that names a role counts, so issuer_quotes.csv holds quotes."""
    return next((_BY_WORD[word] for word in reversed(words_of(name)) if word in _BY_WORD), None)


def is_copy(name: str) -> bool:
    return any(re.fullmatch(r"old|copy|backup|prev\w*|prior|archive\w*", word) for word in words_of(name))


def words_of(name: str) -> list[str]:
    return [word.lower() for word in _WORDS.findall(name)]


def stem_of(name: str) -> str:
    return _SUFFIX.sub("", name).strip()
