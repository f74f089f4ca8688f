from uuid import UUID

from django.db.models.functions import Coalesce
from django.http import HttpRequest, HttpResponse

from core.api.fields import read
from feeds.ocpi.endpoint import Endpoint, address
from feeds.ocpi.models import Partner
from feeds.ocpi.protocol import VERSION, Code, OcpiError
from feeds.ocpi.serializers import PageQuery
from feeds.roaming import serializers
from feeds.roaming.contact import outdate_spaces
from feeds.roaming.emsp import commands, received, tokens
from feeds.roaming.models import Received, RemoteHold, SentCommand

Module = Received.Module


class ForOperators(Endpoint):
    """A partner that we have stopped reserving at can still report on what we began there."""

    def authenticate(self) -> None:
        super().authenticate()
        in_use = self.partner.chargers == Partner.Chargers.RESERVED
        if not (in_use or RemoteHold.objects.filter(partner=self.partner).exists()):
            raise OcpiError(Code.CLIENT_ERROR, "Our staff have not chosen to reserve at your chargers.", 404)

    def stored(self, module: Module, **named: object) -> Received:
        row = Received.objects.filter(partner=self.partner, module=module, **named).first()
        if row is None:
            raise OcpiError(Code.CLIENT_ERROR, "There is no such object.", 404)
        return row


class Result(ForOperators):
    def post(self, request: HttpRequest, name: str, key: UUID) -> HttpResponse:
        command = SentCommand.objects.filter(pk=key, remote_hold__partner=self.partner)
        if not command.exists():
            raise OcpiError(Code.CLIENT_ERROR, "We sent you no such command.", 404)
        commands.take_result(command, read(serializers.CommandResult, self.body())["result"])
        return self.reply()


class Tokens(ForOperators):
    def get(self, request: HttpRequest) -> HttpResponse:
        query = read(PageQuery, request.GET)
        mine = (
            RemoteHold.objects.filter(partner=self.partner).select_related("partner", "hold").order_by("pk")
        )
        # A partner that asks for changes must hear of the tokens that have ended.
        listed = mine if "date_from" in query else mine.filter(hold__ended_at=None)
        dated = listed.annotate(last_updated=Coalesce("hold__ended_at", "created_at"))
        return self.page(dated, query, lambda rows: map(tokens.token_of, rows))


class Authorization(ForOperators):
    def post(self, request: HttpRequest, uid: str) -> HttpResponse:
        remote = received.remote_hold_of(self.partner, uid)
        if remote is None or request.GET.get("type", "RFID").upper() != tokens.TYPE:
            raise OcpiError(Code.UNKNOWN_TOKEN, "There is no such token.", 404)
        place = (
            read(serializers.LocationReferences, self.body())
            if request.body.strip() not in (b"", b"{}", b"null")
            else None
        )
        answer = {
            "allowed": "ALLOWED",
            "token": tokens.token_of(remote),
            "authorization_reference": remote.uid.hex,
        }
        if remote.hold.ended_at:
            answer["allowed"] = "EXPIRED"
        elif place and place["location_id"].upper() != remote.location_id.upper():
            answer["allowed"] = "NOT_ALLOWED"
        elif place:
            answer["location"] = place
        return self.reply(answer)


class OwnedObject(ForOperators):
    module: Module

    def get(self, request: HttpRequest, **ids: str) -> HttpResponse:
        return self.reply(self.stored(self.module, key=received.key_of(**ids)).body)

    def put(self, request: HttpRequest, **ids: str) -> HttpResponse:
        _, new = received.take(
            self.partner, self.module, self.body(), at=received.key_of(**ids), now=self.now
        )
        return self.reply(status=201 if new else 200)


class Session(OwnedObject):
    module = Module.SESSIONS

    def patch(self, request: HttpRequest, **ids: str) -> HttpResponse:
        received.patch_session(self.partner, received.key_of(**ids), self.body(), now=self.now)
        return self.reply()


class Tariff(OwnedObject):
    module = Module.TARIFFS

    def delete(self, request: HttpRequest, **ids: str) -> HttpResponse:
        self.stored(self.module, key=received.key_of(**ids)).delete()
        outdate_spaces(self.partner.pk)
        return self.reply()


class Cdrs(ForOperators):
    def post(self, request: HttpRequest) -> HttpResponse:
        body = self.body()
        row, new = received.take(self.partner, Module.CDRS, body, now=self.now)
        if read(serializers.Cdr, row.body) != read(serializers.Cdr, body):
            raise OcpiError(
                Code.INVALID_PARAMETERS, "Another CDR has that id. Send a credit CDR to change one."
            )
        location = {"Location": address(request, f"{VERSION}/emsp/cdrs/{row.pk}")}
        return self.reply(headers=location, status=201 if new else 200)


class Cdr(ForOperators):
    def get(self, request: HttpRequest, pk: int) -> HttpResponse:
        return self.reply(self.stored(Module.CDRS, pk=pk).body)
