"""What the workbench needs of an upload beyond its result: one row's terms, and the fields of each table.

A result does not repeat all its rows' terms, so the page posts the files again with the row's `number`. These
routes serve only the page, and are not in the specification.
"""

from functools import partial
from typing import Any

from pydantic_core import to_json
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response

from app.routes.messages import JSON, Upload, json_response
from app.routes.posting import with_upload
from app.routes.route import Service, route
from app.routes.uploads import BATCH_TYPES, PORTFOLIO_TYPES, read_batch, read_portfolio
from bondbridge.reader.cells.columns import model_columns
from bondbridge.reader.kinds.layouts import OF_KIND
from engine import PriceRequest
from engine.terms.portfolio import CheckedPortfolio, Issuer, Position
from engine.terms.request import USUAL_RECOVERY

_MISSING = "The file has no valid row with that number"


@route("POST", "/workbench/rows/{number}", JSON)
async def row(service: Service, http: Request) -> Response:
    """The price request in one row of a batch."""
    return _found(await with_upload(service, http, BATCH_TYPES, partial(_row, http.path_params["number"])))


@route("POST", "/workbench/positions/{number}", JSON)
async def position(service: Service, http: Request) -> Response:
    """The price request of one unit of a position. `quoted_recovery` is its issuer's, if that differs."""
    find = partial(_position, http.path_params["number"])
    return _found(await with_upload(service, http, PORTFOLIO_TYPES, find))


@route("GET", "/workbench/fields", JSON)
async def fields(_service: Service, _http: Request) -> Response:
    """The fields that a column may be mapped to, by the kind of its table."""
    names = {kind: list(layout().columns) for kind, layout in OF_KIND.items()}
    return json_response(to_json(names | {"requests": list(model_columns(PriceRequest))}))


def _found(terms: bytes | None) -> Response:
    if terms is None:
        raise HTTPException(404, _MISSING)
    return json_response(terms)


def _row(number: str, upload: Upload) -> bytes | None:
    request = {str(each.number): each.request for each in read_batch(upload).rows}.get(number)
    return to_json(request) if request else None


def _position(number: str, upload: Upload) -> bytes | None:
    portfolio = read_portfolio(upload)
    held = {str(place): each for place, each in enumerate(portfolio.positions, 1)}.get(number)
    issuer = held and next((each for each in portfolio.issuers if each.name == held.issuer), None)
    if not (isinstance(held, Position) and isinstance(issuer, Issuer)):
        return None
    return to_json(_request(portfolio, issuer, held))


def _request(portfolio: CheckedPortfolio, issuer: Issuer, held: Position) -> dict[str, Any]:
    quoted = issuer.recovery or USUAL_RECOVERY
    recovery = held.recovery or quoted
    return {
        "valuation_date": portfolio.valuation_date,
        "instrument": held.instrument,
        "market_price": held.market_price,
        "market_yield": held.market_yield,
        "quotes": issuer.quotes or None,
        "free": issuer.free,
        "hazard": issuer.hazard,
        "firm": issuer.firm,
        "covenant": issuer.covenant,
        "recovery": recovery,
        "quoted_recovery": quoted if recovery != quoted else None,
        "rates": portfolio.rates,
        "method": issuer.method or portfolio.method,
    }


ROUTES = (row, position, fields)
