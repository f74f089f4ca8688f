"""Tokens for programs, and cookie sessions for pages."""

from typing import Any, cast

from django.conf import settings
from django.contrib import auth
from django.db import IntegrityError, transaction
from django.middleware.csrf import get_token
from django.utils import timezone
from drf_spectacular.utils import extend_schema
from rest_framework.exceptions import NotAuthenticated
from rest_framework.permissions import AllowAny
from rest_framework.request import Request
from rest_framework.response import Response

from accounts import mail, second_factor
from accounts.api import serializers
from accounts.api.authentication import CookieAuthentication, TokenAuthentication
from accounts.api.base import ApiView
from accounts.models import User
from accounts.tokens import issue_token, revoke_token
from core import rates
from core.api.errors import ApiError
from core.api.fields import read
from core.api.paging import PageQuery, page_of, paged
from core.api.throttling import limit


class OpenView(ApiView):
    """For callers with no account yet, or a stale token that they must be able to replace."""

    authentication_classes: Any = []
    permission_classes = [AllowAny]


def sign_up(request: Request) -> User:
    given = read(serializers.SignUp, request.data)
    limit("sign_up", rates.address_of(request), "new accounts from this address")
    try:
        with transaction.atomic():
            user = User.objects.create_user(**given, must_confirm_email=settings.MAIL_CONFIGURED)
    except IntegrityError:
        raise ApiError(400, "email_taken", "This address already has an account.", field="email") from None
    if user.must_confirm_email:
        mail.send_confirmation(user)
    return user


def signed_in(request: Request, given: dict[str, Any]) -> User:
    if user := auth.authenticate(request, email=given["email"], password=given["password"]):
        return cast("User", user)
    raise ApiError(400, "wrong_password", "The e-mail address or the password is wrong.")


def require_password(request: Request, password: str) -> None:
    if not auth.authenticate(request, email=request.user.get_username(), password=password):
        raise ApiError(400, "wrong_password", "This is not your password.", field="password")


class SignUpView(OpenView):
    @extend_schema(
        summary="Make an account", request=serializers.SignUp, responses={201: serializers.NewToken}
    )
    def post(self, request: Request) -> Response:
        return Response({"token": issue_token(sign_up(request))}, 201)


class TokenView(OpenView):
    @extend_schema(
        summary="Get a new token", request=serializers.TokenRequest, responses=serializers.NewToken
    )
    def post(self, request: Request) -> Response:
        given = read(serializers.TokenRequest, request.data)
        user = signed_in(request, given)
        if "code" in given:
            second_factor.use_code(user, given["code"], timezone.now())
        return Response({"token": issue_token(user, with_code="code" in given)})

    @extend_schema(summary="Revoke the token of this call", responses={204: None}, auth=[{"token": []}])  # type: ignore[list-item]
    def delete(self, request: Request) -> Response:
        found = TokenAuthentication().authenticate(request)
        if found is None:
            raise NotAuthenticated
        revoke_token(found[1])
        return Response(status=204)

    def get_authenticate_header(self, request: Request) -> str:
        return "Token"


class TokensView(ApiView):
    @extend_schema(
        summary="List my tokens", parameters=[PageQuery], responses=page_of("Tokens", serializers.IssuedToken)
    )
    def get(self, request: Request) -> Response:
        query = read(PageQuery, request.query_params)
        tokens = self.user.tokens.order_by("-pk")
        return paged(request, query, tokens, lambda rows: serializers.IssuedToken(rows, many=True).data)


class IssuedTokenView(ApiView):
    @extend_schema(summary="Revoke one of my tokens", responses={204: None})
    def delete(self, request: Request, pk: int) -> Response:
        revoke_token(self.user.tokens.get(pk=pk))
        return Response(status=204)


class CookieView(OpenView):
    # A stored reply could not set the cookie.
    takes_idempotency_key = False

    def initial(self, request: Request, *args: Any, **kwargs: Any) -> None:
        super().initial(request, *args, **kwargs)
        # Also before signing in, or another site could sign a visitor in to an account of its own.
        CookieAuthentication().enforce_csrf(request)

    def session(self, status: int = 200) -> Response:
        http_request = self.request._request
        user = auth.get_user(http_request)
        facts = {"csrf_token": get_token(http_request), "mail_configured": settings.MAIL_CONFIGURED}
        account = user if user.is_authenticated else None
        return Response(serializers.Session({"account": account, **facts}).data, status)


class SessionView(CookieView):
    @extend_schema(summary="Who is signed in by cookie, and the CSRF token", responses=serializers.Session)
    def get(self, request: Request) -> Response:
        return self.session()

    @extend_schema(summary="Sign in by cookie", request=serializers.SignIn, responses=serializers.Session)
    def post(self, request: Request) -> Response:
        auth.login(request._request, signed_in(request, read(serializers.SignIn, request.data)))
        return self.session()

    @extend_schema(summary="Sign out", responses={204: None})
    def delete(self, request: Request) -> Response:
        request._request.user = auth.get_user(request._request)
        auth.logout(request._request)
        return Response(status=204)


class SessionSignUpView(CookieView):
    @extend_schema(
        summary="Make an account and sign in by cookie",
        request=serializers.SignUp,
        responses={201: serializers.Session},
    )
    def post(self, request: Request) -> Response:
        auth.login(request._request, sign_up(request))
        return self.session(201)
