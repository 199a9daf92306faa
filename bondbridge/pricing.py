"""The engine's functions, for requests given as plain dicts or as models."""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

import engine
from bondbridge.errors import InvalidError
from bondbridge.reader.held import held_request, is_result
from bondbridge.reader.history import history_of
from bondbridge.reader.sheets.frames import frame_sheet, is_frame
from engine.terms.errors import field_errors
from engine.terms.results import Computed

Model = TypeVar("Model", bound=BaseModel)
Fields = Mapping[str, Any]
Priceable = engine.PriceRequest | Fields | Computed
"""A request, or a result that holds one, as that of a fit does."""
Progress = Callable[[float], None]


def validated(model: type[Model], request: BaseModel | Fields) -> Model:
    """The request as an instance of the model. Raises `InvalidError`, which names the fields at fault."""
    if issubclass(model, engine.PriceRequest) and is_result(request):
        request = held_request(request)
    if isinstance(request, model):
        return request
    if not isinstance(request, BaseModel | Mapping):
        raise TypeError(f"The request should be a dict or a {model.__name__}, not a {type(request).__name__}")
    try:
        return model.model_validate(dict(request))
    except ValidationError as error:
        raise InvalidError(field_errors(error)) from None


def price(
    request: Priceable, *, threads: int | None = None, progress: Progress | None = None
) -> engine.BondResult | engine.CdsResult:
    """Prices a bond or a CDS by the best method that applies.

    A simulation uses `threads`, or all cores. `progress` is called with the fraction done, and may raise to
    stop the run.
    """
    return engine.price(validated(engine.PriceRequest, request), threads=threads, progress=progress)


def price_closed_form(request: Priceable) -> engine.BondResult | engine.CdsResult:
    """Prices by a formula or a transform, or raises `NoFormulaError`."""
    return engine.price_closed_form(validated(engine.PriceRequest, request))


def curve(
    request: engine.CurveRequest | Fields, *, threads: int | None = None, progress: Progress | None = None
) -> engine.CurveResult:
    """Prices the instrument at each of the request's `maturities`."""
    return engine.curve(validated(engine.CurveRequest, request), threads=threads, progress=progress)


def risk(
    request: Priceable, *, threads: int | None = None, progress: Progress | None = None
) -> engine.RiskResult:
    """Gives the price, its `risk` to quotes and rates, and its sensitivities to the model's inputs."""
    return engine.risk(validated(engine.PriceRequest, request), threads=threads, progress=progress)


def calibrate_spreads(
    request: engine.SpreadsRequest | Fields, *, threads: int | None = None, progress: Progress | None = None
) -> engine.SpreadsResult:
    """Fits the request's `free` fields to its `quotes`."""
    return engine.calibrate_spreads(
        validated(engine.SpreadsRequest, request), threads=threads, progress=progress
    )


def calibrate_equity(request: engine.EquityRequest | Fields) -> engine.EquityResult:
    """Finds the value and volatility of a firm's assets from those of its equity."""
    return engine.calibrate_equity(validated(engine.EquityRequest, request))


def calibrate_equity_history(
    request: engine.EquityHistoryRequest | Fields, *, progress: Progress | None = None
) -> engine.EquityHistoryResult:
    """Estimates a firm from its equity on many dates. The `history` may be a DataFrame."""
    if isinstance(request, Mapping) and is_frame(frame := request.get("history")):
        fields = {name: value for name, value in request.items() if name != "history"}
        try:
            request = history_of([frame_sheet(frame, index="date")], **fields)
        except ValidationError as error:
            raise InvalidError(field_errors(error)) from None
    return engine.calibrate_equity_history(validated(engine.EquityHistoryRequest, request), progress=progress)
