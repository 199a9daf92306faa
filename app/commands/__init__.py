"""The commands that compute in this process, with no server. Their work is imported only when one runs."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from app.flags import Threads, flag

commands = typer.Typer()


class Estimator(StrEnum):
    MAXIMUM_LIKELIHOOD = "maximum_likelihood"
    ITERATIVE = "iterative"


Request = Annotated[str, typer.Argument(help="A JSON request, or a saved fit; - reads standard input.")]
AsJson = Annotated[bool, flag("json", "Print the whole result as JSON, as the API gives it.")]
Output = Annotated[
    Path | None, typer.Option("--output", "-o", help="Write the result to a .csv, .xlsx or .json file.")
]
Columns = Annotated[
    list[str] | None,
    typer.Option("--column", metavar="HEADER=FIELD", help="Read a header as this field. It may be repeated."),
]


@commands.command()
def price(
    file: Annotated[
        str,
        typer.Argument(help="A JSON request, a saved fit, or a CSV or .xlsx book; - reads standard input."),
    ],
    column: Columns = None,
    output: Output = None,
    as_json: AsJson = False,
    threads: Threads = None,
) -> None:
    """Price a bond, a CDS or a book of them, with no server."""
    from app.commands import terminal, work

    terminal.run(lambda progress: work.price(file, column or [], threads, progress), output, as_json=as_json)


@commands.command()
def risk(file: Request, output: Output = None, as_json: AsJson = False, threads: Threads = None) -> None:
    """Compute a request's price, its CS01 and DV01, and its sensitivities."""
    from app.commands import terminal, work

    terminal.run(lambda progress: work.risk(file, threads, progress), output, as_json=as_json)


@commands.command()
def curve(
    file: Request,
    maturities: Annotated[
        str | None, typer.Option(help="Years or tenors, such as 6M,1,5,10. They replace the request's own.")
    ] = None,
    output: Output = None,
    as_json: AsJson = False,
    threads: Threads = None,
) -> None:
    """Price a request at several maturities."""
    from app.commands import terminal, work

    terminal.run(lambda progress: work.curve(file, maturities, threads, progress), output, as_json=as_json)


@commands.command()
def calibrate(
    file: Annotated[
        str,
        typer.Argument(
            help="A JSON request with quotes, an equity or a history; or a history as CSV or .xlsx."
        ),
    ],
    maturity: Annotated[
        str | None, typer.Option(help="For a history: years until the debt is due, or a tenor such as 1Y.")
    ] = None,
    debt: Annotated[
        float | None, typer.Option(help="For a history: the debt of rows that have none.")
    ] = None,
    rate: Annotated[
        float | None, typer.Option(help="For a history: the rate of rows that have none.")
    ] = None,
    shares: Annotated[
        float | None, typer.Option(help="For a history of share prices: the number of shares.")
    ] = None,
    estimator: Annotated[
        Estimator | None,
        typer.Option(help="For a history: Duan's likelihood, the default, or KMV's iteration."),
    ] = None,
    output: Output = None,
    as_json: AsJson = False,
    threads: Threads = None,
) -> None:
    """Fit a hazard curve or a firm to CDS or bond quotes, or a firm to its equity or its history."""
    from app.commands import terminal, work

    given = _given(
        maturity=maturity, debt=debt, rate=rate, shares=shares, estimator=estimator and estimator.value
    )
    terminal.run(lambda progress: work.calibrate(file, given, threads, progress), output, as_json=as_json)


@commands.command()
def portfolio(
    files: Annotated[
        list[str],
        typer.Argument(
            help="Workbooks and CSV files as they come, their folder, or JSON; - reads standard input."
        ),
    ],
    valuation_date: Annotated[
        str | None, typer.Option(help="The date of the valuation, as YYYY-MM-DD.")
    ] = None,
    group_by: Annotated[
        list[str] | None, typer.Option(help="A tag to add positions up by. It may be repeated.")
    ] = None,
    rate_volatility: Annotated[
        float | None, typer.Option(help="For calls and puts: the volatility of rates. 0.01 is 100 bp a year.")
    ] = None,
    hazard_volatility: Annotated[
        float | None, typer.Option(help="For calls and puts: the volatility of hazard rates, such as 0.5.")
    ] = None,
    column: Columns = None,
    alias: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=ISSUER", help="Take two names for one issuer. It may be repeated."),
    ] = None,
    table: Annotated[
        list[str] | None,
        typer.Option(
            metavar="SHEET=KIND",
            help="Read a sheet or a file as positions, terms, prices, quotes or rates, or # to leave it out.",
        ),
    ] = None,
    mapping: Annotated[
        Path | None, typer.Option(help="A JSON file of columns, aliases and tables that was saved earlier.")
    ] = None,
    save_mapping: Annotated[
        Path | None, typer.Option(help="Save that mapping, with each --column, --alias and --table, here.")
    ] = None,
    output: Output = None,
    as_json: AsJson = False,
    threads: Threads = None,
) -> None:
    """Price a desk's positions, with their risk and scenarios."""
    from app.commands import terminal, work

    given = _given(
        valuation_date=valuation_date,
        group_by=group_by or None,
        rate_volatility=rate_volatility,
        hazard_volatility=hazard_volatility,
    )
    choices = work.MappingOptions(column or [], alias or [], table or [], mapping, save_mapping)
    terminal.run(
        lambda progress: work.portfolio(files, choices, given, threads, progress),
        output,
        as_json=as_json,
    )


def _given(**options: object) -> dict[str, object]:
    return {name: value for name, value in options.items() if value is not None}
