"""Newton's method on all the periods of an exact fit at once.

Its unknowns are the logarithms of the totals: the variance, or the expected jumps or defaults, up to the end
of each period. In those, and a like measure of each spread, the problem is nearly linear, so a few steps
solve it.
"""

import math
from functools import partial
from statistics import NormalDist

import numpy as np

from engine.analytics.calibration.objective import Objective
from engine.analytics.calibration.periods import Periods, Scale
from engine.analytics.isda import fixed_recovery
from engine.contracts.expectations import BP
from engine.contracts.swap import SwapContract
from engine.model.default_rules import Barrier
from engine.numerics.arrays import Floats
from engine.solvers.problem import FirmProblem

SHARE_OF_NOISE = 0.2
"""A simulated quote is met to this share of its standard error. Its price is not smooth much below that."""
LONGEST_STEP = 0.7
"""In a logarithm, so a step at most doubles or halves a value."""
_MOST_STEPS = 15
_MOST_CUTS = 2
"""Steps that keep running into their limits are after a value that is out of range."""
_NORMAL = NormalDist()


def first_guess(objective: Objective[Periods]) -> Floats:
    """The firm's own term structure if it has one, or else one from a rough hazard curve."""
    space, problem = objective.space, objective.problems[0]
    if space.has_guess:
        return np.clip(space.given(), space.scale.lowest, space.scale.highest)
    totals = _cumulative_hazards(objective)
    if isinstance(problem, FirmProblem) and space.field == "volatility":
        if (distance := problem.process.start - problem.rule.default_point()) <= 0:
            return np.full(len(totals), space.scale.usual)
        totals = list(map(partial(_variance, problem, distance), space.ends, totals))
    yearly = np.diff([0.0, *totals]) / space.lengths
    return np.array(list(map(partial(_value, space.scale), yearly, np.divide(totals, space.ends) / 9)))


def newton(objective: Objective[Periods], point: Floats, tolerance_bp: float) -> tuple[Floats, Floats] | None:
    """The point that meets the quotes, and the last Jacobian.

    A step leaves less than the residuals times its relative distance from where the Jacobian was found. So
    the last step is not priced, and the one before it keeps an old Jacobian if that will do.
    """
    jacobian, distance, cuts = None, 0.0, 0
    for _ in range(_MOST_STEPS):
        if jacobian is None:
            trial, slopes = objective.linearise(point)
            jacobian, distance = slopes.values, 0.0
        else:
            trial = objective.value(point)
        if not trial.is_priced:
            break
        after, length = newton_step(objective, point, trial.model_bp, trial.quoted_bp, jacobian)
        distance, miss = distance + length, float(trial.misses(tolerance_bp, SHARE_OF_NOISE).max())
        if min(distance, 1.0) * miss <= 1:
            return after if length < 1 or miss > 1 else point, jacobian
        cuts += length == math.inf
        if cuts == _MOST_CUTS or (after == point).all():
            break
        point, jacobian = after, jacobian if distance**2 * miss <= 1 else None
    return None


def newton_step(
    objective: Objective[Periods], point: Floats, model_bp: Floats, quoted_bp: Floats, jacobian: Floats
) -> tuple[Floats, float]:
    """The next point, and the step's relative length. That is infinite if the step had to be cut short."""
    space, scale, loss = objective.space, objective.space.scale, _loss(objective)
    hazards_a_bp = [end / BP / loss if space.field == "volatility" else 0.0 for end in space.ends]
    wanted = list(map(_wanted_change, model_bp.tolist(), quoted_bp.tolist(), hazards_a_bp))
    try:
        steps = np.linalg.solve(jacobian.T, wanted).tolist()
    except np.linalg.LinAlgError:
        return point, math.inf
    if not math.isfinite(sum(steps)):
        return point, math.inf
    power, most, after = scale.power, 2 * scale.power * LONGEST_STEP, []
    total = rise = before = length = 0.0
    for value, step, years in zip(point.tolist(), steps, space.lengths, strict=True):
        total += value**power * years
        rise += power * value ** (power - 1) * step * years
        reached = total * math.exp(min(max(rise / total, -most), most)) if total else rise
        after.append(_value(scale, (reached - before) / years, floor=value**power * math.exp(-most)))
        is_cut = scale.clip(value + step) != value + step or after[-1] < value * math.exp(-LONGEST_STEP)
        before, length = reached, max(length, math.inf if is_cut else abs(step) / (value + scale.offset))
    return np.array(after), length


