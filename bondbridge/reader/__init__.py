"""Files as people save them, read into requests. Nothing here knows HTTP or Redis.

A file is cut into sheets (`files`). A sheet's header is matched to a layout (`headers`), its cells are parsed
(`cells`), and the table that results (`table`) becomes a book, a portfolio or an equity history.
"""

from bondbridge.reader.batch import read_batch_file
from bondbridge.reader.errors import FileError
from bondbridge.reader.sheets.text import decode

__all__ = ["FileError", "decode", "read_batch_file"]
