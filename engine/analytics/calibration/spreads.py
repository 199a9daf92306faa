"""Fits an issuer to quoted swaps and bonds: exactly by a curve, or by least squares in a firm's constants."""

import math
import time
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any, cast

from engine.analytics.calibration.advice import advice
from engine.analytics.calibration.bootstrap import bootstrap, newton
from engine.analytics.calibration.box import Box
from engine.analytics.calibration.constants import least_squares
from engine.analytics.calibration.objective import Objective, Outcome
from engine.analytics.calibration.periods import Periods
from engine.analytics.calibration.quotes import MATCH_BP, Quote
from engine.analytics.resolve import problems_for
from engine.analytics.units import quote_warnings
from engine.contracts.resolve import contract_for
from engine.model.rates import discount_curve
from engine.numerics.progress import Progress, pulsing
from engine.solvers import choice
from engine.solvers.problem import FirmProblem
from engine.terms.errors import RequestError
from engine.terms.request import PriceRequest, SpreadsRequest
from engine.terms.results import SpreadsResult
from engine.terms.times import to_date, to_years
from engine.version import ENGINE_VERSION

_EXACT_PRICES, _SEARCH_PRICES, _FULL_PRICES = 12, 100, 6
"""How often a fit usually prices its quotes: roughly, for each free value of an exact fit or of a search, and
then in full."""
_BOND_SPREADS = (
    "The instrument is a bond, so each quote's spread_bp is read as that bond's credit spread at the quote's "
    'maturity. If they are CDS spreads, give each quote an instrument such as {"type": "cds", "maturity": '
    '"5Y"}, or post the bond with these quotes to /price, which reads them as standard CDS.'
)


@pulsing
def calibrate_spreads(
    request: SpreadsRequest, *, threads: int | None = None, progress: Progress | None = None
) -> SpreadsResult:
    """The hazard curve, or the firm's free fields, that best fit the quotes. The rest is as for `price`."""
    return Fit(request, choice.Run.of(threads, progress)).result


def estimated_seconds(request: PriceRequest) -> float:
    """A rough cost of a fit on one core, for the firms that it will try."""
    objective = objective_of(request, choice.Run())
    problems, parameters = objective.problems, objective.space.parameters
    if choice.formula_refusal(problems) is None and request.firm is None:
        # This takes under a millisecond, and lets quotes that contradict each other be refused at once.
        return Fit(request, choice.Run()).result.elapsed_ms / 1e3
    rough = len(parameters) * (_EXACT_PRICES if isinstance(objective.space, Periods) else _SEARCH_PRICES)
    return rough * choice.seconds(objective.rough().problems, 1, parameters) + _FULL_PRICES * choice.seconds(
        problems, 1, parameters
    )


def objective_of(request: PriceRequest, run: choice.Run) -> Objective[Any]:
    """For an exact fit, its quotes are in order of maturity."""
    terms, today = request.quotes or [], request.valuation_date
    rates, instruments = discount_curve(request.rates, today), list(map(request.quoted_instrument, terms))
    contracts = [contract_for(instrument, today, rates) for instrument in instruments]
    plain = PriceRequest.model_construct(**{name: getattr(request, name) for name in _UNQUOTED})
    order, ends = list(range(len(terms))), [contract.flows.times[-1] for contract in contracts]
    space: Periods | Box
    if request.firm and not request.term_structure_field():
        given = cast(list[FirmProblem], problems_for(plain, rates, contracts))
        space = Box(plain, max(problem.rule.immediate_level() for problem in given))
    else:
        order.sort(key=ends.__getitem__)
        for earlier, later in pairwise(order):
            if ends[earlier] == ends[later]:
                raise RequestError(
                    f"quotes.{later}.maturity",
                    f"Its last payment is on the same day as that of quotes.{earlier}",
                )
        maturities = [
            to_date(ends[index], today)
            if today and not isinstance(instruments[index].maturity, float)
            else ends[index]
            for index in order
        ]
        space = Periods(plain, [ends[index] for index in order], maturities)
    problems = problems_for(space.base, rates, contracts)
    if isinstance(space, Periods) and any(problem.defaults_today() for problem in problems):
        raise RequestError("firm.value", f"The firm is in default today, whatever its {space.field}")
    quotes = [
        Quote(
            index,
            terms[index],
            terms[index].maturity or instruments[index].maturity,
            to_years(instruments[index].end(today), today),
            problems[index],
        )
        for index in order
    ]
    return Objective(space, quotes, run)


