"""What vendors' words in a cell mean: a type of security, a rank, an identifier or an issuer's name."""

import re
import unicodedata
from functools import lru_cache
from typing import Literal, NamedTuple

from engine.terms.conventions import squash

Rank = Literal["secured", "senior", "senior non-preferred", "subordinated", "junior subordinated"]
Asset = Literal["cds", "swap", "derivative", "cash", "equity", "unusual bond"]

_ASSETS: dict[Asset, str] = {
    "cds": r"\bcds\w*|credit default|\bcdx\b|itraxx|credit swap",
    "derivative": r"\bfutures?\b|\bfut\b|\bforwards?\b|\bfwd\b|^fx\b|foreign exchange|\boptions?\b|swaptions?"
    r"|\birs\b|interest rate swap|total return|\btrs\b|currency swap|inflation swap",
    "swap": r"^swaps?$",
    "cash": r"\bcash\b|money market|\bmmf\b|\bstif\b|collateral\b|\brepo\b|repurchase|deposit"
    r"|^currency$|net other",
    "equity": r"\bequit(y|ies)\b|\bstocks?\b|\bshares?\b|warrants?|\bfunds?\b|\betfs?\b",
    "unusual bond": r"convertible|\b[rc]?mbs\b|\babs\b|\bcmo\b|\bclo\b|\btba\b|pass.?thr|mortgage.?backed"
    r"|asset.?backed|\btips\b|inflation|index.?linked|\bloans?\b",
}
_CASH_NAME = re.compile(
    r"\bcash\b|\bcsh\b|money m(ar)?ke?t|\bstif\b|net other|collateral\b|\bfutures?\b|^[a-z]{3}/[a-z]{3}\b"
    r"|liquidity fund|^(u\.?s\.? dollars?|euro( currency)?|pound sterling|usd|eur|gbp)$",
    re.I,
)
_RANKS: dict[Rank, str] = {
    "junior subordinated": r"jrsub|juniorsub|preft1|at1|tier1|^preferred|^pfd|hybrid",
    "senior non-preferred": r"snrlac|^sla$|nonpref|snp|bailin",
    "subordinated": r"sub(?!sid)|tier2|t2$|junior|mezz",
    "senior": r"unsec|snrfor",
    "secured": r"lien|secdom|secured|srsec|covered|mortgage",
}
_TREASURY = re.compile(
    r"(?:(?:u\.?s\.?|united states) (?:treas(?:ury)?|govt|government)|treasury|ust)"
    r"(?: (?:n/b|notes?|bonds?|bills?|strips?|frn)\b.*| [0-9].*)?|market based .*",
    re.I,
)
"""Firms have names such as Treasury Wine, too."""
_EXCHANGE = re.compile(r"(?<=[A-Z0-9]) (?:US|LN|GR|GY|FP|IM|SM|NA|SW|CN|JP)(?: Equity)?$")
_CODE_HEADER = re.compile(
    r"(?!.*(?:bench|und|ref|parent|issuer|fund|etf))(?:.*(?:isin|cusip|sedol|figi).{0,6}|"
    r"(?:security)?identifier|(?:sec(?:urity)?|bond|instrument|bbg|bloomberg|bondsym)id|idbbglobal|symbol|trace)"
)
_NAME_HEADER = re.compile(
    r"(?:issuer|company|entity|referenceentity|obligor|bond|cds|markit|holding|security|short|long|longcomp|issue)?"
    r"(?:name|ticker)|issuer|obligor|company(?:symbol)?|red(?:code)?|security|(?:security)?des(?:c|cription)?"
)
_YELLOW_KEY = re.compile(r"(?:@\w+)? (?:corp|govt|mtge|muni|pfd|isin|cusip)$", re.I)
_DESCRIPTION = re.compile(
    r"(?P<name>.+?) (?P<coupon>[0-9]{1,2}(?:\.[0-9]+| [0-9]/[248]| ?[¼½¾⅛⅜⅝⅞])?)%? (?:due )?"
    r"(?P<maturity>[0-9]{1,2}/[0-9]{1,2}/(?:[0-9]{2}){1,2}|[0-9]{4}-[0-9]{2}-[0-9]{2}|perp)\b.*",
    re.I,
)
CDS_NAME = re.compile(
    r"(?P<issuer>.+?) CDS (?P<currency>[A-Z]{3}) (?P<seniority>SR|SUB|SLA)(?: (?P<maturity>[0-9]+[MY]))?\b.*"
)
ANY_SWAP_TICKER = "(?:usosfr|eeswe|bpsws)"
"""How Bloomberg's tickers of SOFR, ESTR and SONIA swaps start."""
_ISSUE_WORDS = re.compile(
    r" (?:cds|144a|reg ?s|[eg]?mtn|prvt|\(fxd[^)]*\)|\(frn\)|(?:sr|jr) (?:unsec|sec|sub)\w*|company guar\w*|"
    r"(?:1st|2nd) (?:lien|mortgage)|subordinated|unsecured|[0-9]{2}/[0-9]{2}|[0-9.]+%)(?= |$|,).*",
    re.I,
)
_LEGAL_FORMS = {
    form: form for form in re.findall(r"\w+", "inc corp co ltd llc lp plc sa ag nv bv se spa ab asa gmbh")
}
_LEGAL_FORMS |= {"incorporated": "inc", "corporation": "corp", "company": "co", "limited": "ltd"}


