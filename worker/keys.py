"""The names of jobs' records and queues in Redis."""

from typing import Literal, get_args

from engine import ENGINE_VERSION

FORMAT = "1"
"""The version of stored records. A new field that an earlier release can ignore does not change it."""
CHUNKED_FORMAT = f"{FORMAT}-chunked"
"""That of a record whose result is in chunks, in which an earlier release would find no result."""
RELEASE = f"{FORMAT}-{ENGINE_VERSION}"
"""Each release has its own queues, so that no worker prices a job for a later engine than its own."""
ENDED_CHANNEL = "bondbridge:ended"

QueueClass = Literal["short", "long", "batch"]
"""A worker serves all three at once, so short jobs never wait for long ones, nor long ones for batches."""
QUEUE_CLASSES: tuple[QueueClass, ...] = get_args(QueueClass)
_SHORT_SECONDS = 3.0
"""About as long as someone at the workbench will wait behind another's job."""


def queue_class(seconds: float, *, has_parts: bool) -> QueueClass:
    if seconds <= _SHORT_SECONDS:
        return "short"
    return "batch" if has_parts else "long"


def queue_name(name: QueueClass) -> str:
    return f"bondbridge-{RELEASE}-{name}"


def job_key(job_id: str) -> str:
    return f"bondbridge:job:{job_id}"
