from typing import Any

from rest_framework.response import Response

from accounts.api import errors
from reservations.errors import Invalid, Refusal


def translated(error: Exception) -> Exception:
    if isinstance(error, Invalid):
        return errors.Refused(400, error.code, error.message, field=error.field)
    return errors.Refused(409, error.code, error.message) if isinstance(error, Refusal) else error


def error_response(error: Exception, context: Any) -> Response | None:
    return errors.error_response(translated(error))
