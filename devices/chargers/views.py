from django.http import HttpRequest, HttpResponse
from django.utils import timezone
from django.views.decorators.csrf import csrf_exempt

from devices.chargers.handshake import Handshake, record_misdial
from devices.chargers.traces import Code


@csrf_exempt
def not_a_websocket(request: HttpRequest, rest: str) -> HttpResponse:
    """Where a charger lands if it speaks SOAP, or if a proxy drops its upgrade."""
    handshake = Handshake(
        request.path, request.headers.get("Authorization", ""), request.META.get("REMOTE_ADDR", "")
    )
    record_misdial(handshake, Code.NOT_WEBSOCKET, timezone.now())
    return HttpResponse("Connect with a WebSocket.", "text/plain", 426, headers={"Upgrade": "websocket"})
