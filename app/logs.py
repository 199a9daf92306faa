"""Logs on standard error: a JSON object a line, or plain text on a terminal. Secrets are blanked."""

import logging
import sys
from contextlib import suppress
from datetime import UTC, datetime
from urllib.parse import parse_qs, unquote, urlsplit

from pydantic_core import to_json

from app.settings import Settings

_STANDARD = {*vars(logging.makeLogRecord({})), "message", "color_message"}


class Lines(logging.Formatter):
    """Makes the lines of the log."""

    def __init__(self, settings: Settings) -> None:
        super().__init__()
        url = urlsplit(settings.redis_url)
        query = parse_qs(url.query)
        options = (value for name, values in query.items() if name.endswith("password") for value in values)
        passwords = (url.password or "", *options)
        secrets = {*settings.api_keys, *passwords, *map(unquote, passwords)} - {""}
        self._secrets, self._plain = sorted(secrets, key=len, reverse=True), sys.stderr.isatty()

    def write(self, message: str, fields: dict[str, object]) -> None:
        """Skips `logging`, whose record takes half as long to make as a formula's price."""
        with suppress(OSError):
            sys.stderr.write(self._line("info", message, fields) + "\n")

    def format(self, record: logging.LogRecord) -> str:
        fields = {name: value for name, value in vars(record).items() if name not in _STANDARD}
        if record.exc_info:
            fields["exception"] = self.formatException(record.exc_info)
        return self._line(record.levelname.lower(), record.getMessage(), fields)

    def _line(self, level: str, message: str, fields: dict[str, object]) -> str:
        fields = {"message": message, **fields}
        for secret in self._secrets:
            for name, value in fields.items():
                if isinstance(value, str) and secret in value:
                    fields[name] = value.replace(secret, "***")
        if self._plain:
            head = f"{datetime.now():%H:%M:%S} {level:<7} {fields.pop('message')}"
            return "  ".join([head, *(f"{name}={value}" for name, value in fields.items())])
        return to_json({"time": datetime.now(UTC), "level": level, **fields}, fallback=str).decode()


def configure(settings: Settings) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(Lines(settings))
    logging.basicConfig(level=logging.INFO, handlers=[handler], force=True)
    logging.captureWarnings(True)
