"""One log for all parts, on standard error: a JSON object a line, or plain text on a terminal."""

import datetime as dt
import json
import logging
import sys
from collections.abc import Iterable

from fracepi_worker.log_context import ids


class _Formatter(logging.Formatter):
    def __init__(self, secrets: Iterable[str], *, as_json: bool) -> None:
        super().__init__()
        self._secrets, self._as_json = sorted(secrets, key=len, reverse=True), as_json

    def _clean(self, value: object) -> object:
        # Nothing here logs a secret, but a library's error might quote one, and a client might put one in a path.
        if isinstance(value, str):
            for secret in self._secrets:
                value = value.replace(secret, "***")
        return value

    def format(self, record: logging.LogRecord) -> str:
        time = dt.datetime.fromtimestamp(record.created, dt.UTC)
        fields = {"message": record.getMessage(), **getattr(record, "fields", {}), **ids.get()}
        if record.exc_info:
            fields["exception"] = self.formatException(record.exc_info)
        fields = {name: self._clean(value) for name, value in fields.items()}
        if self._as_json:
            origin = {"level": record.levelname.lower(), "logger": record.name, "pid": record.process}
            return json.dumps({"time": time.isoformat(timespec="milliseconds"), **origin, **fields})
        level, message = "" if record.levelno < logging.WARNING else f"{record.levelname} ", fields.pop("message")
        return " ".join([f"{time:%H:%M:%S} {level}{message}", *(f"{name}={value}" for name, value in fields.items())])


def set_up_logging(log_format: str, secrets: Iterable[str]) -> None:
    handler = logging.StreamHandler()
    as_json = log_format == "json" or (log_format == "auto" and not sys.stderr.isatty())
    handler.setFormatter(_Formatter(secrets, as_json=as_json))
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.captureWarnings(True)
    for ours in ("fracepi_worker", "fracepi_service"):
        logging.getLogger(ours).setLevel(logging.INFO)
