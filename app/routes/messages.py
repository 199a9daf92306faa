"""HTTP messages: what the routes read from a request, and how they answer."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from pydantic import BaseModel
from pydantic_core import to_json
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response

JSON, CSV = "application/json", "text/csv"
XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
FILE = "application/octet-stream"
"""Any file, whose format is then told by its contents. Client generators know no other type for one."""
MAX_BODY, MAX_UPLOAD = 2**20, 32 * 2**20
MAX_WAIT = 30
_COMPRESSION = re.compile(r"gzip|deflate|\bbr\b|zstd|compress", re.IGNORECASE)
"""Other values of Content-Encoding pass, as some clients put their character set there."""
_COMPRESSED_STARTS = (b"\x1f\x8b", b"\x28\xb5\x2f\xfd")
"""The first bytes of gzip and of Zstandard, for a body that is sent without the header."""
_WAIT = re.compile(r'(?:^|,)\s*wait\s*=\s*"?([0-9]+(?:\.[0-9]+)?)', re.IGNORECASE)


class Upload(NamedTuple):
    """A body that may be a file, with what its request says about it."""

    data: bytes
    content_type: str
    parameters: list[tuple[str, str]]
    """Those of the query, in order."""

    def media_type(self) -> str:
        return _media_type(self.content_type)


def _media_type(content_type: str) -> str:
    return content_type.partition(";")[0].strip().lower()


async def read_body(request: Request, accepted: tuple[str, ...] = (JSON,), limit: int = MAX_BODY) -> bytes:
    if _media_type(request.headers.get("content-type", "")) not in accepted:
        raise HTTPException(415, f"Send the header Content-Type: {' or '.join(accepted)}")
    if _COMPRESSION.search(request.headers.get("content-encoding", "")):
        raise _compressed()
    size, chunks = int(request.headers.get("content-length", 0)), []
    if size <= limit:
        size = 0
        async for chunk in request.stream():
            chunks.append(chunk)
            if (size := size + len(chunk)) > limit:
                break
    if size > limit:
        raise HTTPException(413, f"The body size is over the limit of {limit // 2**20} MiB")
    if (body := b"".join(chunks)).startswith(_COMPRESSED_STARTS):
        raise _compressed()
    return body


def _compressed() -> HTTPException:
    detail = "The body is compressed; send it uncompressed, with no Content-Encoding"
    return HTTPException(415, detail, {"Accept-Encoding": "identity"})


def preferred_wait(request: Request) -> float:
    """The seconds asked for by `Prefer: wait`. A preference that makes no sense is ignored (RFC 7240)."""
    match = _WAIT.search(",".join(request.headers.getlist("prefer")))
    return min(float(match[1]), MAX_WAIT) if match else 0.0


def json_response(
    body: bytes | BaseModel, status: int = 200, headers: Mapping[str, str] | None = None
) -> Response:
    return Response(body if isinstance(body, bytes) else to_json(body), status, headers, JSON)


def download(content: bytes | str, media: str, name: str) -> Response:
    return Response(
        content, media_type=media, headers={"Content-Disposition": f'attachment; filename="{name}"'}
    )
