from bondbridge.reader import FileError as BookError
from bondbridge.reader import decode
from bondbridge.reader import read_batch_file as read_book

__all__ = ["BookError", "decode", "read_book"]
