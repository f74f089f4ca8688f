"""JSON that is small, shallow, and holds nothing that PostgreSQL or arithmetic would choke on."""

import json
import math
import re
from typing import IO, Any

from rest_framework.exceptions import ParseError
from rest_framework.parsers import BaseParser

from core.api.errors import ApiError

MAX_BYTES = 64 * 1024
MAX_DEPTH = 8
TOO_DEEP = "JSON may be nested at most {} deep."
UNSTORABLE = re.compile("[\0\ud800-\udfff]")


class BoundedJSONParser(BaseParser):
    media_type = "application/json"

    def parse(self, stream: IO[bytes], media_type: Any = None, parser_context: Any = None) -> Any:
        raw = stream.read(MAX_BYTES + 1)
        if len(raw) > MAX_BYTES:
            raise ApiError(413, "too_large", f"The body is larger than the limit of {MAX_BYTES // 1024} KiB.")
        return read_object(raw)


def read_object(raw: str | bytes, max_depth: int = MAX_DEPTH) -> dict[str, Any]:
    try:
        value = json.loads(raw)
    except RecursionError:
        raise ParseError(TOO_DEEP.format(max_depth)) from None
    except ValueError as error:
        raise ParseError(f"This is not valid JSON: {error}") from None
    if not isinstance(value, dict):
        raise ParseError("Send a JSON object.")
    _check(value, (), max_depth)
    return value


def _check(value: object, path: tuple[str, ...], max_depth: int) -> None:
    if len(path) > max_depth:
        raise _invalid(TOO_DEEP.format(max_depth), path[:1])
    if isinstance(value, float) and not math.isfinite(value):
        raise _invalid("A number must be finite.", path)
    if isinstance(value, str) and UNSTORABLE.search(value):
        raise _invalid("Text may not hold NUL or half of a surrogate pair.", path)
    if isinstance(value, dict | list):
        for name, inner in value.items() if isinstance(value, dict) else enumerate(value):
            _check(name, path, max_depth)
            _check(inner, (*path, str(name)), max_depth)


def _invalid(message: str, path: tuple[str, ...]) -> ApiError:
    return ApiError(400, "invalid", message, field=".".join(path))
