"""What every OCPI route shares: the token, the rate, the envelope and the ids of a message."""

import re
from typing import Any
from uuid import uuid4

from django.conf import settings
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.urls import reverse
from django.utils import timezone
from django.utils.decorators import method_decorator
from django.views import View
from django.views.decorators.cache import never_cache
from django.views.decorators.csrf import csrf_exempt
from rest_framework.exceptions import APIException

from core import rates
from core.api.errors import as_api_error, error_body
from core.api.throttling import limit
from feeds.ocpi.partners import find_partner
from feeds.ocpi.protocol import Code, OcpiError, token_in, write_time

ECHOABLE = re.compile("[ -~]{1,200}")
UNKNOWN_TOKEN = "Send a current token, in Base64, as “Authorization: Token ...”."


def address(request: HttpRequest, route: str) -> str:
    path = reverse(f"ocpi:{route}")
    return settings.PUBLIC_URL + path if settings.PUBLIC_URL else request.build_absolute_uri(path)


@method_decorator([csrf_exempt, never_cache], name="dispatch")
class Endpoint(View):
    takes_token_a = False

    def dispatch(self, request: HttpRequest, *args: Any, **kwargs: Any) -> Any:
        self.now = timezone.now()
        self.ids = {name: self.echo(name) or str(uuid4()) for name in ("X-Request-ID", "X-Correlation-ID")}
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
        self.token = token_in(self.request.headers.get("Authorization", ""))
        partner = find_partner(self.token, self.now)
        if partner is None:
            limit("anonymous", rates.address_of(self.request), "calls from this address")
            raise OcpiError(Code.CLIENT_ERROR, UNKNOWN_TOKEN, 401)
        limit("ocpi", partner.pk, "calls from this partner")
        if not (partner.registered_at or self.takes_token_a):
            raise OcpiError(Code.CLIENT_ERROR, "Token A only serves to register. POST your credentials.", 401)
        self.partner = partner

    def echo(self, header: str) -> str:
        value = self.request.headers.get(header, "")
        return value if ECHOABLE.fullmatch(value) else ""

    def reply(self, data: object = None, headers: dict[str, str] | None = None) -> HttpResponse:
        body = {} if data is None else {"data": data}
        return self._envelope(body | {"status_code": Code.SUCCESS}, 200, headers or {})

    def refusal(self, error: OcpiError) -> HttpResponse:
        headers = {401: {"WWW-Authenticate": "Token"}, 405: {"Allow": ", ".join(self.allowed())}}
        body = {"status_code": error.code, "status_message": str(error)}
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
        return JsonResponse(
            body | {"timestamp": write_time(self.now)}, status=status, headers=self.ids | headers
        )
