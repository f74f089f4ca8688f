"""The route by which a browser asks for notices, or stops them."""

from base64 import urlsafe_b64decode
from typing import cast

from django.utils.translation import get_language
from drf_spectacular.utils import OpenApiResponse, extend_schema
from rest_framework import serializers
from rest_framework.permissions import IsAuthenticated
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from accounts.models import User
from frontend.driver.push import KNOWN_ENDPOINT
from frontend.models import PushSubscription

BROWSERS_PER_ACCOUNT = 10
BASE64 = r"^[A-Za-z0-9_-]+={0,2}$"
RESPONSES = {
    204: None,
    400: OpenApiResponse(description="A bad value"),
    401: OpenApiResponse(description="Not signed in"),
}


class PushKeys(serializers.Serializer):
    p256dh = serializers.RegexField(BASE64, min_length=87, max_length=88)
    auth = serializers.RegexField(r"^[A-Za-z0-9_-]{22}(==)?$")

    def validate_p256dh(self, text: str) -> str:
        from cryptography.hazmat.primitives.asymmetric import ec

        try:
            ec.EllipticCurvePublicKey.from_encoded_point(ec.SECP256R1(), urlsafe_b64decode(text + "=="))
        except ValueError:
            raise serializers.ValidationError("This is not a P-256 public key.") from None
        return text


class PushEndpoint(serializers.Serializer):
    endpoint = serializers.CharField(max_length=2000)


class PushBrowser(PushEndpoint):
    keys = PushKeys()

    def validate_endpoint(self, endpoint: str) -> str:
        if not KNOWN_ENDPOINT.fullmatch(endpoint):
            raise serializers.ValidationError("This is not the address of a known push service.")
        return endpoint


class Subscribe(APIView):
    permission_classes = [IsAuthenticated]

    @extend_schema(summary="Send my notices to this browser", request=PushBrowser, responses=RESPONSES)
    def post(self, request: Request) -> Response:
        browser = PushBrowser(data=request.data)
        browser.is_valid(raise_exception=True)
        user = cast(User, request.user)
        PushSubscription.objects.update_or_create(
            endpoint=browser.validated_data["endpoint"],
            defaults={"user": user, "language": get_language(), **browser.validated_data["keys"]},
        )
        oldest = user.push_subscriptions.order_by("-renewed_at")[BROWSERS_PER_ACCOUNT:]
        PushSubscription.objects.filter(pk__in=oldest).delete()
        return Response(status=204)


class Unsubscribe(APIView):
    permission_classes = [IsAuthenticated]

    @extend_schema(summary="Stop sending notices to this browser", request=PushEndpoint, responses=RESPONSES)
    def post(self, request: Request) -> Response:
        browser = PushEndpoint(data=request.data)
        browser.is_valid(raise_exception=True)
        cast(User, request.user).push_subscriptions.filter(**browser.validated_data).delete()
        return Response(status=204)
