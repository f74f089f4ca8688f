"""Changing a password, setting a forgotten one, and confirming an address."""

from django.conf import settings
from django.contrib.auth import update_session_auth_hash
from django.db import transaction
from drf_spectacular.utils import extend_schema
from rest_framework.request import Request
from rest_framework.response import Response

from accounts import addresses, mail
from accounts.api import serializers
from accounts.api.base import ApiView
from accounts.api.signing_in import OpenView, require_password
from accounts.models import Token, User
from core import rates
from core.api.errors import ApiError
from core.api.fields import Body, read
from core.api.throttling import limit


def _linked(user: User | None) -> User:
    if user is None:
        raise ApiError(
            400, "bad_link", "This link is wrong, used or too old. Ask for a new one.", field="token"
        )
    return user


class PasswordView(ApiView):
    @extend_schema(
        summary="Change my password, which ends every other token and session",
        request=serializers.PasswordChange,
        responses={204: None},
    )
    def post(self, request: Request) -> Response:
        given = read(serializers.PasswordChange, request.data)
        require_password(request, given["password"])
        self.user.set_password(given["new_password"])
        with transaction.atomic():
            self.user.save(update_fields=["password"])
            if isinstance(request.auth, Token):
                request.auth.save(force_insert=True)
            else:
                update_session_auth_hash(request._request, self.user)
        return Response(status=204)


class ResetView(OpenView):
    @extend_schema(
        summary="Mail a link that sets a new password",
        description="The reply is the same whether or not the address has an account.",
        request=serializers.Address,
        responses={204: None},
    )
    def post(self, request: Request) -> Response:
        email = read(serializers.Address, request.data)["email"]
        if not settings.MAIL_CONFIGURED:
            raise ApiError(409, "no_mail", "This server sends no mail. Ask its operator for a new password.")
        limit("sign_up", rates.address_of(request), "messages asked for from this address")
        limit("mail", rates.mailbox_of(email), "messages to this address")
        if user := User.objects.with_address(email).filter(is_active=True).first():
            mail.send_reset(user)
        return Response(status=204)


class ResetConfirmView(OpenView):
    @extend_schema(
        summary="Set a new password with a mailed link",
        request=serializers.PasswordReset,
        responses={204: None},
    )
    def post(self, request: Request) -> Response:
        given = read(serializers.PasswordReset, request.data)
        user = _linked(mail.user_to_reset(given["token"]))
        addresses.reset_password(user, given["password"])
        return Response(status=204)


class ConfirmView(OpenView):
    @extend_schema(
        summary="Confirm an address with a mailed link", request=serializers.Link, responses={204: None}
    )
    def post(self, request: Request) -> Response:
        user, proven = mail.user_to_confirm(read(serializers.Link, request.data)["token"])
        if proven:
            addresses.record_confirmation(_linked(user))
        else:
            User.objects.filter(pk=_linked(user).pk).update(must_confirm_email=False)
        return Response(status=204)


class ResendView(ApiView):
    @extend_schema(summary="Mail the confirmation link again", request=None, responses={204: None})
    def post(self, request: Request) -> Response:
        read(Body, request.data)
        if not settings.MAIL_CONFIGURED or (self.user.email_confirmed and not self.user.must_confirm_email):
            raise ApiError(409, "already_confirmed", "Your address needs no confirmation.")
        limit("mail", rates.mailbox_of(self.user.email), "messages to this address")
        mail.send_confirmation(self.user)
        return Response(status=204)
