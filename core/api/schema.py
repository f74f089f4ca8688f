"""What the OpenAPI schema says of every operation, whichever app it belongs to."""

from typing import Any

from drf_spectacular.openapi import AutoSchema
from drf_spectacular.utils import OpenApiParameter

from core.api.fields import Body

IDEMPOTENCY_HEADER = "Idempotency-Key"
MAX_KEY_LENGTH = 255
ERRORS = {
    "400": "A bad value",
    "401": "No token or session, or a revoked one",
    "403": "Not allowed, or the CSRF check failed",
    "404": "It does not exist, or is someone else's",
    "429": "Past a rate limit; see Retry-After",
    "503": "The database is busy or down; try again",
}
ERRORS_OF_CHANGES = {
    "409": "The present state does not allow it",
    "413": "The body is too large",
    "415": "The body is not application/json",
}
ERROR_SHAPE = {
    "type": "object",
    "required": ["code", "detail", "fields"],
    "properties": {
        "code": {"type": "string", "description": "The cause, for programs."},
        "detail": {"type": "string", "description": "The cause, for people."},
        "fields": {
            "type": "object",
            "description": "Messages by the name of each bad value, such as position.lat.",
            "additionalProperties": {"type": "array", "items": {"type": "string"}},
        },
    },
}


class Operation(AutoSchema):
    method: Any

    def get_override_parameters(self) -> list[Any]:
        if self.method != "POST" or not getattr(self.view, "takes_idempotency_key", False):
            return []
        shape = {"type": "string", "maxLength": MAX_KEY_LENGTH}
        purpose = "A random value. A repeat within 24 hours gets the first reply and does nothing."
        return [OpenApiParameter(IDEMPOTENCY_HEADER, shape, OpenApiParameter.HEADER, description=purpose)]

    def _get_response_bodies(self, direction: Any = "response") -> dict[str, Any]:
        responses = super()._get_response_bodies(direction)
        content = {"application/json": {"schema": {"$ref": "#/components/schemas/Error"}}}
        for status, meaning in (ERRORS if self.method == "GET" else ERRORS | ERRORS_OF_CHANGES).items():
            responses[status] = {"description": meaning, "content": content} | responses.get(status, {})
        return dict(sorted(responses.items()))

    def _get_request_body(self, direction: Any = "request") -> Any:
        """Deleting an account takes the password, and the library leaves out the body of a DELETE."""
        if self.method != "DELETE" or not getattr(self.view, "delete_takes_body", False):
            return super()._get_request_body(direction)
        self.method = "POST"
        try:
            return super()._get_request_body(direction)
        finally:
            self.method = "DELETE"

    def _map_basic_serializer(self, serializer: Any, direction: Any) -> Any:
        shape = super()._map_basic_serializer(serializer, direction)
        closed = isinstance(serializer, Body) and direction == "request"
        return shape | {"additionalProperties": False} if closed else shape


def add_error_shape(result: dict[str, Any], **_: Any) -> dict[str, Any]:
    result["components"]["schemas"]["Error"] = ERROR_SHAPE
    return result
