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
    Issuer,
    Market,
    Position,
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
    """One issuer's piece, and where the portfolio's parts lie in it."""

    piece: IssuerPiece
    holdings: dict[int, int]
    """By the index of a position in the portfolio, the index of its holding."""
    shocks: list[int | None]
    """For each scenario, the index of its shocks, or None if it does not move this issuer."""


class Division(NamedTuple):
    issuers: list[Share | list[FieldError]]
    """In the portfolio's order."""
    positions: list[int | list[FieldError]]
    """For each position, the index of its issuer."""

    def pieces(self) -> list[IssuerPiece]:
        return [share.piece for share in self.issuers if isinstance(share, Share)]


def split(portfolio: CheckedPortfolio) -> list[IssuerPiece]:
    """The pieces of the issuers that can be priced, in order."""
    return divide(portfolio).pieces()


def divide(portfolio: CheckedPortfolio) -> Division:
    indexes = {issuer.name: index for index, issuer in enumerate(portfolio.issuers)}
    held: list[dict[int, Position]] = [{} for _ in portfolio.issuers]
    positions: list[int | list[FieldError]] = []
    unknown: dict[str, FieldError] = {}
    for index, position in enumerate(portfolio.positions):
        if isinstance(position, RejectedPosition):
            positions.append(position.errors)
        elif (name := position.issuer) in indexes:
            held[indexes[name]][index] = position
            positions.append(indexes[name])
        else:
            if name not in unknown:
                unknown[name] = _unknown_issuer(name, indexes if len(unknown) < _MOST_SUGGESTIONS else ())
            positions.append([unknown[name]])

    counts = Counter(issuer.name for issuer in portfolio.issuers)
    targets = [set(each.issuers or indexes) for each in portfolio.scenarios]
    market = _only(Market, portfolio)

    @cache  # Most issuers are alike in all this.
    def shocks(applies: tuple[bool, ...], has_quotes: bool, has_firm: bool) -> _DistinctShocks:
        scenarios = zip(portfolio.scenarios, applies, strict=True)
        found = [_shocks(each, has_quotes, has_firm) if is_on else None for each, is_on in scenarios]
        distinct, order = _distinct([each for each in found if each])
        rest = iter(order)
        return distinct, [next(rest) if each else None for each in found]

    issuers: list[Share | list[FieldError]] = []
    for issuer, own in zip(portfolio.issuers, held, strict=True):
        if isinstance(issuer, RejectedIssuer):
            issuers.append(issuer.errors)
        elif counts[issuer.name] > 1:
            issuers.append([FieldError(field="name", message=f"The name {issuer.name} is repeated")])
        else:
            applies = tuple(issuer.name in names for names in targets)
            issuers.append(
                _share(market, issuer, own, shocks(applies, issuer.has_quotes(), bool(issuer.firm)))
            )
    return Division(issuers, positions)


def _share(market: Market, issuer: Issuer, positions: dict[int, Position], shocks: _DistinctShocks) -> Share:
    holdings, indexes = _distinct([_only(Holding, each) for each in positions.values()])
    piece = IssuerPiece(
        market=market.model_copy(update={"method": issuer.method}) if issuer.method else market,
        credit=_only(Credit, issuer).model_copy(update={"method": None}),
        holdings=holdings,
        shocks=shocks[0],
    )
    return Share(piece, dict(zip(positions, indexes, strict=True)), shocks[1])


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
