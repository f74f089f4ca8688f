from collections.abc import Callable
from functools import partial
from typing import Any, cast

from rest_framework.permissions import BasePermission
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from accounts import second_factor
from accounts.api import idempotency
from accounts.models import Token, User
from core.api.schema import IDEMPOTENCY_HEADER


class GaveSecondFactor(BasePermission):
    """Goes after the permission that makes a route one for staff."""

    code = "second_factor_required"
    message = (
        "This needs your second factor. Get a token with `code`, or open /second-factor/ in the browser."
    )

    def has_permission(self, request: Request, view: APIView) -> bool:
        if isinstance(request.auth, Token):
            return not second_factor.token_lacks_code(request.auth)
        return not second_factor.session_lacks_code(request._request, cast("User", request.user))


class ApiView(APIView):
    """Honours an Idempotency-Key on POST, and keeps replies out of caches."""

    takes_idempotency_key = True
    post: Callable[..., Response]

    @property
    def user(self) -> User:
        return cast("User", self.request.user)

    def initial(self, request: Request, *args: Any, **kwargs: Any) -> None:
        super().initial(request, *args, **kwargs)
        key = request.headers.get(IDEMPOTENCY_HEADER)
        if key and request.method == "POST" and self.takes_idempotency_key and hasattr(self, "post"):
            act = partial(self._answer, partial(self.post, request, *args, **kwargs))
            self.post = lambda *_, **__: idempotency.once(request, key, act)

    def _answer(self, handler: Callable[[], Response]) -> Response:
        try:
            return handler()
        except Exception as error:
            return self.handle_exception(error)

    @property
    def default_response_headers(self) -> dict[str, str]:
        return {**super().default_response_headers, "Cache-Control": "no-store"}
