"""Calling a partner back with its token B. We push nothing, so that token is not kept afterwards."""

from typing import Any
from uuid import uuid4

from rest_framework.exceptions import APIException
from rest_framework.serializers import Serializer

from core.api.fields import read
from core.api.parsing import read_object
from feeds.ocpi import serializers
from feeds.ocpi.protocol import VERSION, Code, OcpiError, authorization_for


def check_endpoints(versions_url: str, token: str, correlation_id: str) -> None:
    headers = {"Authorization": authorization_for(token), "X-Correlation-ID": correlation_id}
    versions = _ask(versions_url, headers, serializers.Versions)
    details_url = next((one["url"] for one in versions if one["version"] == VERSION), None)
    if details_url is None:
        raise OcpiError(Code.UNSUPPORTED_VERSION, f"Your versions do not include {VERSION}.")
    endpoints = _ask(details_url, headers, serializers.Details)["endpoints"]
    if not any(endpoint["identifier"] == "credentials" for endpoint in endpoints):
        raise OcpiError(Code.ENDPOINTS_MISSING, f"Your endpoints for {VERSION} do not include credentials.")


def _ask(url: str, headers: dict[str, str], serializer_class: type[Serializer]) -> Any:
    from feeds.ocpi.fetching import Unfetchable, fetch

    try:
        answer = read_object(fetch(url, headers | {"X-Request-ID": str(uuid4())}))
        if answer.get("status_code") not in range(1000, 2000):
            raise Unfetchable("Its status_code is not one of success.")
        return read(serializer_class, answer)["data"]
    except Unfetchable as error:
        cause = str(error)
    except APIException:
        cause = "Its answer is not the JSON that OCPI describes."
    raise OcpiError(Code.CLIENT_API_UNUSABLE, f"We cannot use {url}. {cause}")
