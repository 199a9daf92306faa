"""The terms of one row of an upload, for the workbench's form.

A result does not repeat its rows' terms, so the page posts the file again with the row's `number`. These two
routes serve only the page, and are not in the specification.
"""

from typing import Any

from pydantic_core import to_json
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response

from app.routes.messages import JSON, json_response
from app.routes.route import Service, route
from app.routes.uploads import read_batch, read_portfolio
from engine.terms.portfolio import CheckedPortfolio, Issuer, Position

_MISSING = "The file has no valid row with that number"


@route("POST", "/workbench/rows/{number}", JSON)
async def row(_: Service, http: Request) -> Response:
    """The price request in one row of a plain book."""
    book = await read_batch(http)
    requests = {str(each.number): each.request for each in book.rows}
    if not (request := requests.get(http.path_params["number"])):
        raise HTTPException(404, _MISSING)
    return json_response(request)


@route("POST", "/workbench/positions/{number}", JSON)
async def position(_: Service, http: Request) -> Response:
    """The price request of one unit of a position, and its issuer as the file gives it."""
    portfolio = await read_portfolio(http)
    positions = {str(number): each for number, each in enumerate(portfolio.positions, 1)}
    held = positions.get(http.path_params["number"])
    issuer = held and next((each for each in portfolio.issuers if each.name == held.issuer), None)
    if not (isinstance(held, Position) and isinstance(issuer, Issuer)):
        raise HTTPException(404, _MISSING)
    return json_response(to_json({"request": _request(portfolio, issuer, held), "issuer": issuer}))


def _request(portfolio: CheckedPortfolio, issuer: Issuer, held: Position) -> dict[str, Any]:
    return {
        "valuation_date": portfolio.valuation_date,
        "instrument": held.instrument,
        "market_price": held.market_price,
        "firm": issuer.firm,
        "covenant": issuer.covenant,
        "recovery": held.recovery or issuer.recovery,
        "rates": portfolio.rates,
        "method": issuer.method or portfolio.method,
    }


ROUTES = (row, position)
