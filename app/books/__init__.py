"""Files as people save them, and the table that they get back. Nothing here knows HTTP or Redis.

`read_book(data)` turns the bytes of a CSV book into a `Row` for each instrument, in order. A row has an
`id`, its `number` as a spreadsheet shows it, and either a validated `request` or its `errors`: each a
`RowError`, which is a `FieldError` with a `row` and a `column`.

`decode(data)` gives the text of a JSON or CSV file, whatever its encoding.

Both raise `BookError`, a `RequestError`, if the file as a whole cannot be read or has over `MAX_ROWS` rows.

`write_table(items)` gives CSV text with a line for each `(id, result or None, errors)`.
"""

from app.books.errors import BookError
from app.books.reader import MAX_ROWS, Row, read_book
from app.books.text import decode
from app.books.writer import write_table
from worker.batch import RowError

__all__ = ["MAX_ROWS", "BookError", "Row", "RowError", "decode", "read_book", "write_table"]
