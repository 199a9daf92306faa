"""Why the grid cannot serve. `auto` then simulates, and a request for `lattice` is told the reason."""

from collections.abc import Sequence

from engine.model.default_rules import Barrier
from engine.model.rates.deterministic import ForwardCurve
from engine.solvers.grid import steps
from engine.solvers.grid.mesh import GridFirm
from engine.solvers.problem import FirmProblem
from engine.terms.errors import RequestError

_INSTEAD = "Use a method.type of auto or monte_carlo"
_WITHOUT_OPTIONS = "No other method prices calls and puts, so change this field or leave them out"
_MANY_CAUTION_TIMES = 2000
"""With more of them than this before maturity, it is their number that makes a march long."""


def unsuited(problem: FirmProblem) -> RequestError | None:
    """Why a problem is not of the grid's kind, or asks for another method."""
    method = problem.method
    if not isinstance(problem.rule, Barrier):
        return RequestError(
            "covenant.type", f"The grid prices only first_passage and parisian covenants. {_INSTEAD}"
        )
    if not isinstance(problem.process.rates, ForwardCurve):
        return RequestError("rates.type", f"The grid takes only flat and zero_curve rates. {_INSTEAD}")
    if method.discounting == "taylor":
        return RequestError("method.discounting", f"taylor discounting is part of a simulation. {_INSTEAD}")
    if method.type == "monte_carlo" or method.sizes_simulation():
        return RequestError("method.type", "This method asks for a simulation")
    return None


def inaccurate(problems: Sequence[FirmProblem]) -> RequestError:
    return RequestError(
        "firm.volatility",
        "The grid cannot reach 1e-6 of face here. The usual cause is a volatility that is very small beside "
        f"the drift or the jumps. {_advice(problems)}",
    )


def too_large(problems: Sequence[FirmProblem], firm: GridFirm, nodes: int) -> RequestError:
    """Names the input that is the likeliest cause of a march beyond the limits."""
    rule, stretches = firm.rule, firm.stretches
    if rule.checks_per_year:
        if nodes > steps.MOST_NODES:
            return inaccurate(problems)
        field, reason = "covenant.checks_per_year", "This makes too many checks"
    elif rule.caution_time and firm.maturities[-1] > _MANY_CAUTION_TIMES * rule.caution_time:
        field, reason = "covenant.caution_time", "A caution time this short needs too many time steps"
    elif nodes <= steps.MOST_NODES / 2 and len(stretches) > 1:
        periods = len({(motion.volatility, motion.intensity) for _, _, motion in stretches})
        field = "rates.points" if len(stretches) > 2 * periods else "firm.term_structure"
        reason = "The dynamics change too often"
    else:
        return inaccurate(problems)
    return RequestError(field, f"{reason} for the grid's limits of time and memory. {_advice(problems)}")


def _advice(problems: Sequence[FirmProblem]) -> str:
    return _WITHOUT_OPTIONS if any(problem.contract.has_options for problem in problems) else _INSTEAD
