"""Files as people save them, read into requests. Nothing here knows HTTP or Redis.

A file is cut into sheets (`files`). A sheet's header is matched to a layout (`headers`), its cells are parsed
(`cells`), and the table that results (`table`) becomes a book, a portfolio or an equity history.
"""

from bondbridge.books.errors import BookError
from bondbridge.books.reader import read_book
from bondbridge.books.text import decode

__all__ = ["BookError", "decode", "read_book"]
