"""The figures of positions, and their sums."""

import base64
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from engine.analytics.market_moves import tenors_of_rates
from engine.analytics.noisy import Noisy
from engine.analytics.sensitivities import MEASURES, risk_fields
from engine.numerics.arrays import Floats
from engine.terms.errors import FieldError
from engine.terms.portfolio import CheckedPortfolio, Issuer
from engine.terms.portfolio_pieces import Tenor

_STORED_BATCHES = 64
"""A stored figure merges its batches into so many. They give the error of a sum to about 9%."""
_STORED = np.dtype("<f8")


class Figures(NamedTuple):
    """Those of one priced position, with its quantity applied."""

    vector: Noisy
    """The value, the market value, each scenario, and then the rows of `TradedRisk.risk`. A figure that does
    not exist is NaN."""
    tenors: Sequence[Tenor]
    """Of the quotes."""
    failures: Mapping[int, str]
    """The errors of scenarios, by their indexes."""
    issuer: Issuer


class Totals:
    """Turns the figures of a portfolio's positions, and their sums, into the fields of its result."""

    def __init__(self, portfolio: CheckedPortfolio) -> None:
        self._scenarios = [scenario.name for scenario in portfolio.scenarios]
        self._rates = list(tenors_of_rates(portfolio.rates, portfolio.valuation_date).values())
        self._first_measure = 2 + len(self._scenarios)
        self._spread_shocked: set[str] = set()
        self._firm_shocked: set[str] = set()
        for scenario in portfolio.scenarios:
            names = scenario.issuers or [issuer.name for issuer in portfolio.issuers]
            self._spread_shocked.update(names if scenario.spreads_bp or scenario.spreads_relative else ())
            self._firm_shocked.update(names if scenario.value or scenario.volatility else ())

    def fields(self, vector: Noisy, tenors: Sequence[Tenor], failures: Mapping[int, str]) -> dict[str, Any]:
        """What a position and a sum both have."""
        values, errors, first = (vector.values + 0.0).tolist(), vector.errors(), self._first_measure
        scenarios = []
        for index, name in enumerate(self._scenarios):
            change = None if math.isnan(values[2 + index]) else values[2 + index]
            error = errors[2 + index] if errors and change is not None else None
            fields = {"name": name, "change": change, "standard_error": error, "error": failures.get(index)}
            scenarios.append(fields)
        return {
            "value": values[0],
            "market_value": values[1],
            "standard_error": errors and errors[0],
            "risk": risk_fields(values[first:], errors and errors[first:], self._rates, tenors),
            "scenarios": scenarios,
        }

    def summed(self, positions: Sequence[Figures | None]) -> dict[str, Any]:
        """The fields of a `Total`. A position that could not be priced is None."""
        priced = [each for each in positions if each]
        shared = self._first_measure + len(MEASURES) + len(self._rates)
        # Tenors that end together are one, however they are spelled.
        named = {tenor.years: tenor for each in reversed(priced) for tenor in each.tenors}
        columns = {years: column for column, years in enumerate(sorted(named), shared)}
        width = shared + len(columns)
        values, counts, noise = np.zeros(width), np.zeros(width, int), dict[str, Floats]()
        for vector, tenors, _, _ in priced:
            exists = ~np.isnan(vector.values)
            own = np.array([*range(shared), *(columns[tenor.years] for tenor in tenors)])[exists]
            values[own] += vector.values[exists]
            counts[own] += 1
            for stream, deviations in vector.noise.items():
                noise.setdefault(stream, np.zeros((len(deviations), width)))[:, own] += deviations[:, exists]
        values[2:][counts[2:] == 0] = math.nan

        left_out, warnings, failures = len(positions) - len(priced), [], {}
        if left_out:
            warnings.append(f"The sums leave out {_some(left_out, positions)}, which could not be priced.")
        measured = dict(zip(MEASURES, counts[self._first_measure :].tolist(), strict=False))
        warnings += self._passed_by([each.issuer for each in priced], measured)
        for index, name in enumerate(self._scenarios):
            if missing := len(priced) - counts[2 + index]:
                some = _some(missing, priced)
                failures[index] = f"The scenario {name} leaves out {some}, which it could not price."
                warnings.append(failures[index])
            elif not priced:
                failures[index] = "No position could be priced in it."
        fields = self.fields(Noisy(values, noise), [named[years] for years in columns], failures)
        return {"positions": len(priced), "left_out": left_out, **fields, "warnings": warnings}

    def _passed_by(self, issuers: Sequence[Issuer], measured: dict[str, int]) -> Iterator[str]:
        """Warnings of the positions that a measure or a shock passes by. `issuers` has each position's."""
        no_firm = [each.name for each in issuers if each.firm is None]
        no_quotes = [each.name for each in issuers if not each.has_quotes()]
        for name, exempt in {
            "delta": no_firm,
            "vega": no_firm,
            "dv01": [],
            "cs01": no_quotes,
            "recovery01": [],
        }.items():
            if missing := len(issuers) - len(exempt) - measured[name]:
                yield f"{name} leaves out {_some(missing, issuers)}; their issuers' warnings say why."
        if 0 < len(no_quotes) < len(issuers):
            yield f"cs01 leaves out {_some(len(no_quotes), issuers)}, whose issuers have no quotes."
        if 0 < len(no_firm) < len(issuers):
            yield f"delta and vega leave out {_some(len(no_firm), issuers)}, whose issuers have no firm."
        if unmoved := sum(name in self._spread_shocked for name in no_quotes):
            yield (
                f"spreads_bp does not move {_some(unmoved, issuers)}, whose issuers have no quotes, and nor "
                "does spreads_relative. Give them a quote, or shock their value or volatility."
            )
        if unmoved := sum(name in self._firm_shocked for name in no_firm):
            yield (
                f"Shocks to value and volatility do not move {_some(unmoved, issuers)}, whose issuers have "
                "no firm. Shock their spreads."
            )


def described(fault: FieldError) -> str:
    return f"{fault.field}: {fault.message}" if fault.field else fault.message


def packed(deviations: Floats) -> str:
    """Merges the batches of some figures (the columns), and rescales them so that each keeps its own
    error."""
    merged = np.zeros((min(len(deviations), _STORED_BATCHES + 1), deviations.shape[1]))
    np.add.at(merged, np.arange(len(deviations) - 1) % _STORED_BATCHES, deviations[:-1])
    merged[-1] = deviations[-1]
    norms = np.linalg.norm(merged, axis=0)
    merged *= np.linalg.norm(deviations, axis=0) / np.where(norms > 0, norms, 1.0)
    return base64.b64encode(merged.astype(_STORED).tobytes()).decode()


def unpacked(text: str, count: int) -> Floats:
    """The deviations of so many figures."""
    return np.frombuffer(base64.b64decode(text), _STORED).reshape(-1, count)


def _some(count: int, positions: Sequence[object]) -> str:
    return f"{count:,} of {len(positions):,} position{'s' * (len(positions) > 1)}"
