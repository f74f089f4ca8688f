from collections.abc import Iterable
from datetime import timedelta
from typing import Any
from urllib.parse import urlencode

from django.db import connection
from django.http import HttpRequest, HttpResponse

from core.api.fields import read
from core.api.parsing import BoundedJSONParser
from core.api.throttling import limit
from feeds.ocpi import partners, serializers
from feeds.ocpi.endpoint import Endpoint, address
from feeds.ocpi.handshake import check_endpoints
from feeds.ocpi.locations import Body
from feeds.ocpi.protocol import VERSION, Code, OcpiError
from feeds.ocpi.publishing import locations_for, publish_region, publish_station
from stations.models import Station

# A crawl's later pages come from the same comparison as its first, unless it is this slow.
CRAWL = timedelta(seconds=30)


class Versions(Endpoint):
    takes_token_a = True

    def get(self, request: HttpRequest) -> HttpResponse:
        return self.reply([{"version": VERSION, "url": address(request, "details")}])


class Details(Endpoint):
    takes_token_a = True

    def get(self, request: HttpRequest) -> HttpResponse:
        endpoints = [
            {"identifier": module, "role": "SENDER", "url": address(request, module)}
            for module in ("credentials", "locations")
        ]
        return self.reply({"version": VERSION, "endpoints": endpoints})


class Credentials(Endpoint):
    takes_token_a = True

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
        theirs = read(serializers.Credentials, BoundedJSONParser().parse(self.request))  # type: ignore[arg-type]
        limit("ocpi_handshake", self.partner.pk, "handshakes by this partner")
        if not connection.in_atomic_block:
            connection.close()  # Back to the pool, while we wait for the partner.
        check_endpoints(theirs["url"], theirs["token"], self.ids["X-Correlation-ID"])
        return self.credentials(partners.register(self.partner, theirs["url"], theirs["roles"], now=self.now))

    def credentials(self, token: str) -> HttpResponse:
        partner = self.partner
        role = {"role": "CPO", "party_id": partner.party_id, "country_code": partner.country_code}
        role_details = role | {"business_details": {"name": partner.operator}}
        return self.reply({"token": token, "url": address(self.request, "versions"), "roles": [role_details]})


class LocationsModule(Endpoint):
    def owned(self, body: Body) -> Body:
        return {"country_code": self.partner.country_code, "party_id": self.partner.party_id, **body}

    def routing(self) -> dict[str, str]:
        headers = {
            "OCPI-from-country-code": self.partner.country_code,
            "OCPI-from-party-id": self.partner.party_id,
            "OCPI-to-country-code": self.echo("OCPI-from-country-code"),
            "OCPI-to-party-id": self.echo("OCPI-from-party-id"),
        }
        return {name: value for name, value in headers.items() if value}


class Locations(LocationsModule):
    def get(self, request: HttpRequest) -> HttpResponse:
        query = read(serializers.PageQuery, request.GET)
        start = query["offset"]
        end = query["offset"] + query["limit"]
        for region_id in self.partner.regions.values_list("pk", flat=True):
            publish_region(region_id, self.now, unless_within=CRAWL if start else timedelta(0))
        found = locations_for(self.partner, with_withdrawn="date_from" in query)
        if "date_from" in query:
            found = found.filter(last_updated__gte=query["date_from"])
        if "date_to" in query:
            found = found.filter(last_updated__lt=query["date_to"])
        total = found.count()
        headers = self.routing() | {"X-Total-Count": str(total), "X-Limit": str(query["limit"])}
        if end < total:
            filters = {name: request.GET[name] for name in ("date_from", "date_to") if name in query}
            following = urlencode([("offset", end), ("limit", query["limit"]), *filters.items()], safe=":")
            headers["Link"] = f'<{address(request, "locations")}?{following}>; rel="next"'
        return self.reply(
            [self.owned(body) for body in found.values_list("body", flat=True)[start:end]], headers
        )


class Location(LocationsModule):
    def get(self, request: HttpRequest, location: str, evse: str = "", connector: str = "") -> HttpResponse:
        found = self.owned(self.body_of(location))
        if evse:
            found = _member(found["evses"], "uid", evse, "EVSE")
        if connector:
            found = _member(found["connectors"], "id", connector, "connector")
        return self.reply(found, self.routing())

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
