"""Every error is {"code", "detail", "fields"}: a word for programs, a sentence for people, and the bad values."""

import logging
from collections.abc import Iterator
from typing import TypedDict

from django.core.exceptions import ObjectDoesNotExist, PermissionDenied, TooManyFieldsSent
from django.db import InterfaceError, OperationalError
from django.http import Http404, HttpRequest, HttpResponse, JsonResponse
from django.views.defaults import page_not_found
from rest_framework import exceptions
from rest_framework.response import Response

from core.errors import Invalid, Refusal
from core.rates import TooManyGuesses

logger = logging.getLogger(__name__)

UNAVAILABLE = "The database is busy or not available. Try again shortly."
MAX_FIELDS_NAMED = 20


class ApiError(exceptions.APIException):
    """An answer with its own HTTP status. Code below the API raises a `Refusal`, which knows no status."""

    def __init__(self, status: int, code: str, message: str, *, field: str | None = None) -> None:
        super().__init__(message, code)
        self.status_code = status
        self.field = field


class ErrorBody(TypedDict):
    code: str
    detail: str
    fields: dict[str, list[str]]


def error_body(error: exceptions.APIException) -> ErrorBody:
    if isinstance(error, exceptions.ValidationError):
        code = "invalid"
        found = list(_messages(error.detail, ""))[:MAX_FIELDS_NAMED]
    else:
        code = getattr(error.detail, "code", error.default_code)
        found = [(getattr(error, "field", None) or "", str(error.detail))]
    fields: dict[str, list[str]] = {}
    for name, message in found:
        if name:
            fields.setdefault(name, []).append(message)
    detail = " ".join(f"{name}: {message}" if name else message for name, message in found)
    return {"code": code, "detail": detail, "fields": fields}


def _messages(detail: object, path: str) -> Iterator[tuple[str, str]]:
    if isinstance(detail, dict):
        for name, inner in detail.items():
            yield from _messages(inner, path if name == "non_field_errors" else f"{path}.{name}".lstrip("."))
    elif isinstance(detail, list):
        for inner in detail:
            yield from _messages(inner, path)
    else:
        yield path, str(detail)


def as_api_error(error: Exception) -> exceptions.APIException | None:
    """None for a fault of our own."""
    match error:
        case exceptions.APIException():
            return error
        case Invalid():
            return ApiError(400, error.code, error.message, field=error.field)
        case Refusal():
            return ApiError(409, error.code, error.message)
        case Http404() | ObjectDoesNotExist():
            model, _, kind = type(error).__qualname__.partition(".")
            return exceptions.NotFound(f"There is no such {model.lower()}." if kind else None)
        case PermissionDenied():
            return exceptions.PermissionDenied()
        case TooManyFieldsSent():
            return exceptions.ParseError("The query has too many parameters.")
        case TooManyGuesses():
            return exceptions.Throttled(error.wait_s, "Too many wrong passwords.")
        case OperationalError() | InterfaceError():
            logger.warning("Database unavailable: %s", error)
            return ApiError(503, "unavailable", UNAVAILABLE)
    return None


def error_response(error: Exception, context: object = None) -> Response | None:
    known = as_api_error(error)
    if known is None:
        return None
    response = Response(error_body(known), known.status_code)
    if challenge := getattr(known, "auth_header", None):
        response["WWW-Authenticate"] = challenge
    if wait_s := getattr(known, "wait", 2 if known.status_code == 503 else None):
        response["Retry-After"] = str(wait_s)
    return response


def not_found(request: HttpRequest, exception: Exception) -> HttpResponse:
    if not request.path.startswith("/api/"):
        return page_not_found(request, exception)
    error = exceptions.NotFound("There is no such route. /api/v1/docs/ lists them.")
    return JsonResponse(error_body(error), status=404)
