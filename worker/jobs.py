"""A job as clients see it, and as it is read from Redis."""

import time
from datetime import UTC, datetime
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import Field
from pydantic_core import from_json, to_json

from engine import BondResult, CdsResult, CurveResult, PortfolioResult, RiskResult, SpreadsResult
from engine.terms.base import Terms
from engine.terms.batch import BatchResult
from engine.terms.equity import EquityHistoryResult
from engine.terms.errors import FieldError
from worker.keys import CHUNKED_FORMAT, FORMAT

_FORMATS = (FORMAT.encode(), CHUNKED_FORMAT.encode())
JobResult = Annotated[
    BondResult
    | CdsResult
    | CurveResult
    | RiskResult
    | SpreadsResult
    | EquityHistoryResult
    | BatchResult
    | PortfolioResult,
    Field(discriminator="type"),
]


class JobError(Terms):
    """Why a job failed. Its request may be posted again."""

    code: str = Field(examples=["timeout"])
    """`invalid_request`, `timeout`, `worker_died`, `engine_replaced` or `internal`."""
    message: str
    """What happened."""
    errors: list[FieldError] = Field(default_factory=list)
    """The fields at fault, with `invalid_request`."""


class Job(Terms):
    """A request that was accepted, and what has come of it."""

    id: str = Field(examples=["3f2a6c0d9b1e4f7a8c5d2e6b0a9f1c47"])
    """The hash of the canonical request and the engine version."""
    status: Literal["queued", "running", "succeeded", "failed", "cancelled"]
    progress: float = Field(ge=0, le=1)
    """Fraction of the work that is done."""
    cached: bool
    """Whether this answers a POST whose result was already stored."""
    created_at: datetime
    started_at: datetime | None
    """When a worker first took it. Null if none has, or none was needed."""
    finished_at: datetime | None
    expires_at: datetime | None
    """When it will be forgotten. Null until it ends."""
    result: JobResult | None
    """Null unless it succeeded."""
    error: JobError | None
    """Null unless it failed."""


class FormatError(Exception):
    """A record was written by a later release, which this one must not guess at."""


class Record(NamedTuple):
    """The fields of a stored job. They stay bytes, as a result is passed on without being parsed."""

    format: bytes
    kind: bytes
    status: bytes
    progress: bytes
    ttl: bytes
    created: bytes
    started: bytes | None
    finished: bytes | None
    result: bytes | None
    """With `chunks`, only what follows them."""
    error: bytes | None = None
    flawed: bytes | None = None
    chunks: bytes | None = None
    size: bytes | None = None
    """The length of all the chunks, before compression."""
    spare: bytes | None = None
    """Present while the record is only a cache, whose id no client has been given."""

    @classmethod
    def read(cls, values: list[bytes]) -> Self | None:
        if not any(values):
            return None
        if values[0] not in _FORMATS:
            raise FormatError
        return cls._make(values)

    @classmethod
    def unstored(cls, kind: str, result: bytes) -> Self:
        """A job that has succeeded just now, and that Redis could not keep. So it expires at once."""
        now = b"%d" % (1000 * time.time())
        return cls(FORMAT.encode(), kind.encode(), b"succeeded", b"1", b"0", now, None, now, result)

    @property
    def is_open(self) -> bool:
        return self.finished is None

    @property
    def is_cached(self) -> bool:
        """Whether it answers its request again. A result with a hole that is our fault does not."""
        return self.result is not None and self.flawed is None

    def to_json(self, job_id: str, *, cached: bool = False) -> tuple[bytes, bytes]:
        """The JSON of a `Job`, in two parts. Any chunks of its result go between them."""
        head = {
            "id": job_id,
            "status": self.status,
            "progress": float(self.progress),
            "cached": cached,
            "created_at": _time(self.created),
            "started_at": _time(self.started),
            "finished_at": _time(self.finished),
            "expires_at": _time(self.finished, int(self.ttl)),
        }
        error = to_json({"errors": []} | from_json(self.error)) if self.error else b"null"
        return b'%b,"result":' % to_json(head)[:-1], b'%b,"error":%b}' % (self.result or b"null", error)


def _time(milliseconds: bytes | None, later_by: int = 0) -> datetime | None:
    return datetime.fromtimestamp(int(milliseconds) / 1000 + later_by, UTC) if milliseconds else None
