"""Logs as one JSON object a line. They never hold policy data or keys."""

import json
import logging
import traceback
from datetime import UTC, datetime


class _JsonLines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
            **getattr(record, "fields", {}),
        }
        if record.exc_info and record.exc_info[0]:
            # An exception's text may quote the input, so only its kind and place are kept.
            entry["exception"] = record.exc_info[0].__name__
            entry["traceback"] = "".join(traceback.format_tb(record.exc_info[2]))
        return json.dumps(entry)


def configure_logs(level: str, *, plain: bool = False) -> None:
    """Send all logs to standard error. `plain` is for a command that a person waits for."""
    handler = logging.StreamHandler()
    handler.setFormatter(logging.Formatter() if plain else _JsonLines())
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    for package in ("app", "engine"):
        logging.getLogger(package).setLevel(level.upper())
