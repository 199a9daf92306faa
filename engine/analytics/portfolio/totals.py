"""The figures of positions, and their sums."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from engine.analytics.portfolio.estimates import Estimate, total
from engine.terms.portfolio_pieces import Tenor
from engine.terms.portfolio_results import PortfolioRisk, RiskMeasures, ScenarioChange, TenorChange

MEASURES = tuple(RiskMeasures.model_fields)


class Figures(NamedTuple):
    """Those of one priced position, with its quantity applied."""

    value: Estimate
    measures: dict[str, Estimate | None]
    """By the names in `MEASURES`."""
    tenors: list[tuple[Tenor, Estimate]]
    scenarios: list[Estimate | str]
    """A change, or why there is none."""
    has_quotes: bool
    misses_spread_shock: bool
    """Whether a scenario would have moved its issuer's quotes, if there were any."""


def risk(measures: dict[str, Estimate | None], tenors: Iterable[tuple[Tenor, Estimate]]) -> PortfolioRisk:
    errors = {name: each and each.error() for name, each in measures.items()}
    is_simulated = any(error is not None for error in errors.values())
    return PortfolioRisk.model_validate(
        {name: each and each.value for name, each in measures.items()}
        | {
            "cs01_by_tenor": [
                TenorChange(maturity=tenor.maturity, change=change.value, standard_error=change.error())
                for tenor, change in tenors
            ],
            "standard_errors": errors if is_simulated else None,
        }
    )


def scenario_change(name: str, change: Estimate | str) -> ScenarioChange:
    if isinstance(change, str):
        return ScenarioChange(name=name, change=None, error=change)
    return ScenarioChange(name=name, change=change.value, standard_error=change.error())


def summed(positions: Sequence[Figures | None], scenarios: Sequence[str]) -> dict[str, Any]:
    """The fields of a `Total`. A position that could not be priced is None."""
    priced = [each for each in positions if each]
    left_out, warnings = len(positions) - len(priced), []
    if left_out:
        warnings.append(f"The sums leave out {_some(left_out, positions)}, which could not be priced.")

    measures = {}
    for name in MEASURES:
        known = [figure for each in priced if (figure := each.measures[name])]
        measures[name] = total(known) if known else None
        expected = sum(each.has_quotes for each in priced) if name == "cs01" else len(priced)
        if missing := expected - len(known):
            warnings.append(f"{name} leaves out {_some(missing, priced)}; their issuers' warnings say why.")
    warnings += _without_quotes(priced)

    changes = []
    for index, name in enumerate(scenarios):
        known = [own for each in priced if not isinstance(own := each.scenarios[index], str)]
        change = scenario_change(name, total(known) if known else "No position could be priced in it.")
        if missing := len(priced) - len(known):
            error = f"The scenario {name} leaves out {_some(missing, priced)}, which it could not price."
            change = change.model_copy(update={"error": error})
            warnings.append(error)
        changes.append(change)

    value = total(each.value for each in priced)
    return {
        "positions": len(priced),
        "left_out": left_out,
        "value": value.value,
        "standard_error": value.error(),
        "risk": risk(measures, _by_tenor(priced)),
        "scenarios": changes,
        "warnings": warnings,
    }


def _by_tenor(positions: Sequence[Figures]) -> list[tuple[Tenor, Estimate]]:
    """Tenors that end together are one, however they are spelled."""
    tenors: dict[float, Tenor] = {}
    changes = defaultdict(list)
    for position in positions:
        for tenor, change in position.tenors:
            tenors.setdefault(tenor.years, tenor)
            changes[tenor.years].append(change)
    return [(tenors[years], total(changes[years])) for years in sorted(tenors)]


def _without_quotes(positions: Sequence[Figures]) -> list[str]:
    warnings = []
    unquoted = sum(not each.has_quotes for each in positions)
    if 0 < unquoted < len(positions):
        warnings.append(f"cs01 leaves out {_some(unquoted, positions)}, whose issuers have no quotes.")
    if unmoved := sum(each.misses_spread_shock for each in positions):
        warnings.append(
            f"spreads_bp does not move {_some(unmoved, positions)}, whose issuers have no quotes. "
            "Give them a quote, or shock their value or volatility."
        )
    return warnings


def _some(count: int, positions: Sequence[object]) -> str:
    return f"{count:,} of {len(positions):,} position{'s' * (len(positions) > 1)}"
