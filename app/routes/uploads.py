"""Batches and portfolios as they are posted: in JSON, or as files with a query on how to read them."""

import email.policy
from email.parser import BytesParser

from pydantic import Field
from starlette.datastructures import QueryParams

from app.inputs import portfolio_from_files, read_json_batch, read_json_portfolio
from app.routes.messages import CSV, FILE, JSON, XLSX, Upload
from bondbridge.pricing import validated
from bondbridge.reader import FileError, decode, read_batch_file
from bondbridge.reader.kinds.mapping import mapping_of
from bondbridge.reader.kinds.roles import role_of
from bondbridge.reader.tables.headers import own_columns
from engine.terms.base import Terms
from engine.terms.batch import Batch
from engine.terms.portfolio import CheckedPortfolio
from engine.terms.time_fields import Date

_FORM = "multipart/form-data"
BATCH_TYPES = (JSON, CSV, XLSX, FILE)
PORTFOLIO_TYPES = (*BATCH_TYPES, "application/zip", "application/x-zip-compressed", _FORM)
_REPEATED = ("column", "group_by")
_MOST_FILES = 50


class BatchQuery(Terms):
    column: list[str] | None = Field(None, max_length=200)
    """With a file: a header of your own and the field that it holds, as `Vol=firm.volatility`. The field may
    have a unit, as in `firm.volatility (%)`, or be `#` for a column that is only a remark."""


class PortfolioQuery(BatchQuery):
    valuation_date: Date | None = None
    """With a file: today, in place of any date that the file gives."""
    group_by: list[str] | None = None
    """With a file: a tag to add positions up by, in place of any that the file gives."""
    rate_volatility: float | None = Field(None, examples=[0.01])
    """With a file: `rates.volatility`, for calls and puts. 0.01 is 100 bp a year."""
    hazard_volatility: float | None = Field(None, examples=[0.5])
    """With a file: `hazard.volatility`, for each issuer that has no firm and no volatility of its own."""
    mapping: str | None = Field(None, examples=['{"aliases": {"Alder Corp": "ALD"}}'])
    """With a file: a saved mapping, as JSON with any of `columns` (a header's field), `aliases` (an issuer's
    other name) and `tables` (a sheet's kind). An entry that the files have no use for is passed over."""


def read_batch(upload: Upload) -> Batch:
    """Unknown query parameters are passed over, as released clients may send some."""
    if upload.media_type() == JSON:
        return read_json_batch(upload.data)
    query = validated(BatchQuery, {"column": QueryParams(upload.parameters).getlist("column")})
    return read_batch_file(upload.data, own_columns(query.column or ()))


def read_portfolio(upload: Upload) -> CheckedPortfolio:
    """A query parameter is refused unless it is one of `PortfolioQuery`'s."""
    if upload.media_type() != JSON:
        return _read_files(upload)
    if upload.parameters:
        raise FileError(
            min(upload.parameters)[0], "Query parameters are for a file; with JSON, put the field in the body"
        )
    return read_json_portfolio(upload.data)


def _read_files(upload: Upload) -> CheckedPortfolio:
    """A form's field may stand for the query parameter of its name."""
    data, content_type, parameters = upload
    parts = _form_files(content_type, data) if upload.media_type() == _FORM else [("", data)]
    names = PortfolioQuery.model_fields
    given = QueryParams(
        [*((name, decode(part).strip()) for name, part in parts if name in names), *parameters]
    )
    query = validated(
        PortfolioQuery, {name: given.getlist(name) if name in _REPEATED else given[name] for name in given}
    )
    files = [(name, part) for name, part in parts if name not in names]
    options = query.model_dump(exclude={"column", "mapping"}, exclude_none=True)
    mapping = mapping_of(query.mapping.encode()) if query.mapping else None
    return portfolio_from_files(files, query.column or [], options, mapping)


def _form_files(content_type: str, data: bytes) -> list[tuple[str, bytes]]:
    """A part goes by its field's name if that is a role or a parameter, and otherwise by its file's."""
    if data.lower().count(b"content-disposition:") > _MOST_FILES:
        raise FileError("", f"The form has more than {_MOST_FILES} files, which is the limit")
    head = f"Content-Type: {content_type}\r\n\r\n".encode("latin-1")
    form = BytesParser(policy=email.policy.HTTP).parsebytes(head + data)
    if form.defects or not form.is_multipart():
        raise FileError("", "The form is cut short, or its boundary is not the one that Content-Type gives")
    files = []
    for part in form.iter_parts():
        field = str(part.get_param("name", "", "content-disposition"))
        if isinstance(content := part.get_payload(decode=True), bytes):
            is_known = role_of(field) or field in PortfolioQuery.model_fields
            files.append((field if is_known else part.get_filename(field), content))
    return files
