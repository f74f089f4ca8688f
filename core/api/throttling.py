from rest_framework.exceptions import Throttled
from rest_framework.request import Request
from rest_framework.throttling import BaseThrottle

from core import rates


class RequestRateThrottle(BaseThrottle):
    """By account where there is one, since a whole mobile network may share an address."""

    def allow_request(self, request: Request, view: object) -> bool:
        if request.user.is_authenticated:
            limit("account", request.user.pk, "calls from this account")
        else:
            limit("anonymous", rates.address_of(request), "calls from this address")
        return True


def limit(rate: str, who: object, what: str) -> None:
    if wait_s := rates.spend(rate, who):
        raise Throttled(wait_s, f"Too many {what}.")
