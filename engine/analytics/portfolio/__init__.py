"""A desk's portfolio: each issuer fitted once, and every position's value, risk and scenarios.

split        one piece for each issuer, which is what a worker prices and the service caches
work         what a piece will cost
issuer       one piece, with `holdings` for its instruments
gather       the pieces put together again, with `totals` for the sums
"""

from functools import partial

from engine.analytics.portfolio.gather import gather, gather_lazily
from engine.analytics.portfolio.issuer import price_issuer
from engine.analytics.portfolio.split import split
from engine.analytics.portfolio.work import estimated_seconds
from engine.numerics.progress import Progress, ignore
from engine.terms.portfolio import CheckedPortfolio, PortfolioRequest, check_portfolio
from engine.terms.portfolio_results import PortfolioResult

__all__ = ["estimated_seconds", "gather", "gather_lazily", "portfolio", "price_issuer", "split"]


def portfolio(
    request: PortfolioRequest | CheckedPortfolio,
    *,
    threads: int | None = None,
    progress: Progress | None = None,
) -> PortfolioResult:
    """The value, risk and scenarios of a portfolio, one issuer after another. The rest is as for `price`."""
    checked = check_portfolio(request) if isinstance(request, PortfolioRequest) else request
    pieces = split(checked)

    def report(done: int, fraction: float) -> None:
        (progress or ignore)((done + fraction) / len(pieces))

    results = [
        price_issuer(piece, threads=threads, progress=progress and partial(report, done))
        for done, piece in enumerate(pieces)
    ]
    (progress or ignore)(1.0)
    return gather(checked, results)
