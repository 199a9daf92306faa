"""A desk's book: each issuer fitted once, and every position's value, risk and scenarios.

From the book to its issuers, and back:

    split          one piece for each issuer, which is what a worker prices and the service caches
    work           what a piece will cost
    gather         the pieces put together again, with `totals` for the sums
    estimates      numbers that carry their simulation noise

Within one `issuer`:

    model          the firm as given, as fitted and as shocked
    pricer         instruments that share a pass
    derivatives    their `ladders` along shared bumps, by any solver, or more cheaply `on_grid`
    response       how a fit follows its quotes, which turns those derivatives into `sensitivities`
    scenarios      full revaluations, with a quick `refit` where one will do
"""

from functools import partial

from engine.analytics.portfolio.gather import gather
from engine.analytics.portfolio.issuer import price_issuer
from engine.analytics.portfolio.split import split
from engine.analytics.portfolio.work import estimated_seconds
from engine.numerics.progress import Progress, ignore
from engine.terms.portfolio import CheckedPortfolio, PortfolioRequest, check_portfolio
from engine.terms.portfolio_results import PortfolioResult

__all__ = ["estimated_seconds", "gather", "portfolio", "price_issuer", "split"]


def portfolio(
    request: PortfolioRequest | CheckedPortfolio,
    *,
    threads: int | None = None,
    progress: Progress | None = None,
) -> PortfolioResult:
    """The value, risk and scenarios of a book, one issuer after another. The rest is as for `price`."""
    checked = check_portfolio(request) if isinstance(request, PortfolioRequest) else request
    pieces = split(checked)

    def report(done: int, fraction: float) -> None:
        (progress or ignore)((done + fraction) / len(pieces))

    results = [
        price_issuer(piece, threads=threads, progress=partial(report, done))
        for done, piece in enumerate(pieces)
    ]
    (progress or ignore)(1.0)
    return gather(checked, results)
