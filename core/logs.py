"""Log lines, as text or JSON, with whatever looks like a secret or a position taken out."""

import json
import logging
import os
import re
from datetime import UTC, datetime
from typing import Any

from core.datadir import LaunchError

LEVELS = ("DEBUG", "INFO", "WARNING", "ERROR")
PRIVATE = [
    (re.compile(r"(://[^/\s:@]*:)[^\s/]+(@)"), r"\1***\2"),
    (re.compile(r"\b([sr]k_live_|[sr]k_test_|whsec_)\w+"), r"\1***"),
    (re.compile(r"\b(Token|Bearer|Basic) [\w+/=.~-]{12,}"), r"\1 ***"),
    (
        re.compile(
            r"(?i)((?:password|secret|token|key|plate)['\"]?\s?[=:]\s?)('[^']*'|\"[^\"]*\"|[^\s,&)]+)"
        ),
        r"\1***",
    ),
    (
        re.compile(r"(?i)((?<![a-z])(?:lat|lon|lng|latitude|longitude)['\"]?\s?[=:]\s?['\"]?)-?[\d.]+"),
        r"\1***",
    ),
    (re.compile(r"-?\b\d{1,3}\.\d{3,}(?:, ?|%2C)-?\d{1,3}\.\d{3,}"), "***"),
    # PostgreSQL quotes the values of a row that it refuses.
    (re.compile(r"(DETAIL: +(?:Failing row contains|Key \(.*?\)=)).*"), r"\1 ***"),
]


def redact(text: str) -> str:
    for pattern, replacement in PRIVATE:
        text = pattern.sub(replacement, text)
    return text


class LineFormatter(logging.Formatter):
    def __init__(self, role: str, as_json: bool) -> None:
        super().__init__()
        self.role = role
        self.as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        message = redact(record.getMessage())
        trace = redact(self.formatException(record.exc_info)) if record.exc_info else ""
        if not self.as_json:
            head = f"{self.formatTime(record, '%H:%M:%S')} {record.levelname} {self.role}"
            # Indented, so that a line break in someone's text cannot pass for a line of ours.
            return f"{head}: {message}\n{trace}".strip().replace("\n", "\n    ")
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname,
            "role": self.role,
            "logger": record.name,
            "message": message,
        }
        return json.dumps(line | {"exception": trace} if trace else line)


def logging_config(role: str) -> dict[str, Any]:
    level = _choice("EVPARK_LOG_LEVEL", LEVELS, "INFO")
    as_json = _choice("EVPARK_LOG_FORMAT", ("text", "json"), "text") == "json"
    talkative = ("aiohttp", "amqtt", "asyncio", "celery", "httpcore", "httpx", "kombu", "matplotlib", "ocpp")
    loggers: dict[str, Any] = {
        name: {"level": "WARNING"} for name in (*talkative, "stripe", "transitions", "uvicorn", "websockets")
    }
    # It reports every step of cutting down a receipt's fonts.
    loggers["fontTools"] = {"level": "ERROR"}
    # A client's mistake is no news, and its path may hold a token.
    loggers["django.request"] = {"level": "ERROR"}
    loggers["django"] = {"level": "INFO", "handlers": []}
    loggers["psycopg.pool"] = {"level": "ERROR"}
    return {
        "version": 1,
        "disable_existing_loggers": False,
        "formatters": {"lines": {"()": LineFormatter, "role": role, "as_json": as_json}},
        "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": "lines"}},
        "root": {"level": level, "handlers": ["stderr"]},
        "loggers": loggers,
    }


def _choice(variable: str, choices: tuple[str, ...], default: str) -> str:
    given = os.environ.get(variable) or default
    for choice in choices:
        if choice.lower() == given.lower():
            return choice
    raise LaunchError(f"{variable} must be one of {', '.join(choices)}.")
