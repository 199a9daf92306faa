"""A zip archive, which is also what an .xlsx workbook is, unpacked within a limit."""

import io
import zipfile
import zlib

from bondbridge.reader.errors import FileError

MAX_UNPACKED = 128 * 2**20
"""The most positions allowed, in ten columns, unpack to 7 MiB. This leaves room for far wider exports."""
_MOST_MEMBERS = 10_000
_BOUNDED = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
"""Under any other compression, zipfile unpacks a whole block however large it turns out to be."""


def is_archive(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04")


def unpack(data: bytes) -> dict[str, bytes]:
    """The contents by path. The limit applies to the declared sizes, and no member is read past its own."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = [member for member in archive.infolist() if not member.is_dir()]
            _check(members)
            return {member.filename: archive.open(member).read(member.file_size) for member in members}
    except FileError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError):
        message = "The workbook or archive is damaged, cut short or locked by a password; save it again"
        raise FileError("", message) from None


def too_large(size: int) -> FileError:
    return FileError(
        "",
        f"The file unpacks to {size / 2**20:,.0f} MiB, and the limit is {MAX_UNPACKED // 2**20} MiB. "
        "Save only the sheets that are needed, or split it",
    )


def _check(members: list[zipfile.ZipInfo]) -> None:
    if (size := sum(member.file_size for member in members)) > MAX_UNPACKED:
        raise too_large(size)
    if len(members) > _MOST_MEMBERS:
        raise FileError("", f"The archive holds more than {_MOST_MEMBERS:,} files, which is the limit")
    if any(member.compress_type not in _BOUNDED for member in members):
        raise FileError("", "The archive's compression is not the usual one; pack it again with deflate")