_UNQUOTED = [name for name in PriceRequest.model_fields if name != "quotes"]


class Fit:
    """An issuer that has been fitted to a request's quotes. Raises `RequestError` if no model can be
    tried."""

    def __init__(self, request: PriceRequest, run: choice.Run) -> None:
        started, self._given = time.perf_counter(), request
        self.objective = objective = objective_of(request, run)
        if isinstance(space := objective.space, Periods):
            self.outcome = outcome = bootstrap(objective, space.guess(objective.quotes))
            count = len(objective.quotes)
            if outcome.unmet:
                count = [quote.index for quote in objective.quotes].index(outcome.unmet.quote)
                self.outcome = self._advised(outcome, objective.quotes[: count + 1])
            self.request = space.request(outcome.trial.point.tolist()[:count])
            self._values = space.values(self.request)
        else:
            self.outcome = outcome = least_squares(objective)
            self.request, self._values = space.request(outcome.trial.point), space.values(outcome.trial.point)
        self._seconds = time.perf_counter() - started

    def fault(self) -> RequestError | None:
        """Why nothing may be priced with this fit. Least squares may miss the quotes, and be the best fit."""
        return fault_of(self.outcome)

    @cached_property
    def warnings(self) -> list[str]:
        """Those that bear on whatever is priced with the fit."""
        request = self._given
        reads_bond = (
            isinstance(request, SpreadsRequest)
            and request.instrument.type == "bond"
            and any(quote.spread_bp is not None and quote.instrument is None for quote in request.quotes)
        )
        return [*quote_warnings(request), *self.outcome.warnings, *[_BOND_SPREADS] * reads_bond]

    @cached_property
    def result(self) -> SpreadsResult:
        objective, (trial, failure, _, unmet) = self.objective, self.outcome
        # Whether a client gets error figures depends on its request, and not on where the fit happens to end.
        has_error = any(solution.uncertainty for solution in trial.solutions)
        pairs = sorted(zip(objective.quotes, trial.comparisons, strict=True), key=lambda pair: pair[0].index)
        residuals = [quote.residual(comparison, has_error=has_error) for quote, comparison in pairs]
        warnings = [failure] * bool(failure) + self.warnings
        warnings += [warning for problem in objective.problems for warning in problem.contract.warnings]
        warnings += [warning for solution in trial.solutions for warning in solution.warnings]
        return SpreadsResult(
            converged=failure is None,
            matched=failure is None and trial.is_met(),
            request=self.request,
            parameters=self._values,
            residuals=residuals,
            rms_error_bp=math.hypot(*[each.residual_bp for each in residuals]) / math.sqrt(len(residuals)),
            method=max(trial.solutions, key=lambda each: each.uncertainty is not None).method,
            unmet=unmet,
            warnings=list(dict.fromkeys(filter(None, warnings))),
            engine_version=ENGINE_VERSION,
            elapsed_ms=1e3 * self._seconds,
        )

    def _advised(self, outcome: Outcome, urgent: Sequence[Quote]) -> Outcome:
        """A simulation is too slow to be fitted again and again."""

        def fits(request: PriceRequest) -> bool:
            objective = objective_of(request, self.objective.run.part(1.0, 1.0))
            if objective.is_simulated:
                return False
            start = objective.space.guess(objective.quotes)
            return newton(objective, start, MATCH_BP / 10)[0] is not None

        sentence = advice(self._given, [quote.index for quote in urgent], fits)
        if not sentence or outcome.unmet is None:
            return outcome
        unmet = outcome.unmet.model_copy(update={"cause": outcome.unmet.cause + sentence})
        return outcome._replace(failure=f"{outcome.failure}{sentence}", unmet=unmet)


def fault_of(outcome: Outcome) -> RequestError | None:
    if outcome.failure is None:
        return None
    return RequestError(f"quotes.{outcome.unmet.quote}" if outcome.unmet else "quotes", outcome.failure)
