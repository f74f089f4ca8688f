from django.http import HttpRequest, HttpResponse

from core.api.fields import read
from feeds.ocpi.client import is_own_address
from feeds.ocpi.endpoint import Endpoint
from feeds.ocpi.protocol import Code, OcpiError
from feeds.ocpi.serializers import PageQuery
from feeds.roaming import serializers
from feeds.roaming.cpo import commands, following, tariffs
from feeds.roaming.cpo.providers import sessions_for
from feeds.roaming.models import CommandType, IssuedCdr
from feeds.roaming.outbox import display_text

BODIES = {
    CommandType.RESERVE_NOW: serializers.ReserveNow,
    CommandType.CANCEL_RESERVATION: serializers.CancelReservation,
    CommandType.START_SESSION: serializers.StartSession,
    CommandType.STOP_SESSION: serializers.StopSession,
}
BEGINNINGS = (CommandType.RESERVE_NOW, CommandType.START_SESSION)
NOT_ALLOWED = "Our staff have not allowed your drivers to reserve or charge."


class Commands(Endpoint):
    """A partner whose permission has ended can still cancel and stop what it began."""

    def post(self, request: HttpRequest, name: str) -> HttpResponse:
        if name.upper() == "UNLOCK_CONNECTOR":
            return self.respond("NOT_SUPPORTED", 0)
        if name.upper() not in BODIES:
            raise OcpiError(Code.CLIENT_ERROR, "There is no such command.", 404)
        command = CommandType(name.upper())
        given = read(BODIES[command], self.body())
        if command in BEGINNINGS and not self.partner.may_reserve:
            return self.respond("REJECTED", 0, NOT_ALLOWED)
        if not self.partner.connected:
            return self.respond("REJECTED", 0, "PUT your credentials again, so that we can send you results.")
        if not is_own_address(self.partner, given["response_url"]):
            raise OcpiError(Code.INVALID_PARAMETERS, "The response_url must be on a host of your endpoints.")
        try:
            with following.in_turn(self.partner):
                commands.carry_out(self.partner, command, given, self.sender, now=self.now)
        except commands.Declined as declined:
            return self.respond(declined.response, 0, str(declined))
        except OcpiError as error:
            return self.refusal(error, _response("REJECTED", 0, str(error)))
        return self.respond("ACCEPTED", commands.TIMEOUTS_S[command])

    def respond(self, result: str, timeout_s: int, text: str = "") -> HttpResponse:
        return self.reply(_response(result, timeout_s, text))


def _response(result: str, timeout_s: int, text: str) -> dict[str, object]:
    return {"result": result, "timeout": timeout_s, "message": display_text(text)}


class Sessions(Endpoint):
    def get(self, request: HttpRequest) -> HttpResponse:
        mine = sessions_for(self.partner, self.sender).filter(last_updated__isnull=False).order_by("pk")
        return self.page(mine.values_list("body", flat=True), read(PageQuery, request.GET), list)


class ChargingPreferences(Endpoint):
    def put(self, request: HttpRequest, session_id: str) -> HttpResponse:
        raise OcpiError(Code.INVALID_PARAMETERS, "No EVSE of ours takes charging preferences.", 404)


class Cdrs(Endpoint):
    def get(self, request: HttpRequest) -> HttpResponse:
        mine = IssuedCdr.objects.filter(session__in=sessions_for(self.partner, self.sender)).order_by("pk")
        return self.page(mine.values_list("body", flat=True), read(PageQuery, request.GET), list)


class Tariffs(Endpoint):
    def get(self, request: HttpRequest) -> HttpResponse:
        if not self.partner.may_reserve:
            raise OcpiError(Code.CLIENT_ERROR, NOT_ALLOWED, 404)
        query = read(PageQuery, request.GET)
        rows = tariffs.publish_for(self.partner, self.now)
        return self.page(rows.values_list("body", flat=True), query, lambda bodies: map(self.owned, bodies))
