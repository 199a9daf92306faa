"""Books and portfolios that are posted as files, and the query parameters that say how to read them."""

import email.policy
from email.parser import BytesParser

from pydantic import Field
from starlette.requests import Request

from app.inputs import portfolio_from_files
from app.routes.messages import CSV, FILE, XLSX, media_type
from bondbridge.books import BookError, read_book
from bondbridge.books.headers import own_columns
from bondbridge.books.portfolio.roles import role_of
from bondbridge.pricing import validated
from engine.terms.base import Date, Terms
from engine.terms.batch import Book
from engine.terms.portfolio import CheckedPortfolio

FORM = "multipart/form-data"
BOOK_TYPES = (CSV, XLSX, FILE)
PORTFOLIO_TYPES = (*BOOK_TYPES, "application/zip", "application/x-zip-compressed", FORM)
_MOST_FILES = 50


class BookQuery(Terms):
    column: list[str] | None = Field(None, max_length=200)
    """With a file: a header of your own and the field that it holds, as `Vol=firm.volatility`. The field may
    have a unit, as in `firm.volatility (%)`, or be `#` for a column that is only a remark."""


class PortfolioQuery(BookQuery):
    valuation_date: Date | None = None
    """With a file: today, in place of any date that the file gives."""
    group_by: list[str] | None = None
    """With a file: a tag to add positions up by, in place of any that the file gives."""


def book_from(http: Request, data: bytes) -> Book:
    """Other query parameters are passed over, as they always have been."""
    query = validated(BookQuery, {"column": http.query_params.getlist("column")})
    return read_book(data, own_columns(query.column or ()))


def portfolio_from(http: Request, data: bytes) -> CheckedPortfolio:
    parameters = http.query_params
    lists = {name: parameters.getlist(name) for name in ("column", "group_by") if name in parameters}
    query = validated(PortfolioQuery, {**parameters, **lists})
    files = _form_files(http.headers["content-type"], data) if media_type(http) == FORM else [("", data)]
    return portfolio_from_files(
        files, query.column or [], query.model_dump(exclude={"column"}, exclude_none=True)
    )


def _form_files(content_type: str, data: bytes) -> list[tuple[str, bytes]]:
    """A part goes by its field's name if that gives it a role, and otherwise by its file's."""
    if data.lower().count(b"content-disposition:") > _MOST_FILES:
        raise BookError("", f"The form has more than {_MOST_FILES} files, which is the limit")
    head = f"Content-Type: {content_type}\r\n\r\n".encode("latin-1")
    form = BytesParser(policy=email.policy.HTTP).parsebytes(head + data)
    if form.defects or not form.is_multipart():
        raise BookError("", "The form is cut short, or its boundary is not the one that Content-Type gives")
    files = []
    for part in form.iter_parts():
        field = str(part.get_param("name", "", "content-disposition"))
        if isinstance(content := part.get_payload(decode=True), bytes):
            files.append((field if role_of(field) else part.get_filename(field), content))
    return files
