from collections.abc import Iterable
from datetime import timedelta
from typing import Any

from django.db import connection, transaction
from django.http import HttpRequest, HttpResponse

from core.api.fields import read
from core.api.parsing import BoundedJSONParser
from core.api.throttling import limit
from feeds.ocpi import handshake, partners, serializers
from feeds.ocpi.endpoint import Endpoint, address, own_url
from feeds.ocpi.locations import Body, without_roaming
from feeds.ocpi.protocol import VERSION, Code, OcpiError
from feeds.ocpi.publishing import locations_for, publish_region, publish_station
from stations.models import Station

# A crawl's later pages come from the same comparison as its first, unless it is this slow.
CRAWL = timedelta(seconds=30)


class Versions(Endpoint):
    is_configuration = True

    def get(self, request: HttpRequest) -> HttpResponse:
        versions = handshake.versions_for(self.partner)
        return self.reply([{"version": version, "url": address(request, version)} for version in versions])


class InVersion(Endpoint):
    is_configuration = True
    version = VERSION

    def authenticate(self) -> None:
        super().authenticate()
        if self.version not in handshake.versions_for(self.partner):
            raise OcpiError(Code.CLIENT_ERROR, f"Version {self.version} is not open to you.", 404)


class Details(InVersion):
    def get(self, request: HttpRequest) -> HttpResponse:
        endpoints = handshake.our_endpoints(self.partner, self.version, own_url(request))
        return self.reply({"version": self.version, "endpoints": endpoints})


class Credentials(InVersion):
    def get(self, request: HttpRequest) -> HttpResponse:
        return self.credentials(self.token)

    def post(self, request: HttpRequest) -> HttpResponse:
        if self.partner.registered_at:
            raise OcpiError(Code.CLIENT_ERROR, "You are registered already. Use PUT to update.", 405)
        return self.exchange()

    def put(self, request: HttpRequest) -> HttpResponse:
        self.require_registration()
        return self.exchange()

    def delete(self, request: HttpRequest) -> HttpResponse:
        self.require_registration()
        partners.unregister(self.partner)
        return self.reply()

    def require_registration(self) -> None:
        if not self.partner.registered_at:
            raise OcpiError(Code.CLIENT_ERROR, "You are not registered yet. Use POST.", 405)

    def exchange(self) -> HttpResponse:
        body = BoundedJSONParser().parse(self.request)  # type: ignore[arg-type]
        theirs = read(handshake.CREDENTIALS[self.version], body)
        limit("ocpi_handshake", self.partner.pk, "handshakes by this partner")
        if not connection.in_atomic_block:
            connection.close()  # Back to the pool, while we wait for the partner.
        platform = handshake.discover(
            theirs["url"], theirs["token"], [self.version], self.ids["X-Correlation-ID"]
        )
        with transaction.atomic():
            token = partners.replace_token(self.partner)
            partners.register(
                self.partner, platform, theirs["roles"], own_url=own_url(self.request), now=self.now
            )
        return self.credentials(token)

    def credentials(self, token: str) -> HttpResponse:
        return self.reply(handshake.our_credentials(self.partner, self.version, token, own_url(self.request)))


class LocationsModule(Endpoint):
    def shown(self, body: Body) -> Body:
        return self.owned(body if self.partner.may_reserve else without_roaming(body))


class Locations(LocationsModule):
    def get(self, request: HttpRequest) -> HttpResponse:
        query = read(serializers.PageQuery, request.GET)
        for region_id in self.partner.regions.values_list("pk", flat=True):
            publish_region(region_id, self.now, unless_within=CRAWL if query["offset"] else timedelta(0))
        found = locations_for(self.partner, with_withdrawn="date_from" in query)
        return self.page(found.values_list("body", flat=True), query, lambda bodies: map(self.shown, bodies))


class Location(LocationsModule):
    def get(self, request: HttpRequest, location: str, evse: str = "", connector: str = "") -> HttpResponse:
        found = self.shown(self.body_of(location))
        if evse:
            found = _member(found["evses"], "uid", evse, "EVSE")
        if connector:
            found = _member(found["connectors"], "id", connector, "connector")
        return self.reply(found)

    def body_of(self, location: str) -> Body:
        number = int(location) if location.isdecimal() and len(location) < 19 else 0
        if station := Station.objects.filter(pk=number, region__in=self.partner.regions.all()).first():
            publish_station(station, self.now)
        bodies = locations_for(self.partner).filter(pk=number).values_list("body", flat=True)
        return _member(bodies, "id", location, "location")


def _member(members: Iterable[Body], key: str, wanted: str, kind: str) -> Body:
    for member in members:
        if member[key] == wanted.lower():
            return member
    raise OcpiError(Code.UNKNOWN_LOCATION, f"There is no such {kind}.", 404)


class Unknown(Endpoint):
    def http_method_not_allowed(self, request: HttpRequest, *args: Any, **kwargs: Any) -> Any:
        raise OcpiError(
            Code.CLIENT_ERROR, f"There is no such endpoint. See {address(request, 'versions')}.", 404
        )
