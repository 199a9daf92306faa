"""Fits an issuer to quoted CDS and bonds: exactly by a curve, or by least squares in a firm's constants."""

import math
import time
from functools import cached_property
from typing import Any

from engine.analytics.calibration.bootstrap import bootstrap
from engine.analytics.calibration.box import Box
from engine.analytics.calibration.newton import first_guess, newton
from engine.analytics.calibration.objective import MATCH_BP, Objective
from engine.analytics.calibration.periods import Periods
from engine.analytics.calibration.quotes import Quote
from engine.analytics.calibration.search import least_squares
from engine.analytics.calibration.unmet import advice
from engine.analytics.resolve import problem_for, with_instrument
from engine.analytics.units import quote_warnings
from engine.contracts.resolve import contract_for
from engine.model.rates import discount_curve
from engine.numerics.progress import Progress, pulsing
from engine.solvers.choice import Run
from engine.solvers.problem import FirmProblem
from engine.terms.errors import RequestError
from engine.terms.portfolio_pieces import Tenor
from engine.terms.request import PriceRequest, SpreadsRequest
from engine.terms.results import Residual, SpreadsResult
from engine.terms.times import Time, to_date, to_years
from engine.version import ENGINE_VERSION

_BOND_SPREADS = (
    "The instrument is a bond, so each quote's spread_bp is read as that bond's credit spread at the quote's "
    'maturity. If they are CDS spreads, give each quote an instrument such as {"type": "cds", "maturity": '
    '"5Y"}, or post the bond with these quotes to /price, which reads them as standard CDS.'
)
_UNQUOTED = [name for name in PriceRequest.model_fields if name != "quotes"]


@pulsing
def calibrate_spreads(
    request: SpreadsRequest, *, threads: int | None = None, progress: Progress | None = None
) -> SpreadsResult:
    """The hazard curve, or the firm's free fields, that best fit the quotes. The rest is as for `price`."""
    return Fit(request, Run(threads)).result


def objective_of(request: PriceRequest, run: Run) -> Objective[Any]:
    """For an exact fit, its quotes are in order of maturity."""
    terms, today = request.quotes or [], request.valuation_date
    rates, instruments = discount_curve(request.rates, today), list(map(request.quoted_instrument, terms))
    contracts = [contract_for(instrument, today, rates) for instrument in instruments]
    plain = PriceRequest.model_construct(**{name: getattr(request, name) for name in _UNQUOTED})
    order, ends = list(range(len(terms))), [contract.flows.times[-1] for contract in contracts]
    space: Periods | Box
    if request.firm and not request.term_structure_field():
        given = [problem_for(plain, rates, contract) for contract in contracts]
        levels = [each.rule.immediate_level() for each in given if isinstance(each, FirmProblem)]
        space = Box(plain, max(levels))
    else:
        order.sort(key=ends.__getitem__)
        maturities: dict[float, Time] = {}
        for index in order:
            if (end := ends[index]) in maturities:
                message = f"Its last payment is on the same day as that of quotes.{ends.index(end)}"
                raise RequestError(f"quotes.{index}.maturity", message)
            is_dated = not isinstance(instruments[index].maturity, float)
            maturities[end] = to_date(end, today) if today and is_dated else end
        space = Periods(plain, maturities)
    first, quotes = problem_for(space.base, rates, contracts[0]), []
    for index in order:
        quote, instrument = terms[index], instruments[index]
        problem = with_instrument(first, space.base, contracts[index])
        if isinstance(space, Periods) and problem.defaults_today():
            raise RequestError("firm.value", f"The firm is in default today, whatever its {space.field}")
        years = to_years(instrument.end(today), today)
        tenor = Tenor(maturity=quote.maturity or instrument.maturity, years=years)
        quotes.append(Quote(index, tenor, *quote.given(), problem))
    return Objective(space, quotes, [quote.problem for quote in quotes], run)


class Fit:
    """An issuer that is fitted to a request's quotes. Raises `RequestError` if no model can be tried."""

    def __init__(self, request: PriceRequest, run: Run) -> None:
        started, self._given = time.perf_counter(), request
        self.objective = objective = objective_of(request, run)
        if isinstance(objective.space, Box):
            self.outcome = least_squares(objective)
            self.request, self._values = objective.space.fitted(self.outcome.trial.point)
        else:
            self.outcome = bootstrap(objective, first_guess(objective))
            values = self.outcome.trial.point.tolist()
            if unmet := self.outcome.unmet:
                indexes = [quote.index for quote in objective.quotes]
                del values[indexes.index(unmet.quote) :]
                sentence = advice(request, indexes[: len(values) + 1], self._fits)
                unmet = unmet.model_copy(update={"cause": unmet.cause + sentence})
                self.outcome = self.outcome._replace(failure=f"{self.outcome.failure}{sentence}", unmet=unmet)
            self.request, self._values = objective.space.fitted(values)
        self._seconds = time.perf_counter() - started

    @cached_property
    def warnings(self) -> list[str]:
        """Those that bear on whatever is priced with the fit."""
        request = self._given
        warnings = [*quote_warnings(request), *self.outcome.warnings]
        is_bond = isinstance(request, SpreadsRequest) and request.instrument.type == "bond"
        quotes = request.quotes or ()
        if is_bond and any(each.spread_bp is not None and not each.instrument for each in quotes):
            warnings.append(_BOND_SPREADS)
        return warnings

    @cached_property
    def result(self) -> SpreadsResult:
        objective, (trial, failure, _, unmet) = self.objective, self.outcome
        residuals = {
            quote.index: Residual(
                maturity=quote.tenor.maturity,
                spread_bp=trial.quoted_bp[row],
                model_spread_bp=trial.model_bp[row],
                residual_bp=trial.residuals[row],
                spread_error_bp=trial.errors_bp[row] if trial.errors_bp else None,
                **quote.prices(trial.legs.values[row].tolist()),
            )
            for row, quote in enumerate(objective.quotes)
        }
        warnings = [failure, *self.warnings]
        warnings += [warning for problem in objective.problems for warning in problem.contract.warnings]
        warnings += [warning for solution in trial.solutions for warning in solution.warnings]
        return SpreadsResult(
            converged=failure is None,
            matched=failure is None and trial.is_met(),
            request=self.request,
            parameters=self._values,
            residuals=[residuals[index] for index in sorted(residuals)],
            rms_error_bp=math.hypot(*trial.residuals.tolist()) / math.sqrt(len(residuals)),
            method=max(trial.solutions, key=lambda each: each.uncertainty is not None).method,
            unmet=unmet,
            warnings=list(dict.fromkeys(filter(None, warnings))),
            engine_version=ENGINE_VERSION,
            elapsed_ms=1e3 * self._seconds,
        )

    def _fits(self, request: PriceRequest) -> bool:
        """A simulation is too slow to be fitted again and again."""
        objective = objective_of(request, self.objective.run)
        return not objective.is_simulated and bool(newton(objective, first_guess(objective), MATCH_BP / 10))
