"""The fraction R of face that a holder recovers, as a function of x = ln(V / debt) at default.

R is continuous and never falls as V rises. It is made of pieces of a + b · V, which every method can
integrate exactly.
"""

import math
from functools import lru_cache
from typing import NamedTuple, Self


class Piece(NamedTuple):
    """fixed + proportional · e^x where low < x ≤ high, and zero elsewhere."""

    low: float
    high: float
    fixed: float
    proportional: float


class RecoveryTerms(NamedTuple):
    """All the firm's debt recovers fixed + proportional · e^x, which may be floored at zero."""

    fixed: float
    proportional: float = 0.0
    floored: bool = True
    rank: tuple[float, float] | None = None
    """The parts of the debt that rank ahead of the instrument, and equally with it."""


class Recovery(NamedTuple):
    pieces: tuple[Piece, ...]
    """In order, each starting where the one before it ends. R is zero below the first."""
    paid_at_maturity: bool
    terms: RecoveryTerms

    @classmethod
    @lru_cache(maxsize=256)  # A whole portfolio has only a few recoveries.
    def of(cls, terms: RecoveryTerms, paid_at_maturity: bool) -> Self:
        fixed, proportional, floored, rank = terms
        capped = rank is not None
        if rank:
            fixed, proportional, floored = (fixed - rank[0]) / rank[1], proportional / rank[1], True
        low, high = -math.inf, math.inf
        if capped and fixed >= 1:
            fixed, proportional = 1.0, 0.0
        elif capped and proportional:
            high = math.log(1 - fixed) - math.log(proportional)
        if floored and fixed < 0:
            if proportional:
                low = math.log(-fixed) - math.log(proportional)
            else:
                fixed = 0.0
        line = Piece(low, high, fixed, proportional)
        pieces = (line,) if high == math.inf else (line, Piece(high, math.inf, 1.0, 0.0))
        return cls(pieces, paid_at_maturity, terms)

    def shifted(self, shift: float) -> Self:
        """The recovery when the fixed part of all the debt's is higher by so much."""
        if not shift:
            return self
        return self.of(self.terms._replace(fixed=self.terms.fixed + shift), self.paid_at_maturity)

    def at(self, x: float) -> float:
        """R for a default at x."""
        for low, high, fixed, proportional in self.pieces:
            if low < x <= high:
                return fixed + proportional * math.exp(x)
        return 0.0

    def on_debt(self, share: float) -> Self:
        """The recovery once only this share of the debt is left, with x still measured against all of it."""
        shift = math.log(share)
        pieces = (
            Piece(low + shift, high + shift, fixed, proportional / share)
            for low, high, fixed, proportional in self.pieces
        )
        return self._replace(pieces=tuple(pieces))

    def ramps(self) -> tuple[Piece, ...]:
        """Pieces with no upper end that add up to R. Each is zero at its lower end, if it has one.

        A formula that can integrate one ramp can thus integrate any recovery.
        """
        if len(self.pieces) == 1:
            return self.pieces
        befores = (Piece(-math.inf, -math.inf, 0.0, 0.0), *self.pieces)
        return tuple(
            Piece(piece.low, math.inf, piece.fixed - before.fixed, piece.proportional - before.proportional)
            for before, piece in zip(befores, self.pieces, strict=False)
        )

    def magnification(self) -> float:
        """The most by which integrating the ramps can magnify an error in a probability."""
        return max(1.0, sum(abs(ramp.fixed) + abs(ramp.proportional) for ramp in self.ramps()))
