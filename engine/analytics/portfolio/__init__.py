"""A desk's book: each issuer fitted once, and every position's value, risk and scenarios.

split          one piece for each issuer, which is what a worker prices and the service caches
work           what a piece will cost
issuer         one piece, from its fit to its figures
model          the issuer as given, as fitted and as shocked
pricer         instruments that share a pass, with `derivatives` along shared bumps
response       how a fit follows its quotes, which turns those derivatives into `sensitivities`
scenarios      full revaluations
estimates      numbers that carry their simulation noise
gather         the pieces put together again, with `totals` for the sums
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
