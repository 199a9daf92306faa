"""The route that takes a desk's whole portfolio."""

from starlette.requests import Request
from starlette.responses import Response

import engine
from app.routes.posting import job_route, post_upload
from app.routes.route import Service
from app.routes.uploads import PORTFOLIO_TYPES, PortfolioQuery, read_portfolio


@job_route("/portfolio", body=engine.PortfolioRequest, takes_csv=True, query=PortfolioQuery)
async def portfolio(service: Service, http: Request) -> Response:
    """Value a portfolio, with its risk and scenarios

    Takes JSON, or a desk's own workbooks and CSV files: holdings, terms, prices, calls, CDS quotes and rates.
    `/portfolio/template.xlsx` is an example. Each issuer is fitted once, and is cached on its own. The job's
    result has `issuers`, `positions`, `groups` and `total`, and its `reading` says what was assumed.
    """
    return await post_upload(service, http, "portfolio", PORTFOLIO_TYPES, read_portfolio)
