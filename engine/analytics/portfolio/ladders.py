"""One instrument under today's model and under its bumps, and the differences between them."""

from collections.abc import Hashable, Mapping, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from engine.analytics.portfolio.estimates import Estimate, weighted
from engine.analytics.portfolio.pricer import Priced
from engine.analytics.resolve import resolve, with_model
from engine.analytics.risk.bumps import Bump
from engine.analytics.risk.stencils import Stencil
from engine.numerics.arrays import Floats
from engine.solvers.problem import FirmProblem
from engine.terms.request import PriceRequest

VALUE, VOLATILITY, RATES = "delta", "volatility", "dv01"
"""The keys of the bumps that `risk` has too. A fitted parameter's key is its number."""


class Line(NamedTuple):
    """One instrument under today's model."""

    request: PriceRequest
    priced: Priced


class Derivative(NamedTuple):
    """For a rise of one `Bump.unit`."""

    price: Estimate
    spread_bp: Estimate | None


Derivatives = dict[Hashable, Derivative]


def under(model: PriceRequest, group: Sequence[Line]) -> list[FirmProblem]:
    """The problems of lines that share a default rule, under a bumped model."""
    if model.rates != group[0].request.rates:
        # New rates may change floating coupons too.
        parts = {"firm": model.firm, "covenant": model.covenant, "rates": model.rates}
        return [resolve(line.request.model_copy(update=parts)) for line in group]
    moved = with_model(group[0].priced.problem, model)
    return [line.priced.problem._replace(process=moved.process, rule=moved.rule) for line in group]


def differenced(
    rungs: Sequence[Priced], stencils: Mapping[Hashable, Stencil], bumps: Mapping[Hashable, Bump]
) -> Derivatives:
    """`rungs` has the instrument today, and then at the other offsets of each stencil in turn."""
    today, rest, found = rungs[0].figures(), iter(rungs[1:]), {}
    for key, points in stencils.items():
        own, weights = list(islice(rest, len(points.offsets) - 1)), points.weights(1, bumps[key].unit)
        prices, spreads = zip(today, *(rung.figures() for rung in own), strict=True)
        is_unseen = len({rung.solution.expectations.default_probability for rung in (rungs[0], *own)}) == 1
        found[key] = Derivative(
            _difference(weights, prices, is_unseen),
            None if None in spreads else _difference(weights, spreads, is_unseen),
        )
    return found


def _difference(weights: Floats, figures: Sequence[Estimate], is_unseen: bool) -> Estimate:
    """`is_unseen` says that no simulated path defaulted differently after the bump.

    The error then includes the effect that one such path would have, as it does in `risk`.
    """
    # The weights add up to zero. Taking off the first figure keeps a flat price exactly flat.
    value = float(weights @ [figure.value - figures[0].value for figure in figures])
    if not figures[0].noise:
        return Estimate(value)
    noise = dict(weighted(weights.tolist(), figures).noise)
    if is_unseen:
        for stream, deviations in noise.items():
            deviations[-1] = np.abs(weights).max() * abs(figures[0].noise[stream][-1])
    return Estimate(value, noise)
