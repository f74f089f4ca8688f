"""The route by which a browser asks for notices, or stops them."""

from base64 import urlsafe_b64decode

from django.utils.translation import get_language_from_request
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from accounts.api.base import ApiView
from core.api.fields import Body, Text, read
from notifications.models import PushSubscription
from notifications.push import KNOWN_ENDPOINT

BROWSERS_PER_ACCOUNT = 10


class PushKeys(Body):
    p256dh = serializers.RegexField(r"^[A-Za-z0-9_-]{87}=?$")
    auth = serializers.RegexField(r"^[A-Za-z0-9_-]{22}(==)?$")

    def validate_p256dh(self, text: str) -> str:
        from cryptography.hazmat.primitives.asymmetric import ec

        try:
            ec.EllipticCurvePublicKey.from_encoded_point(ec.SECP256R1(), urlsafe_b64decode(text + "=="))
        except ValueError:
            raise serializers.ValidationError("This is not a P-256 public key.") from None
        return text


class PushEndpoint(Body):
    endpoint = Text(max_length=2000)


class PushBrowser(PushEndpoint):
    keys = PushKeys()

    def validate_endpoint(self, endpoint: str) -> str:
        if not KNOWN_ENDPOINT.fullmatch(endpoint):
            raise serializers.ValidationError("This is not the address of a known push service.")
        return endpoint


class Subscribe(ApiView):
    @extend_schema(summary="Send my notices to this browser", request=PushBrowser, responses={204: None})
    def post(self, request: Request) -> Response:
        browser = read(PushBrowser, request.data)
        PushSubscription.objects.update_or_create(
            endpoint=browser["endpoint"],
            defaults={
                "user": self.user,
                "signed_in_as": self.user.get_session_auth_hash(),
                "language": get_language_from_request(request),
                **browser["keys"],
            },
        )
        oldest = self.user.push_subscriptions.order_by("-renewed_at")[BROWSERS_PER_ACCOUNT:]
        PushSubscription.objects.filter(pk__in=oldest).delete()
        return Response(status=204)


class Unsubscribe(ApiView):
    @extend_schema(summary="Stop notices to this browser", request=PushEndpoint, responses={204: None})
    def post(self, request: Request) -> Response:
        self.user.push_subscriptions.filter(**read(PushEndpoint, request.data)).delete()
        return Response(status=204)
