"""The figures of positions, and their sums."""

import base64
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from engine.analytics.legs import Noisy
from engine.analytics.sensitivities import MEASURES, risk_terms
from engine.numerics.arrays import Floats
from engine.terms.portfolio import Issuer
from engine.terms.portfolio_pieces import Tenor
from engine.terms.portfolio_results import ScenarioChange

_STORED_BATCHES = 64
"""A stored figure merges its batches into so many. They give the error of a sum to about 9%."""
_STORED = np.dtype("<f8")


class FigureOrder(NamedTuple):
    """Figures are a vector: value, market value, each scenario, and then the rows of `sensitivities.Risk`."""

    scenarios: Sequence[str]
    rates: Sequence[Tenor]
    has_spread_shock: frozenset[str]
    has_firm_shock: frozenset[str]
    """The issuers whose quotes, or whose firm, some scenario would move."""

    @property
    def first_measure(self) -> int:
        return 2 + len(self.scenarios)

    @property
    def first_tenor(self) -> int:
        """Of the quotes."""
        return self.first_measure + len(MEASURES) + len(self.rates)

    def fields(self, figures: Noisy, tenors: Sequence[Tenor], failures: Mapping[int, str]) -> dict[str, Any]:
        """What a position and a sum both have. `failures` are the errors of scenarios, by their indexes."""
        values, errors, first = (figures.values + 0.0).tolist(), figures.error_list(), self.first_measure
        changes = [None if math.isnan(change) else change for change in values[2:first]]
        return {
            "value": values[0],
            "market_value": values[1],
            "standard_error": errors[0] if errors else None,
            "risk": risk_terms(values[first:], errors and errors[first:], self.rates, tenors),
            "scenarios": [
                ScenarioChange(
                    name=name,
                    change=change,
                    standard_error=errors[2 + index] if errors and change is not None else None,
                    error=failures.get(index),
                )
                for index, (name, change) in enumerate(zip(self.scenarios, changes, strict=True))
            ],
        }


class Figures(NamedTuple):
    """Those of one priced position, with its quantity applied. One that does not exist is NaN."""

    vector: Noisy
    tenors: Sequence[Tenor]
    issuer: Issuer


def summed(positions: Sequence[Figures | None], layout: FigureOrder) -> dict[str, Any]:
    """The fields of a `Total`. A position that could not be priced is None."""
    priced = [each for each in positions if each]
    # Tenors that end together are one, however they are spelled.
    named = {tenor.years: tenor for each in reversed(priced) for tenor in each.tenors}
    columns = {years: column for column, years in enumerate(sorted(named), layout.first_tenor)}
    width, shared = layout.first_tenor + len(columns), list(range(layout.first_tenor))
    values, counts, noise = np.zeros(width), np.zeros(width, int), dict[str, Floats]()
    for vector, tenors, _ in priced:
        own, exists = np.array(shared + [columns[tenor.years] for tenor in tenors]), ~np.isnan(vector.values)
        own = own[exists]
        values[own] += vector.values[exists]
        counts[own] += 1
        for stream, deviations in vector.noise.items():
            noise.setdefault(stream, np.zeros((len(deviations), width)))[:, own] += deviations[:, exists]
    values[2:][counts[2:] == 0] = math.nan

    left_out, warnings = len(positions) - len(priced), []
    if left_out:
        warnings.append(f"The sums leave out {_some(left_out, positions)}, which could not be priced.")
    warnings += _missing(
        priced, dict(zip(MEASURES, counts[layout.first_measure :].tolist(), strict=False)), layout
    )
    failures = {}
    for index, (name, count) in enumerate(zip(layout.scenarios, counts[2:].tolist(), strict=False)):
        if count < len(priced):
            missing = _some(len(priced) - count, priced)
            failures[index] = f"The scenario {name} leaves out {missing}, which it could not price."
            warnings.append(failures[index])
        elif not count:
            failures[index] = "No position could be priced in it."
    fields = layout.fields(Noisy(values, noise), [named[years] for years in columns], failures)
    return {"positions": len(priced), "left_out": left_out, **fields, "warnings": warnings}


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


def _missing(priced: Sequence[Figures], counts: dict[str, int], layout: FigureOrder) -> list[str]:
    """Warnings of the positions that a measure or a shock passes by."""
    issuers, warnings = [each.issuer for each in priced], []
    firms, quoted = sum(each.firm is not None for each in issuers), sum(map(Issuer.has_quotes, issuers))
    expected = {"delta": firms, "vega": firms, "dv01": len(priced), "cs01": quoted, "recovery01": len(priced)}
    for name, count in expected.items():
        if missing := count - counts[name]:
            warnings.append(f"{name} leaves out {_some(missing, priced)}; their issuers' warnings say why.")
    if 0 < quoted < len(priced):
        warnings.append(
            f"cs01 leaves out {_some(len(priced) - quoted, priced)}, whose issuers have no quotes."
        )
    if 0 < firms < len(priced):
        warnings.append(
            f"delta and vega leave out {_some(len(priced) - firms, priced)}, whose issuers have no firm."
        )
    if unmoved := sum(each.name in layout.has_spread_shock and not each.has_quotes() for each in issuers):
        warnings.append(
            f"spreads_bp does not move {_some(unmoved, priced)}, whose issuers have no quotes, and nor does "
            "spreads_relative. Give them a quote, or shock their value or volatility."
        )
    if unmoved := sum(each.name in layout.has_firm_shock and each.firm is None for each in issuers):
        warnings.append(
            f"Shocks to value and volatility do not move {_some(unmoved, priced)}, whose issuers have no "
            "firm. Shock their spreads."
        )
    return warnings


def _some(count: int, positions: Sequence[object]) -> str:
    return f"{count:,} of {len(positions):,} position{'s' * (len(positions) > 1)}"
