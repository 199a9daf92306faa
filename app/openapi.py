"""The OpenAPI specification, made from the routes' declarations. `python -m app.openapi` prints it."""

import inspect
import json
from functools import cache
from importlib.metadata import version
from typing import Any

from pydantic import TypeAdapter
from pydantic.json_schema import GenerateJsonSchema

from app import problems
from app.routes import ROUTES
from app.routes.messages import FILE, JSON, MAX_WAIT, XLSX
from app.routes.route import Route
from worker.ids import ID_PATTERN

TITLE = "bondbridge"
Schema = dict[str, Any]

_DESCRIPTION = """\
Prices defaultable bonds and CDS under structural credit models with jumps and safety covenants.

A price request names an `instrument`, its issuer, the `recovery` on default, and the risk-free `rates`. The
issuer is a `firm` with the `covenant` under which it defaults, or else a `hazard` curve. Either may be fitted
to `quotes`. Most routes answer with a job. Send `Prefer: wait=30` to get its result in the same answer, or
poll `/jobs/{id}`.

- Rates, volatilities and coupons are yearly decimals: 5% is 0.05. Fields in basis points end in `_bp`.
- Flat and zero rates are continuously compounded, unless a curve says otherwise. A coupon is paid at its
  instrument's `frequency`.
- A time is in years. A maturity or the date of an event may also be a tenor such as `5Y`, or an ISO date.
- The firm's value, its debt and the barrier share any one currency unit. Prices are in the units of the
  instrument's face or notional.
"""
_EXAMPLE = {
    "instrument": {"type": "bond", "maturity": 5},
    "firm": {"value": 100, "debt": 80, "volatility": 0.25},
    "covenant": {"type": "first_passage"},
    "recovery": {"proportional": 0.6},
    "rates": {"type": "flat", "rate": 0.05},
}
_PARISIAN = _EXAMPLE | {"covenant": {"type": "parisian", "caution_time": 0.0595}}
_EXAMPLES = {
    "price_closed_form": _EXAMPLE,
    "price": _PARISIAN,
    "curve": _PARISIAN | {"maturities": [1, 2, 5, 10]},
    "risk": _EXAMPLE,
    "batch": {"requests": [{"id": "strict"} | _EXAMPLE, {"id": "lenient"} | _PARISIAN]},
    "portfolio": {
        "valuation_date": "2026-03-23",
        "rates": {"type": "flat", "rate": 0.04},
        "issuers": [
            {
                "name": "ACME",
                "firm": {"value": 100, "debt": 50, "volatility": 0.25},
                "covenant": {"type": "first_passage", "rolling_debt": True},
                "recovery": {"fixed": 0.4},
                "quotes": [{"maturity": "1Y", "spread_bp": 90}, {"maturity": "5Y", "spread_bp": 210}],
            }
        ],
        "positions": [
            {
                "issuer": "ACME",
                "quantity": -2,
                "instrument": {"type": "cds", "maturity": "5Y", "notional": 1e6},
            }
        ],
        "scenarios": [{"name": "sell-off", "spreads_bp": 100, "rates_bp": -25}],
    },
    "calibrate_equity": {"equity": 3, "equity_volatility": 0.8, "debt": 10, "maturity": 1, "rate": 0.05},
    "calibrate_equity_history": {
        "history": [
            {"date": f"2026-03-{day}", "equity": equity}
            for day, equity in ((16, 3.1), (17, 2.95), (18, 3.2), (19, 3.05), (20, 2.9), (23, 3))
        ],
        "debt": 10,
        "rate": 0.05,
        "maturity": 1,
    },
    "calibrate_spreads": _EXAMPLE
    | {
        "quotes": [{"maturity": 2, "spread_bp": 150}, {"maturity": 5, "spread_bp": 210}],
        "free": ["firm.value", "firm.volatility"],
    },
}
_PROBLEMS = {
    401: "The server has API keys, and none of them was sent.",
    404: "There is no such job, or it has expired.",
    409: "The job has not ended, or has not succeeded.",
    413: "The body is too large.",
    415: "The Content-Type is not one that this route takes, or the body is compressed.",
    422: "The request is at fault; `errors` names the fields.",
    429: "The queue is full. Try again after `Retry-After` seconds.",
    503: "The service cannot do this now, and `detail` says why. Try again if there is a `Retry-After`.",
}
_ID = {"name": "id", "in": "path", "required": True, "schema": {"type": "string", "pattern": ID_PATTERN}}
_PREFER = {
    "name": "Prefer",
    "in": "header",
    "description": f"`wait=N` holds the answer until the job ends, for N seconds and {MAX_WAIT} at most.",
    "schema": {"type": "string", "examples": ["wait=10"]},
}
_BINARY = {"type": "string", "format": "binary"}
_RETRY_AFTER = {"Retry-After": {"description": "Seconds to wait.", "schema": {"type": "integer"}}}
_LOCATION = {"Location": {"description": "Where to poll the job.", "schema": {"type": "string"}}}