def _wanted_change(model_bp: float, quoted_bp: float, hazard_a_bp: float) -> float:
    """The miss in a measure that is nearly linear in the logarithm of a total, over that measure's slope.

    The measure is the spread's own logarithm, or for a volatility that of the variance which it stands for.
    """
    model, quoted = hazard_a_bp * model_bp, hazard_a_bp * quoted_bp
    if not (1e-9 < model < 1.5 and 1e-9 < quoted < 1.5):
        return math.hypot(1.0, model_bp) * (math.asinh(quoted_bp) - math.asinh(model_bp))
    here = _deviations(model)
    slope = hazard_a_bp * math.exp(-model) / (2 * here * _NORMAL.pdf(here))
    return math.log(here / _deviations(quoted)) / slope


def _value(scale: Scale, yearly: float, floor: float) -> float:
    """The value that adds so much to the total in a year, or else the floor."""
    return scale.clip(max(yearly, floor) ** (1 / scale.power))


def _cumulative_hazards(objective: Objective[Periods]) -> list[float]:
    """A rough hazard curve, integrated up to each quote's maturity.

    Each quote is taken for a CDS whose premium flows continuously. Its protection leg is then the loss times
    each period's hazard rate times that period's risky annuity, which hardly depends on the rate.
    """
    curve, loss, totals = objective.quotes[0].problem.rates, _loss(objective), []
    start = total = annuity = protection = 0.0
    for quote in objective.quotes:
        flows, end, spread = quote.problem.flows, quote.problem.maturity, quote.running_bp / BP
        at_start, at_end, length = curve.log_discount(start), curve.log_discount(end), end - start
        if isinstance(quote.problem.contract, SwapContract):
            # A year's premium follows the day count, and is paid about half a period after it is earned.
            spread *= (sum(flows.coupons) - flows.accrued) / end * math.exp(at_end / len(flows.times) / 2)
        weight, rate = math.exp(at_start - total), min(max(spread / loss, 1e-7), 10 / length)
        for _ in range(3):
            decay = rate * length + at_start - at_end
            own = weight * length * (-math.expm1(-decay) / decay if decay else 1.0)
            rate = (spread * (annuity + own) + quote.upfront - protection) / (loss * own) if own else rate
            rate = min(max(rate, 1e-7), 10 / length)
        start, annuity, protection = end, annuity + own, protection + loss * rate * own
        totals.append(total := total + rate * length)
    return totals


def _variance(problem: FirmProblem, distance: float, years: float, hazard: float) -> float:
    """Roughly the total at which a firm so far from default has a total hazard by some time.

    A diffusion's drift is allowed for by Black and Cox's formula, as if its volatility were constant.
    """
    process, rule, wanted = problem.process, problem.rule, _deviations(min(hazard, 2.0))
    variance, first = (distance / wanted) ** 2, process.periods[0]
    if not isinstance(rule, Barrier) or first.jumps:
        return variance
    carry = (first.drift + first.volatility**2 / 2 - rule.growth) * years
    carry -= process.rates.log_discount(years) if process.earns_rate else 0.0
    for _ in range(2):
        drift, scale = carry - variance / 2, math.sqrt(2 * variance)
        reflection = math.exp(min(-2 * drift * distance / variance, 50.0))
        touched = (
            math.erfc((distance + drift) / scale) + reflection * math.erfc((distance - drift) / scale)
        ) / 2
        variance *= min(max(_deviations(-math.log1p(-min(max(touched, 1e-12), 0.9))) / wanted, 0.7), 1.4) ** 2
    return variance


def _loss(objective: Objective[Periods]) -> float:
    """Roughly, on a default. It is kept clear of zero."""
    return max(1 - fixed_recovery(objective.quotes[0].problem).at(0.0), 0.05)


def _deviations(hazard: float) -> float:
    """How many deviations above its barrier a firm with no drift is, if it defaults as a total hazard says.

    Such a firm has touched its barrier twice as often as it is below it.
    """
    return -_NORMAL.inv_cdf(-math.expm1(-hazard) / 2)
