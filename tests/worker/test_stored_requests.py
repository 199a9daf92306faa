"""A worker reads a request from the bytes that the API stored, so what one accepts the other must."""

from contextlib import suppress

import pytest
from pydantic import ValidationError

import engine
from engine.analytics import portfolio
from engine.analytics.resolve import resolve
from engine.contracts.payments import Payments
from engine.terms.portfolio import CheckedPortfolio
from tests.cases import body
from tests.request_draws import RequestDraws
from worker.ids import canonical_json
from worker.tasks import TASKS

MODELS = {kind: task.request for kind, task in TASKS.items() if kind != "issuer"}
MODELS["portfolio"] = CheckedPortfolio
DRAWS = 300


def survivor(model, request):
    stored = canonical_json(request)
    read = model.model_validate_json(stored)
    assert canonical_json(read) == stored
    return read


def terms_of(contract):
    """Without the objects of which no two are equal. Its cash flows follow from those."""
    return [each for each in contract if not (callable(each) or isinstance(each, Payments))]


def meaning(request):
    """All that a solver is told of each instrument in a price request, or why it is told nothing."""
    quoted = [quote.maturity for quote in request.quotes or ()]
    points = map(request.at, getattr(request, "maturities", quoted))
    try:
        return [
            (terms_of(each.contract), each.rule, each.recovery) for each in map(resolve, (request, *points))
        ]
    except engine.RequestError as error:
        return str(error)


@pytest.mark.parametrize("kind", MODELS)
def test_every_accepted_request_survives_being_stored(kind):
    model, draws, accepted = MODELS[kind], RequestDraws(kind), []
    for _ in range(DRAWS):
        with suppress(ValidationError):
            accepted.append(model.model_validate(getattr(draws, kind)()))
    assert len(accepted) > DRAWS / 10
    for request in accepted:
        read = survivor(model, request)
        if kind == "portfolio":
            for piece in portfolio.split(read):
                survivor(TASKS["issuer"].request, piece)
        # Resolving CIR rates solves their curve, which is too slow to do for each draw.
        elif isinstance(request, engine.PriceRequest) and request.rates.type != "regime_switching_cir":
            assert meaning(read) == meaning(request)


def test_a_dated_curve_and_calibration_in_years_run_as_jobs(server):
    dated = body("cds-kou", valuation_date="2026-03-16", instrument__maturity="2030-12-20")
    wait = {"Prefer": "wait=30"}
    curve = server.post("/curve", json=dated | {"maturities": [1, "3Y", 5]}, headers=wait).json()["result"]
    assert [point["maturity"] for point in curve["points"]] == [1, "3Y", 5]
    assert curve["points"][2]["price"] == pytest.approx(engine.price(engine.PriceRequest(**dated)).price)
    quoted = dated | {"quotes": [{"maturity": 5, "spread_bp": 200}], "free": ["firm.volatility"]}
    fit = server.post("/calibrate/spreads", json=quoted, headers=wait).json()["result"]
    assert engine.price(engine.PriceRequest(**fit["request"])).par_spread_bp == pytest.approx(200, abs=0.01)