class _UntitledFields(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: object) -> bool:
        """Generators name types after titles, and those of fields only repeat their names."""
        return False


@cache
def specification() -> Schema:
    types = [problems.Problem, *(kind for route in ROUTES for kind in (route.body, route.answer))]
    # One mode for requests and results, or a type in both would get -Input and -Output twins.
    found, definitions = TypeAdapter.json_schemas(
        [(kind, "validation", TypeAdapter(kind)) for kind in types if kind and not isinstance(kind, str)],
        ref_template="#/components/schemas/{model}",
        schema_generator=_UntitledFields,
    )
    schemas = {kind: schema for (kind, _), schema in found.items()}
    paths: dict[str, Schema] = {}
    for route in ROUTES:
        paths.setdefault(route.path, {})[route.method.lower()] = _operation(route, schemas)
    return {
        "openapi": "3.1.0",
        "info": {"title": TITLE, "version": version("bondbridge"), "description": _DESCRIPTION},
        "paths": paths,
        "components": {
            "schemas": definitions["$defs"],
            "securitySchemes": {"key": {"type": "http", "scheme": "bearer"}},
        },
    }


def _operation(route: Route, schemas: dict[Any, Schema]) -> Schema:
    name = route.handler.__name__
    summary, _, description = inspect.cleandoc(route.handler.__doc__ or "").partition("\n\n")
    operation: Schema = {
        "operationId": name,
        "tags": [route.handler.__module__.rpartition(".")[2]],
        "summary": summary,
        "description": description,
        "parameters": [_ID] * ("{id}" in route.path) + _query(route) + [_PREFER] * route.waits,
        "responses": _responses(route, schemas),
    }
    if route.body:
        content: Schema = {JSON: {"schema": schemas[route.body], "example": _EXAMPLES[name]}}
        if route.takes_csv:
            content[FILE] = {"schema": _BINARY}
        operation["requestBody"] = {"required": True, "content": content}
    if route.guarded:
        operation["security"] = [{"key": []}, {}]
    return operation


def _query(route: Route) -> list[Schema]:
    fields = route.query.model_json_schema()["properties"] if route.query else {}
    # A query has no null, so each parameter takes the first type of its optional field.
    return [
        {"name": name, "in": "query", "description": field["description"], "schema": field["anyOf"][0]}
        for name, field in fields.items()
    ]


def _responses(route: Route, schemas: dict[Any, Schema]) -> Schema:
    responses = _answers(route, schemas)
    problem = {problems.MEDIA_TYPE: {"schema": schemas[problems.Problem]}}
    for status in sorted([*route.problems, *[401] * route.guarded, *[413, 415, 422] * bool(route.body)]):
        responses[str(status)] = {"description": _PROBLEMS[status], "content": problem}
        if status in (429, 503):
            responses[str(status)]["headers"] = _RETRY_AFTER
    return responses


def _answers(route: Route, schemas: dict[Any, Schema]) -> Schema:
    if route.answer is None:
        return {"204": {"description": "It is done."}}
    if route.answer == XLSX:
        # Client generators know no other type for a file.
        content = {media: {"schema": _BINARY} for media in (XLSX, FILE)}
    elif isinstance(route.answer, str):
        content = {route.answer: {"schema": {"type": "string"}}}
    else:
        content = {JSON: {"schema": schemas[route.answer]}}
    responses: Schema = {"200": {"description": "The answer.", "content": content}}
    if route.waits and route.body:
        responses["200"]["description"] = "The job has ended."
        headers = _LOCATION | _RETRY_AFTER
        responses["202"] = {"description": "The job is accepted.", "headers": headers, "content": content}
    return responses


if __name__ == "__main__":
    print(json.dumps(specification(), indent=2, ensure_ascii=False))
