"""Bytes to text, in the encodings that editors and spreadsheets save."""

import codecs
import re

from bondbridge.reader.errors import FileError

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_OTHER_SCRIPT = re.compile(rb"[\xa1-\xff]{5}|(?:[\x82\x83][\x40-\xf1]){3}")
"""No Western word has so many accented letters in a row. The second form is Japanese kana in Shift JIS."""


def decode(data: bytes) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or Windows-1252, without its byte-order mark."""
    if data.startswith(_WORKBOOKS):
        raise FileError("", "This is a workbook or an archive, where text is expected")
    try:
        text = data.decode(_encoding(data))
    except UnicodeDecodeError as error:
        raise _not_text(data.count(b"\n", 0, error.start)) from None
    if "\0" in text:
        raise _not_text(text.count("\n", 0, text.index("\0")))
    return text.lstrip("\ufeff").rstrip("\x1a")


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Unmarked UTF-16 shows itself by the zero byte beside each ASCII character.
    head = data[:400]
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    # Windows-1252 would read nearly anything, so damaged UTF-8 and other scripts must not fall to it.
    readable = data.decode("utf-8", "ignore")
    stray = len(data) - len(readable.encode())
    sound = len(readable) - len(readable.encode("ascii", "ignore"))
    return "cp1252" if stray > sound and not _OTHER_SCRIPT.search(data) else "utf-8"


def _not_text(lines_before: int) -> FileError:
    return FileError(
        "", f"Line {lines_before + 1} is not text in UTF-8, UTF-16 or Windows-1252; save the file as UTF-8"
    )
