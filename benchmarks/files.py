"""Times a desk's files, from their bytes to the answer, on one core.

    python -m benchmarks.files [--quick] [NAME ...]

Each case runs at its own size and at ten times that, each in a fresh process, so no cache is warm. A small
file goes first, to load the modules. The memory is how far the run raises the process's peak above that.
"""

import argparse
import csv
import io
import random
import resource
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from datetime import date, timedelta
from functools import partial
from multiprocessing import get_context
from typing import NamedTuple

import engine
from app.inputs import portfolio_from_files
from bondbridge.results.rows import Table, Value
from bondbridge.results.workbook import write_workbook

Files = list[tuple[str, bytes]]
Rows = Iterable[Sequence[Value]]

TODAY = date(2026, 5, 7)
_SWAPS = {"1M": 3.68, "3M": 3.67, "6M": 3.62, "1Y": 3.52, "18M": 3.44, "2Y": 3.4, "3Y": 3.41, "5Y": 3.53}
_SWAPS |= {"7Y": 3.68, "10Y": 3.88, "20Y": 4.21, "30Y": 4.14}
_SHAPE = {"1y": 0.35, "2y": 0.5, "3y": 0.68, "5y": 1.0, "7y": 1.2, "10y": 1.35}
_ISSUERS = 125


def _csv(name: str, rows: Rows) -> tuple[str, bytes]:
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    return f"{name}.csv", text.getvalue().encode()


def _curve() -> tuple[str, bytes]:
    return _csv("SOFR swaps", [["Tenor", "Rate (%)"], *_SWAPS.items()])


def holdings(bonds: int, *, with_calls: bool = False) -> Files:
    """A fund's export, with four bonds an issuer and no two alike. Most may have calls."""
    dice = random.Random(bonds)
    header = "Name,Sector,Asset Class,Market Value,Par Value,ISIN,Price,Maturity,Coupon (%),Currency"
    rows: list[Sequence[Value]] = [["Holdings as of", f"{TODAY:%b %d, %Y}"], [], header.split(",")]
    calls: list[Sequence[Value]] = [["ISIN", "Call Date", "Call Price"]]
    for number in range(bonds):
        end = date(dice.randint(2028, 2046 - 10 * with_calls), dice.randint(1, 12), dice.choice((1, 15)))
        coupon, rate, par = dice.randint(24, 80) / 8, dice.uniform(0.05, 0.1), 1000 * dice.randint(100, 9000)
        discount = (1 + rate / 2) ** (-2 * (end - TODAY).days / 365)
        price = round(coupon / rate * (1 - discount) + 100 * discount, 2)
        isin, value = f"US{number:09}0", f"{par * price / 100:,.2f}"
        if with_calls and number % 3 and end.year > 2029:
            price = min(price, 100.0)
            value = f"{par * price / 100:,.2f}"
            calls += [[isin, end.replace(end.year - 1 - n), 100 + n * coupon / 4] for n in (2, 1, 0)]
        name = f"ISSUER {number // 4} CORP 144A"
        rows.append(
            [
                name,
                "Energy",
                "Fixed Income",
                value,
                f"{par:,.2f}",
                isin,
                price,
                f"{end:%b %d, %Y}",
                coupon,
                "USD",
            ]
        )
    return [_csv("fund", rows), _curve(), *([_csv("calls", calls)] * with_calls)]


def _daily_quotes(days: int, *, by_tenor: bool) -> Iterator[Sequence[Value]]:
    dice = random.Random(days)
    levels = [dice.uniform(30, 400) for _ in range(_ISSUERS)]
    columns = [f"par_spread_{tenor}" for tenor in _SHAPE] if by_tenor else ["tenor", "par_spread"]
    yield ["date", "ticker", "short_name", "tier", "currency", "doc_clause", "recovery", *columns]
    weekdays = [day for back in range(2 * days) if (day := TODAY - timedelta(back)).weekday() < 5]
    for day in reversed(weekdays[:days]):
        for number, level in enumerate(levels):
            curve: list[Value] = [day, f"T{number}", f"Issuer {number} Inc", "SNRFOR", "USD", "XR14", 0.4]
            moved = level * dice.uniform(0.9, 1.1)
            spreads = {tenor: round(moved * shape, 3) for tenor, shape in _SHAPE.items()}
            yield from (
                [[*curve, *spreads.values()]] if by_tenor else ([*curve, *each] for each in spreads.items())
            )


def history(days: int, *, by_tenor: bool = True, as_workbook: bool = False) -> Files:
    """Daily quotes of 125 issuers at six tenors, and a swap on each."""
    swaps: list[Sequence[Value]] = [[f"T{number}", "CDS", "5Y", 1e7] for number in range(_ISSUERS)]
    others = [_csv("positions", [["Ticker", "Type", "Maturity", "Notional"], *swaps]), _curve()]
    rows = _daily_quotes(days, by_tenor=by_tenor)
    if not as_workbook:
        return [_csv("cds", rows), *others]
    table = Table("cds", list(map(str, next(rows))), lambda: rows)
    return [("cds.xlsx", write_workbook([table], rounded=False)), *others]


class Case(NamedTuple):
    words: str
    files: Callable[[int], Files]
    sizes: tuple[int, ...]
    is_priced: bool


CASES = {
    "holdings": Case("bonds of a fund, with all measures and risk", holdings, (2000, 20_000), True),
    "calls": Case("bonds, most with calls", partial(holdings, with_calls=True), (200, 2000), True),
    "quotes": Case("days of quotes in CSV, a column a tenor", history, (252, 2520), False),
    "long": Case(
        "days of quotes in CSV, a row a tenor", partial(history, by_tenor=False), (252, 2520), False
    ),
    # Ten years would pass the limit on a workbook's cells.
    "workbook": Case(
        "days of quotes in a workbook", partial(history, as_workbook=True), (252, 100, 1000), False
    ),
}


def _peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def _measured(small: Files, files: Files, is_priced: bool) -> tuple[float, float, float]:
    """The seconds of reading and of pricing, and the megabytes."""
    engine.portfolio(portfolio_from_files(small, [], {}), threads=1)
    before, started = _peak_megabytes(), time.process_time()
    portfolio = portfolio_from_files(files, [], {})
    read = time.process_time()
    result = engine.portfolio(portfolio, threads=1) if is_priced else None
    figures = read - started, time.process_time() - read, _peak_megabytes() - before
    result = result or engine.portfolio(portfolio, threads=1)
    assert result.reading
    assert (result.total.left_out, result.reading.differences) == (0, []), result.warnings
    return figures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(CASES))
    parser.add_argument("--quick", action="store_true", help="Run each case at its first size only.")
    options = parser.parse_args()
    for name in options.names or CASES:
        case, earlier = CASES[name], dict[int, tuple[float, float]]()
        for size in case.sizes[:1] if options.quick else case.sizes:
            with ProcessPoolExecutor(1, get_context("forkserver")) as pool:
                run = pool.submit(_measured, case.files(4), case.files(size), case.is_priced)
                reading, pricing, megabytes = run.result()
            seconds = reading + pricing
            line = f"{size:>6,} {case.words:<46}{seconds:6.2f} s {megabytes:5.0f} MB"
            line += f"  ({reading:.2f} s of reading)" * case.is_priced
            if tenth := earlier.get(size // 10):
                line += f"  {seconds / tenth[0]:.1f} times the time"
                line += f", {megabytes / tenth[1]:.1f} times the memory" if tenth[1] >= 1 else ""
            print(line, flush=True)
            earlier[size] = seconds, megabytes


if __name__ == "__main__":
    main()
