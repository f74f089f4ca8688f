"""What every OCPI route shares: the token, the rate, the envelope and the ids of a message."""

import re
from collections.abc import Callable, Iterable
from typing import Any
from urllib.parse import urlencode
from uuid import uuid4

from django.conf import settings
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.utils import timezone
from django.utils.decorators import method_decorator
from django.views import View
from django.views.decorators.cache import never_cache
from django.views.decorators.csrf import csrf_exempt
from rest_framework.exceptions import APIException

from core import rates
from core.api.errors import ApiError, as_api_error, error_body
from core.api.parsing import read_object
from core.api.throttling import limit
from feeds.ocpi.client import Party, routing_headers
from feeds.ocpi.partners import find_partner
from feeds.ocpi.protocol import (
    MAX_DEPTH,
    MAX_OBJECT_BYTES,
    Code,
    OcpiError,
    plain_token_in,
    token_in,
    write_time,
)

ECHOABLE = re.compile("[ -~]{1,200}")
UNKNOWN_TOKEN = "Send a current token, in Base64, as “Authorization: Token ...”."


def own_url(request: HttpRequest) -> str:
    """What all our OCPI addresses start with."""
    return f"{settings.PUBLIC_URL or request.build_absolute_uri('/').rstrip('/')}/ocpi"


def address(request: HttpRequest, path: str) -> str:
    return f"{own_url(request)}/{path}"


@method_decorator([csrf_exempt, never_cache], name="dispatch")
class Endpoint(View):
    # Versions and credentials take token A, and have no routing headers.
    is_configuration = False

    def dispatch(self, request: HttpRequest, *args: Any, **kwargs: Any) -> Any:
        self.now = timezone.now()
        self.ids = {name: self.echo(name) or str(uuid4()) for name in ("X-Request-ID", "X-Correlation-ID")}
        sender = Party(self.echo("OCPI-from-country-code"), self.echo("OCPI-from-party-id"))
        self.sender = sender if all(sender) else None
        self.routing: dict[str, str] = {}
        try:
            self.authenticate()
            return super().dispatch(request, *args, **kwargs)
        except OcpiError as error:
            return self.refusal(error)
        except Exception as error:
            if (known := as_api_error(error)) is None:
                raise
            return self.refusal_of_api(known)

    def authenticate(self) -> None:
        header = self.request.headers.get("Authorization", "")
        self.token = token_in(header)
        partner = find_partner(self.token, self.now)
        if partner is None and (plain := plain_token_in(header)):
            # Only an operator can be on version 2.1.1, which has no Base64.
            found = find_partner(plain, self.now)
            partner = found if found and found.chargers else None
            self.token = plain
        if partner is None:
            limit("anonymous", rates.address_of(self.request), "calls from this address")
            raise OcpiError(Code.CLIENT_ERROR, UNKNOWN_TOKEN, 401)
        if not self.is_configuration:
            self.routing = routing_headers(partner, self.sender)
        limit("ocpi", partner.pk, "calls from this partner")
        if not (partner.registered_at or self.is_configuration):
            raise OcpiError(Code.CLIENT_ERROR, "Token A only serves to register. POST your credentials.", 401)
        self.partner = partner

    def echo(self, header: str) -> str:
        value = self.request.headers.get(header, "")
        return value if ECHOABLE.fullmatch(value) else ""

    def body(self) -> dict[str, Any]:
        raw = self.request.read(MAX_OBJECT_BYTES + 1)
        if len(raw) > MAX_OBJECT_BYTES:
            raise ApiError(413, "too_large", f"The body is larger than {MAX_OBJECT_BYTES // 1024} KiB.")
        return read_object(raw, MAX_DEPTH)

    def owned(self, body: dict[str, Any]) -> dict[str, Any]:
        return {"country_code": self.partner.country_code, "party_id": self.partner.party_id, **body}

    def page(
        self, rows: QuerySet[Any], query: dict[str, Any], show: Callable[[Any], Iterable[object]]
    ) -> HttpResponse:
        """`rows` are ordered and have `last_updated`, `query` is a `PageQuery`, and `show` takes a slice of rows."""
        if "date_from" in query:
            rows = rows.filter(last_updated__gte=query["date_from"])
        if "date_to" in query:
            rows = rows.filter(last_updated__lt=query["date_to"])
        total = rows.count()
        end = query["offset"] + query["limit"]
        headers = {"X-Total-Count": str(total), "X-Limit": str(query["limit"])}
        if end < total:
            filters = {name: self.request.GET[name] for name in ("date_from", "date_to") if name in query}
            following = urlencode([("offset", end), ("limit", query["limit"]), *filters.items()], safe=":")
            here = address(self.request, self.request.path.partition("/ocpi/")[2].rstrip("/"))
            headers["Link"] = f'<{here}?{following}>; rel="next"'
        return self.reply(list(show(rows[query["offset"] : end])), headers)

    def reply(
        self, data: object = None, headers: dict[str, str] | None = None, status: int = 200
    ) -> HttpResponse:
        body = {} if data is None else {"data": data}
        return self._envelope(body | {"status_code": Code.SUCCESS}, status, headers or {})

    def refusal(self, error: OcpiError, data: object = None) -> HttpResponse:
        headers = {401: {"WWW-Authenticate": "Token"}, 405: {"Allow": ", ".join(self.allowed())}}
        body = {} if data is None else {"data": data}
        body |= {"status_code": error.code, "status_message": str(error)}
        return self._envelope(body, error.http_status, headers.get(error.http_status, {}))

    def refusal_of_api(self, error: APIException) -> HttpResponse:
        body = error_body(error)
        if body["code"] == "invalid":
            return self.refusal(OcpiError(Code.INVALID_PARAMETERS, body["detail"]))
        code = Code.SERVER_ERROR if error.status_code >= 500 else Code.CLIENT_ERROR
        response = self.refusal(OcpiError(code, body["detail"], error.status_code))
        if wait_s := getattr(error, "wait", None):
            response["Retry-After"] = str(wait_s)
        return response

    def allowed(self) -> list[str]:
        return [name.upper() for name in self.http_method_names if hasattr(self, name)]

    def http_method_not_allowed(self, request: HttpRequest, *args: Any, **kwargs: Any) -> Any:
        raise OcpiError(Code.CLIENT_ERROR, "This endpoint does not take that method.", 405)

    def _envelope(self, body: dict[str, object], status: int, headers: dict[str, str]) -> HttpResponse:
        # Version 2.1.1 has no fractions of a second.
        stamp = {"timestamp": write_time(self.now, "seconds")}
        return JsonResponse(body | stamp, status=status, headers=self.ids | self.routing | headers)
