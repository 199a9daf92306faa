"""The route that hands out the example workbook."""

from starlette.requests import Request
from starlette.responses import Response

from app.routes.messages import XLSX, download
from app.routes.route import Service, route
from bondbridge.template import template


@route("GET", "/portfolio/template.xlsx", XLSX, guarded=False)
async def get_portfolio_template(service: Service, _: Request) -> Response:
    """Download an example portfolio

    The workbook has every sheet that `/portfolio` reads, and can be posted as it is. Its issuers are made up.
    """
    return download(await service.helpers.run("small file", template), XLSX, "portfolio.xlsx")
