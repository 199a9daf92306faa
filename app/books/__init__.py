"""Files as people save them, and the table that they get back. Nothing here knows HTTP or Redis."""

from app.books.errors import BookError
from app.books.reader import read_book
from app.books.text import decode
from app.books.writer import write_table

__all__ = ["BookError", "decode", "read_book", "write_table"]
