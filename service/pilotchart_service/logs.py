"""Logs on standard error: a JSON object a line, or plain text on a terminal."""

import json
import logging
import sys
from contextvars import ContextVar
from datetime import UTC, datetime
from typing import Any

request_id: ContextVar[str | None] = ContextVar("request_id", default=None)
logger = logging.getLogger("pilotchart")


def log(level: int, message: str, error: BaseException | None = None, /, **fields: Any) -> None:
    """Users' text goes in `fields`, where it is escaped, never in `message`."""
    logger.log(level, message, exc_info=error, extra={"fields": fields})


class _Formatter(logging.Formatter):
    def __init__(self, plain: bool) -> None:
        super().__init__()
        self._plain = plain

    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        head = {"time": time, "level": record.levelname.lower(), "message": record.getMessage()}
        fields = dict(getattr(record, "fields", {}))
        if request_id.get():
            fields["request_id"] = request_id.get()
        trace = {"traceback": self.formatException(record.exc_info)} if record.exc_info else {}
        if not self._plain:
            return json.dumps(head | fields | trace)
        pairs = (f"{name}={json.dumps(value)}" for name, value in fields.items())
        return "\n".join([" ".join([*head.values(), *pairs]), *trace.values()])


def start_logging(level: str) -> None:
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_Formatter(plain=sys.stderr.isatty()))
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.captureWarnings(True)
    logger.setLevel(level.upper())
