"""Files as people save them, and the table that they get back. Nothing here knows HTTP or Redis."""

from bondbridge.books.errors import BookError
from bondbridge.books.reader import read_book
from bondbridge.books.text import decode
from bondbridge.books.writer import write_table

__all__ = ["BookError", "decode", "read_book", "write_table"]
