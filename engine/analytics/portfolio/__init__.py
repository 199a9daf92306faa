"""A desk's portfolio: each issuer fitted once, and every position's value, risk and scenarios.

split        one piece for each issuer, which is what a worker prices and the service caches
issuer       one piece
gather       the pieces put together again, with `totals` for the sums
"""

import gc

from engine.analytics.portfolio.gather import gather_lazily
from engine.analytics.portfolio.issuer import price_issuer, priced_piece
from engine.analytics.portfolio.split import divide, split
from engine.numerics.progress import Progress, pulsing, stage
from engine.solvers.choice import Run
from engine.terms.portfolio import CheckedPortfolio, PortfolioRequest, check_portfolio
from engine.terms.portfolio_results import PortfolioResult

__all__ = ["gather_lazily", "portfolio", "price_issuer", "split"]


@pulsing
def portfolio(
    request: PortfolioRequest | CheckedPortfolio,
    *,
    threads: int | None = None,
    progress: Progress | None = None,
) -> PortfolioResult:
    """The value, risk and scenarios of a portfolio, one issuer after another. The rest is as for `price`."""
    checked = check_portfolio(request) if isinstance(request, PortfolioRequest) else request
    division, results = divide(checked), []
    for done, piece in enumerate(pieces := division.pieces()):
        with stage(done / len(pieces), (done + 1) / len(pieces)):
            results.append(priced_piece(piece, Run(threads)))
    # The result is a great many small objects and no garbage, which the collector would scan over and over.
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        return PortfolioResult(**gather_lazily(checked, results, division=division))
    finally:
        if was_collecting:
            gc.enable()
