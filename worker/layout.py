"""How jobs are named and laid out in Redis. `jobs.lua` makes every change to them."""

import hashlib
from pathlib import Path
from typing import Literal, get_args

from engine import ENGINE_VERSION, PriceRequest

FORMAT = "1"
"""The version of stored records."""
RELEASE = f"{FORMAT}-{ENGINE_VERSION}"
"""Each release has its own queues, so a worker never meets a job that it would price differently."""
SCRIPT = Path(__file__).with_name("jobs.lua").read_text()
ENDED_CHANNEL = "bondbridge:ended"
ID_PATTERN = "^[0-9a-f]{32}$"

Lane = Literal["short", "long", "batch"]
"""A worker serves all lanes at once, so short jobs never wait for long ones, nor long ones for books."""
LANES: tuple[Lane, ...] = get_args(Lane)
_SHORT_SECONDS = 3.0


def lane_for(kind: str, seconds: float) -> Lane:
    if seconds <= _SHORT_SECONDS:
        return "short"
    return "batch" if kind == "batch" else "long"


def queue_name(lane: Lane) -> str:
    return f"bondbridge-{RELEASE}-{lane}"


def job_key(job_id: str) -> str:
    return f"bondbridge:job:{job_id}"


def canonical_json(request: PriceRequest) -> bytes:
    """The same bytes for every spelling of one request."""
    text = request.__pydantic_serializer__.to_json(request.canonical())
    return text.replace(b"-0.0,", b"0.0,").replace(b"-0.0}", b"0.0}").replace(b"-0.0]", b"0.0]")


def job_id(kind: str, canonical: bytes) -> str:
    return hashlib.sha256(f"{ENGINE_VERSION} {kind} ".encode() + canonical).hexdigest()[:32]