class Description(NamedTuple):
    """The parts of a name such as "ALD 6.8 08/15/31"."""

    name: str
    coupon: str
    maturity: str


@lru_cache(maxsize=1024)
def asset_of(text: str) -> Asset | None:
    """None for a plain bond, and for any word that is not known."""
    words = re.sub("[_-]", " ", text[:100].casefold())
    return next((asset for asset, pattern in _ASSETS.items() if re.search(pattern, words)), None)


def names_cash(name: str) -> bool:
    """Whether a holding's name is that of cash, a money fund or a future."""
    return _CASH_NAME.search(name[:200]) is not None


def names_treasury(text: str) -> bool:
    return _TREASURY.fullmatch(text[:200]) is not None


@lru_cache(maxsize=1024)
def rank_of(text: str) -> Rank:
    """A rank that is blank or not known is taken as senior unsecured."""
    word = squash(text[:100])
    return next((rank for rank, pattern in _RANKS.items() if re.search(pattern, word)), "senior")


@lru_cache(maxsize=1024)
def holds_codes(header: str) -> bool:
    """Whether a column has the bond's own identifier, and not that of its benchmark or its fund."""
    return _CODE_HEADER.fullmatch(squash(header[:100])) is not None


@lru_cache(maxsize=1024)
def holds_names(header: str) -> bool:
    return _NAME_HEADER.fullmatch(squash(header[:100])) is not None


def codes_of(cell: str) -> list[str]:
    """An identifier in one spelling. A North American ISIN also gives the CUSIP that is inside it."""
    code = "".join(_YELLOW_KEY.sub("", cell).split()).upper().lstrip("'")
    if len(code) < 3 or squash(code) in ("", "na", "nana", "none", "null", "nan") or not code.strip("0"):
        return []
    if code.isdigit() and 5 < len(code) < 9:  # A spreadsheet drops a CUSIP's leading zeros.
        return [code, code.zfill(9)]
    return [code, code[2:11]] if len(code) == 12 and code[:2] in ("US", "CA") else [code]


def described(text: str) -> Description | None:
    found = _DESCRIPTION.fullmatch(text[:200])
    return Description(*found.groups()) if found else None


def issuer_in(name: str) -> str:
    """A bond's name without the words that describe the issue, such as 144A or its coupon and maturity."""
    parts = described(name)
    return _ISSUE_WORDS.sub("", parts.name if parts else name[:200]).strip(" ,") or name


def folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def name_and_form(name: str) -> tuple[str, str]:
    """A name's letters without its legal form, and that form: "The Alder Corp." is alder and corp."""
    words = re.findall(
        r"[^\W_]+", issuer_in(_EXCHANGE.sub("", name)).casefold().replace(".", "").replace("&", " and ")
    )
    words = [word for word in words if word != "the"]
    form = _LEGAL_FORMS.get(words[-1], "") if words[1:] else ""
    return squash("".join(words[:-1] if form else words)), form
