"""What the commands can be told, by flag or by `BONDBRIDGE_*` variable."""

import os
from dataclasses import asdict, dataclass, field


class StartError(Exception):
    """A command cannot start. The message is the one line that the user sees."""


def _keys_from_environment() -> tuple[str, ...]:
    text = os.environ.get("BONDBRIDGE_API_KEYS", "")
    keys = tuple(key for each in text.split(",") if (key := each.strip()))
    if text and not keys:
        raise StartError("BONDBRIDGE_API_KEYS is set but holds no key")
    return keys


@dataclass(frozen=True)
class Settings:
    """The flags of the same names, with their defaults. Keys have no flag, as `ps` would show it."""

    host: str = "127.0.0.1"
    port: int = 8000
    redis_url: str = field(default="redis://127.0.0.1:6379", repr=False)
    redis_memory: str = "2gb"
    result_ttl: int = 86_400
    max_queue: int = 10_000
    max_work: float = 900.0
    max_result: float = 512.0
    threads: int | None = None
    job_timeout: float = 3600.0
    root_path: str = ""
    api_keys: tuple[str, ...] = field(default_factory=_keys_from_environment, repr=False)

    def describe_full_queue(self) -> str:
        return f"The queue depth is at its limit of {self.max_queue:,} jobs (max-queue)"

    def environment(self) -> dict[str, str]:
        """The variables that give a child process these settings."""
        values = asdict(self) | {"api_keys": ",".join(self.api_keys)}
        return {
            f"BONDBRIDGE_{name.upper()}": str(value) for name, value in values.items() if value is not None
        }
