import json
from typing import Any

from django.contrib.auth.password_validation import validate_password
from rest_framework import serializers

from accounts.mail import needs_confirmation
from accounts.models import User
from core.api.fields import Body, Text

MAX_PREFERENCES_BYTES = 8 * 1024


def password(*validators: Any) -> Text:
    return Text(max_length=1024, trim_whitespace=False, validators=list(validators))


class Address(Body):
    email = serializers.EmailField(max_length=254)


class SignIn(Address):
    password = password()


class TokenRequest(SignIn):
    code = Text(
        max_length=40,
        required=False,
        help_text="From a second factor. Staff who have one need it for their routes.",
    )


class SignUp(Address):
    password = password(validate_password)


class Password(Body):
    password = Text(
        max_length=1024, trim_whitespace=False, required=False, help_text="Needed if the account has one."
    )


class PasswordChange(Body):
    new_password = password(validate_password)
    password = password()


class Link(Body):
    token = Text(max_length=200, help_text="The value of `confirm` or `reset` in the mailed link.")


class PasswordReset(Link):
    password = password(validate_password)


class Preferences(Body):
    preferences = serializers.DictField(help_text="Any JSON object of up to 8 KiB. It replaces the last.")

    def validate_preferences(self, value: dict[str, Any]) -> dict[str, Any]:
        if len(json.dumps(value, ensure_ascii=False).encode()) > MAX_PREFERENCES_BYTES:
            raise serializers.ValidationError(f"Keep them under {MAX_PREFERENCES_BYTES // 1024} KiB.")
        return value


class Account(serializers.Serializer):
    id = serializers.IntegerField()
    email = serializers.CharField()
    must_confirm_email = serializers.SerializerMethodField()
    email_confirmed = serializers.BooleanField(help_text="By a mailed link, or by single sign-on.")
    has_password = serializers.BooleanField(source="has_usable_password")
    is_staff = serializers.BooleanField()
    joined_at = serializers.DateTimeField()
    paused_until = serializers.DateTimeField(allow_null=True, help_text="Set after repeated no-shows.")
    preferences = serializers.DictField()

    def get_must_confirm_email(self, user: User) -> bool:
        return needs_confirmation(user)


class Session(serializers.Serializer):
    account = Account(allow_null=True)
    csrf_token = serializers.CharField(help_text="For the X-CSRFToken header. It changes on signing in.")
    mail_configured = serializers.BooleanField()


class NewToken(serializers.Serializer):
    token = serializers.CharField()


class IssuedToken(serializers.Serializer):
    id = serializers.IntegerField()
    created_at = serializers.DateTimeField()
