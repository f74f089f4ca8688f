"""What the OpenAPI schema says of every operation, whichever app it belongs to."""

from typing import Any

from drf_spectacular.openapi import AutoSchema
from drf_spectacular.utils import Direction, OpenApiParameter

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
ERROR_SCHEMA = {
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
    def get_override_parameters(self) -> list[Any]:
        if self.method != "POST" or not getattr(self.view, "takes_idempotency_key", False):
            return []
        key = {"type": "string", "maxLength": MAX_KEY_LENGTH}
        purpose = "A random value. A repeat within 24 hours gets the first reply and does nothing."
        return [OpenApiParameter(IDEMPOTENCY_HEADER, key, OpenApiParameter.HEADER, description=purpose)]

    def get_operation(self, *args: Any, **kwargs: Any) -> dict[str, Any] | None:
        operation = super().get_operation(*args, **kwargs)
        if operation is None:
            return None
        responses = operation["responses"]
        content = {"application/json": {"schema": {"$ref": "#/components/schemas/Error"}}}
        for status, meaning in (ERRORS if self.method == "GET" else ERRORS | ERRORS_OF_CHANGES).items():
            responses[status] = {"description": meaning, "content": content} | responses.get(status, {})
        operation["responses"] = dict(sorted(responses.items()))
        # Deleting an account takes the password, and the library leaves out the body of a DELETE.
        if self.method == "DELETE" and getattr(self.view, "delete_takes_body", False):
            serializer_class: Any = self.get_request_serializer()
            body = self.resolve_serializer(serializer_class(), "request").ref
            operation["requestBody"] = {"content": {"application/json": {"schema": body}}, "required": True}
        return operation

    def resolve_serializer(
        self, serializer: Any, direction: Direction, bypass_extensions: bool = False
    ) -> Any:
        component = super().resolve_serializer(serializer, direction, bypass_extensions)
        if isinstance(serializer, Body) and direction == "request" and component.schema:
            component.schema["additionalProperties"] = False
        return component


def add_error_schema(result: dict[str, Any], **_: Any) -> dict[str, Any]:
    result["components"]["schemas"]["Error"] = ERROR_SCHEMA
    return result
