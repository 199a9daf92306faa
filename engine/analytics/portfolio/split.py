"""A portfolio cut into one piece for each issuer.

A piece is cached under its content. It therefore holds only what its prices depend on, in an order of its
own, so that a change to one issuer, or to any quantity, id or tag, leaves the other pieces as they were.
"""

import difflib
from collections import Counter
from collections.abc import Iterable
from functools import cache
from typing import NamedTuple, TypeVar, cast

from engine.terms.base import Terms
from engine.terms.errors import FieldError
from engine.terms.portfolio import (
    CheckedPortfolio,
    Credit,
    Holding,
    Market,
    RejectedIssuer,
    RejectedPosition,
    Scenario,
    Shocks,
)
from engine.terms.portfolio_pieces import IssuerPiece

_Part = TypeVar("_Part", bound=Terms)
_DistinctShocks = tuple[list[Shocks], list[int | None]]
"""Those that move an issuer, and the index among them of each scenario's."""
_MOST_SUGGESTIONS = 20
"""Each compares a name with every issuer's, so only the first few unknown names get one."""


class Share(NamedTuple):
    """One issuer's piece, or why it has none, and where the portfolio's parts lie in it."""

    piece: IssuerPiece | list[FieldError]
    holdings: dict[int, int]
    """By the index of a position in the portfolio, the index of its holding."""
    shocks: list[int | None]
    """For each scenario, the index of its shocks, or None if it does not move this issuer."""


class Division(NamedTuple):
    issuers: list[Share]
    strays: dict[int, list[FieldError]]
    """By their indexes, the positions that could not be read or have no issuer."""

    def pieces(self) -> list[IssuerPiece]:
        return [share.piece for share in self.issuers if isinstance(share.piece, IssuerPiece)]


def split(portfolio: CheckedPortfolio) -> list[IssuerPiece]:
    """The pieces of the issuers that can be priced, in order."""
    return divide(portfolio).pieces()


def divide(portfolio: CheckedPortfolio) -> Division:
    counts = Counter(issuer.name for issuer in portfolio.issuers)
    held: dict[str, dict[int, Holding]] = {name: {} for name in counts}
    division, unknown = Division([], {}), dict[str, FieldError]()
    for index, position in enumerate(portfolio.positions):
        if isinstance(position, RejectedPosition):
            division.strays[index] = position.errors
        elif (name := position.issuer) in held:
            held[name][index] = _only(Holding, position)
        else:
            if name not in unknown:
                unknown[name] = _unknown_issuer(name, counts if len(unknown) < _MOST_SUGGESTIONS else ())
            division.strays[index] = [unknown[name]]
    targets = [set(each.issuers or counts) for each in portfolio.scenarios]
    market = _only(Market, portfolio)

    @cache  # Most issuers are alike in all this.
    def shocks_of(applies: tuple[bool, ...], has_quotes: bool, has_firm: bool) -> _DistinctShocks:
        scenarios = zip(portfolio.scenarios, applies, strict=True)
        found = [_shocks(each, has_quotes, has_firm) if is_on else None for each, is_on in scenarios]
        distinct, indexes = _distinct([each for each in found if each])
        places = iter(indexes)
        return distinct, [next(places) if each else None for each in found]

    for issuer in portfolio.issuers:
        own, shocks = held.pop(issuer.name, {}), list[int | None]()
        holdings, indexes = _distinct(list(own.values()))
        piece: IssuerPiece | list[FieldError]
        if isinstance(issuer, RejectedIssuer):
            piece = issuer.errors
        elif counts[issuer.name] > 1:
            piece = [FieldError(field="name", message=f"The name {issuer.name} is repeated")]
        else:
            applies = tuple(issuer.name in names for names in targets)
            distinct, shocks = shocks_of(applies, issuer.has_quotes(), bool(issuer.firm))
            piece = IssuerPiece(
                market=market.model_copy(update={"method": issuer.method}) if issuer.method else market,
                credit=_only(Credit, issuer).model_copy(update={"method": None}),
                holdings=holdings,
                shocks=distinct,
            )
        division.issuers.append(Share(piece, dict(zip(own, indexes, strict=True)), shocks))
    return division


def _shocks(scenario: Scenario, has_quotes: bool, has_firm: bool) -> Shocks | None:
    """What a scenario does to an issuer that it applies to, or None if that is nothing."""
    shocks = _only(Shocks, scenario)
    if not has_quotes:
        shocks = shocks.model_copy(update={"spreads_bp": 0.0, "spreads_relative": 0.0})
    if not has_firm:
        shocks = shocks.model_copy(update={"value": 0.0, "volatility": 0.0})
    return shocks if any(dict(shocks).values()) else None


def _only(base: type[_Part], terms: Terms) -> _Part:
    """The fields that some terms have from one of their base classes."""
    return cast(_Part, base.model_construct(**{name: getattr(terms, name) for name in base.model_fields}))


def _distinct(parts: list[_Part]) -> tuple[list[_Part], list[int]]:
    """The distinct parts in a fixed order, and the index among them of each that was given."""
    keys = [part.model_dump_json() for part in parts]
    by_key = dict(sorted(dict(zip(keys, parts, strict=True)).items()))
    indexes = {key: index for index, key in enumerate(by_key)}
    return list(by_key.values()), [indexes[key] for key in keys]


def _unknown_issuer(name: str, names: Iterable[str]) -> FieldError:
    spellings = {each.casefold(): each for each in names}
    close = difflib.get_close_matches(name.casefold(), spellings, n=1, cutoff=0.8)
    hint = f". Did you mean {spellings[close[0]]}?" if close else ""
    return FieldError(field="issuer", message=f"No issuer is named {name}{hint}")
