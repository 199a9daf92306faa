"""Each command's file read into a request, and computed."""

import re
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from pydantic_core import from_json

import engine
from app.commands.terminal import read, writing
from app.inputs import portfolio_from_files, read_json_batch, read_json_portfolio
from bondbridge import desk, reader
from bondbridge.pricing import Progress, validated
from bondbridge.reader.history import read_history
from bondbridge.reader.json_files import is_json, parse, request_in
from bondbridge.reader.kinds.mapping import FileMapping, mapping_of
from bondbridge.reader.sheets.files import files_at
from bondbridge.reader.tables.headers import own_columns, pairs_of
from engine.analytics.work import usually_is_simulated
from engine.terms.results import Computed


def price(name: str, columns: list[str], threads: int | None, progress: Progress) -> Computed:
    data = read(name)
    if not is_json(name, data):
        return desk.price_book(data, columns=own_columns(columns), threads=threads, progress=progress)
    if columns:
        raise engine.RequestError("--column", "JSON has no columns; leave the option out")
    if re.match(r'\s*\{\s*"requests"', reader.decode(data)):
        return desk.price_rows(read_json_batch(data), threads, progress)
    request = parse(engine.PriceRequest, _one_request(name, data))
    try:
        return engine.price_closed_form(request)
    except engine.NoFormulaError:
        if usually_is_simulated(request):
            engine.warm_up()  # Otherwise the result's time would include that of loading the kernels.
        return engine.price(request, threads=threads, progress=progress)


def risk(name: str, threads: int | None, progress: Progress) -> Computed:
    request = parse(engine.PriceRequest, _one_request(name, read(name)))
    return engine.risk(request, threads=threads, progress=progress)


def curve(name: str, maturities: str | None, threads: int | None, progress: Progress) -> Computed:
    data = _one_request(name, read(name))
    model = engine.CurveRequest if maturities is None or "maturities" in _keys(data) else engine.PriceRequest
    fields = dict(parse(model, data))
    if maturities is not None:
        fields["maturities"] = [_number_or_text(each) for each in maturities.replace(",", " ").split()]
    return engine.curve(validated(engine.CurveRequest, fields), threads=threads, progress=progress)


def calibrate(name: str, options: dict[str, Any], threads: int | None, progress: Progress) -> Computed:
    """The file's contents tell which calibration it is for. The options are those of a history."""
    data = read(name)
    if not is_json(name, data):
        if "maturity" in options:
            options = options | {"maturity": _number_or_text(options["maturity"])}
        return engine.calibrate_equity_history(read_history(data, **options), progress=progress)
    if options:
        message = "This option is for a history in a CSV file or a workbook; JSON has its own fields"
        raise engine.RequestError(f"--{next(iter(options))}", message)
    keys = _keys(data)
    if "history" in keys:
        return engine.calibrate_equity_history(parse(engine.EquityHistoryRequest, data), progress=progress)
    if keys & {"equity", "equity_volatility"}:
        return engine.calibrate_equity(parse(engine.EquityRequest, data))
    return engine.calibrate_spreads(parse(engine.SpreadsRequest, data), threads=threads, progress=progress)


class MappingOptions(NamedTuple):
    """The options that say how to read a portfolio's files."""

    columns: list[str]
    aliases: list[str]
    tables: list[str]
    file: Path | None
    save_to: Path | None

    def mapping(self) -> FileMapping:
        return mapping_of(read(str(self.file)) if self.file else {}).updated(
            columns=own_columns(self.columns),
            aliases=pairs_of(self.aliases, "alias", "NAME=ISSUER, such as Alder Corp=ALD"),
            tables=pairs_of(self.tables, "table", "SHEET=KIND, such as Sheet2=quotes"),
        )


def portfolio(
    names: list[str],
    choices: MappingOptions,
    options: dict[str, Any],
    threads: int | None,
    progress: Progress,
) -> Computed:
    paths = [path for name in names for path in files_at(Path(name))]
    files = [("" if str(path) == "-" else path.name, read(str(path))) for path in paths]
    mapping = choices.mapping()
    if len(files) == 1 and is_json(*files[0]) and not (choices.columns or options):
        checked = read_json_portfolio(files[0][1])
    else:
        checked = portfolio_from_files(files, choices.columns, options, mapping)
    if choices.save_to:
        with writing(choices.save_to):
            choices.save_to.write_text(mapping.model_dump_json(indent=2) + "\n", "utf-8")
    return engine.portfolio(checked, threads=threads, progress=progress)


def _one_request(name: str, data: bytes) -> bytes:
    """Refuses a file that is meant for another command, and names that command."""
    if not is_json(name, data) or "positions" in _keys(data):
        raise engine.RequestError(
            "",
            "This is not one instrument's request in JSON. For the prices of a book, use `bondbridge price`. "
            "For positions and their risk, use `bondbridge portfolio`",
        )
    return request_in(data)


def _keys(data: bytes) -> set[str]:
    """The names in a JSON object. Anything else has none, and is left for `parse` to refuse."""
    with suppress(ValueError):
        if isinstance(fields := from_json(reader.decode(data)), dict):
            return set(fields)
    return set()


def _number_or_text(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text
