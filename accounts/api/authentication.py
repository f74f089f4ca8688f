from typing import Any

from drf_spectacular.authentication import SessionScheme
from drf_spectacular.extensions import OpenApiAuthenticationExtension
from rest_framework import authentication, exceptions
from rest_framework.request import Request

from accounts.models import Token, User
from accounts.tokens import find_token, key_in


class TokenAuthentication(authentication.BaseAuthentication):
    def authenticate(self, request: Request) -> tuple[User, Token] | None:
        key = key_in(request.META.get("HTTP_AUTHORIZATION", ""))
        if key is None:
            return None
        if token := find_token(key):
            return token.user, token
        raise exceptions.AuthenticationFailed("This token is wrong or was revoked.", "not_authenticated")

    def authenticate_header(self, request: Request) -> str:
        return "Token"


class CookieAuthentication(authentication.SessionAuthentication):
    def enforce_csrf(self, request: Any) -> None:
        try:
            super().enforce_csrf(request._request)
        except exceptions.PermissionDenied as error:
            raise exceptions.PermissionDenied(str(error.detail), "csrf_failed") from None


class TokenScheme(OpenApiAuthenticationExtension):
    target_class = "accounts.api.authentication.TokenAuthentication"
    name = "token"

    def get_security_definition(self, auto_schema: object) -> dict[str, str]:
        return {"type": "apiKey", "in": "header", "name": "Authorization", "description": "`Token KEY`"}


class CookieScheme(SessionScheme):
    target_class = "accounts.api.authentication.CookieAuthentication"
    name = "cookie"
