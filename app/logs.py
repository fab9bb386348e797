"""Logging for every process of the service: JSON lines, or plain text on a terminal, and never a secret."""

import json
import logging
import re
import sys
from datetime import UTC, datetime

from app.settings import Settings

# A shorter secret is part of many words; striking it from them would garble the log and spell it out.
_SHORTEST_STRUCK_IN_WORDS = 6


def _pattern(secret: str) -> str:
    return re.escape(secret) if len(secret) >= _SHORTEST_STRUCK_IN_WORDS else rf"(?<!\w){re.escape(secret)}(?!\w)"


class Formatter(logging.Formatter):
    def __init__(self, as_json: bool, secrets: list[str]) -> None:
        super().__init__()
        self._as_json = as_json
        longest_first = sorted(secrets, key=len, reverse=True)
        self._secrets = re.compile("|".join(map(_pattern, longest_first))) if secrets else None

    def _redact(self, text: str) -> str:
        return self._secrets.sub("***", text) if self._secrets else text

    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "pid": record.process,
            "message": self._redact(record.getMessage()),
        }
        if job_id := getattr(record, "job_id", None):
            entry["job_id"] = job_id
        if record.exc_info:
            entry["exception"] = self._redact(self.formatException(record.exc_info))
        if self._as_json:
            return json.dumps(entry)
        line = f"{self.formatTime(record, '%H:%M:%S')} {entry['level']:<7} {entry['message']}"
        return line + (f" [{job_id}]" if job_id else "") + (f"\n{entry['exception']}" if record.exc_info else "")


def configure(settings: Settings) -> None:
    as_json = settings.log_format == "json" or (settings.log_format == "auto" and not sys.stderr.isatty())
    handler = logging.StreamHandler()
    handler.setFormatter(Formatter(as_json, settings.secrets()))
    # Libraries speak only of trouble.
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.captureWarnings(True)
    for name in ("app", "worker"):
        logging.getLogger(name).setLevel(settings.log_level.upper())
