"""OCPI's receiver interface for Locations, in versions 2.1.1 and 2.2.1: a partner pushes its changes to us."""

from collections.abc import Iterator
from typing import NamedTuple

from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.utils.dateparse import parse_datetime

from core.database import locks
from feeds.live import listings, saving
from feeds.live.models import Feed, RemoteLocation
from feeds.live.reports import new_report
from feeds.live.showing import show
from feeds.live.statuses import id_in, meaning_of, objects_in
from feeds.ocpi.endpoint import Endpoint
from feeds.ocpi.protocol import VERSION, Code, OcpiError
from stations.imports.records import Cells, ListError
from stations.models import FeedStatus

LONGEST_ID = 39
AS_WRITTEN = {
    FeedStatus.VACANT: "AVAILABLE",
    FeedStatus.OCCUPIED: "CHARGING",
    FeedStatus.FAULTED: "OUTOFORDER",
}


class Level(NamedTuple):
    name: str
    # The member of its parent that lists such objects, and the member that tells them apart.
    listed_in: str
    id_field: str
    # What we cannot do without.
    needs: tuple[str, ...]


LEVELS = (
    Level("Location", "", "id", ("coordinates",)),
    Level("EVSE", "evses", "uid", ("status", "connectors")),
    Level("Connector", "connectors", "id", ("standard",)),
)


class Locations(Endpoint):
    version = VERSION

    def get(self, request: HttpRequest, **ids: str) -> HttpResponse:
        path = self._read_path(ids)
        *_, found = self._walk(self._stored(), path)
        return self.reply(found)

    def put(self, request: HttpRequest, **ids: str) -> HttpResponse:
        path = self._read_path(ids)
        body = self._checked_body(path)
        level = LEVELS[len(path) - 1]
        if lacking := [name for name in (level.id_field, *level.needs) if not body.get(name)]:
            raise OcpiError(Code.INVALID_PARAMETERS, f"The {level.name} lacks {', '.join(lacking)}.")
        with locks.in_turn(f"location {self.partner.pk} {self.key}"):
            if len(path) == 1:
                is_new = not self._rows().exists()
                self._save(body, self._keys_with_status(path, body))
            else:
                location = self._stored()
                parents = list(self._walk(location, path[:-1]))
                siblings = objects_in(parents[-1].get(level.listed_in))
                old = _find(siblings, level, path[-1])
                is_new = old is None
                siblings = [body if one is old else one for one in siblings] + [body] * is_new
                parents[-1][level.listed_in] = siblings
                _touch(parents, body)
                self._save(location, self._keys_with_status(path, body))
        created = is_new and self.version == VERSION
        return self.reply(status=201 if created else 200)

    def patch(self, request: HttpRequest, **ids: str) -> HttpResponse:
        path = self._read_path(ids)
        body = self._checked_body(path)
        if self.version == VERSION and "last_updated" not in body:
            raise OcpiError(Code.INVALID_PARAMETERS, "A PATCH must have last_updated.")
        with locks.in_turn(f"location {self.partner.pk} {self.key}"):
            location = self._stored()
            *parents, target = self._walk(location, path)
            target.update(body)
            _touch(parents, body)
            self._save(location, self._keys_with_status(path, body))
        return self.reply()

    def _read_path(self, ids: dict[str, str]) -> list[str]:
        self.feeds = list(self.partner.feeds.select_related("region", "partner"))
        if not self.feeds:
            raise OcpiError(Code.CLIENT_ERROR, "We do not take your locations.", 404)
        path = [ids[name] for name in ("location", "evse", "connector") if name in ids]
        self.party = {"country_code": ids["country_code"], "party_id": ids["party_id"]}
        sized = len(ids["country_code"]) == 2 and len(ids["party_id"]) == 3
        if not (sized and all(id_in(name) == name and len(name) <= LONGEST_ID for name in ids.values())):
            raise OcpiError(
                Code.INVALID_PARAMETERS, "An id in the URL is too long or short, or is not printable."
            )
        theirs = {listings.key_of(role["country_code"], role["party_id"]) for role in self.partner.roles}
        is_hub = any(role.get("role") == "HUB" for role in self.partner.roles)
        if not is_hub and listings.key_of(*self.party.values()) not in theirs:
            raise OcpiError(Code.CLIENT_ERROR, "That country and party are not among your roles.", 404)
        self.key = listings.key_of(*self.party.values(), path[0])
        return path

    def _checked_body(self, path: list[str]) -> Cells:
        body = self.body()
        level = LEVELS[len(path) - 1]
        in_url = {level.id_field: path[-1], **(self.party if len(path) == 1 else {})}
        for name, value in in_url.items():
            if name in body and id_in(body[name]).upper() != value.upper():
                raise OcpiError(Code.INVALID_PARAMETERS, f"The {name} in the body differs from the URL's.")
        if "last_updated" in body and not _is_time(body["last_updated"]):
            raise OcpiError(Code.INVALID_PARAMETERS, "last_updated is not a date and time.")
        return body

    def _rows(self) -> QuerySet[RemoteLocation]:
        return RemoteLocation.objects.filter(feed__in=self.feeds, key=self.key)

    def _stored(self) -> Cells:
        """A poll saves a new status without the Location around it, so the two are joined here."""
        row = self._rows().first()
        if row is None:
            raise OcpiError(Code.UNKNOWN_LOCATION, "We do not have that Location.", 404)
        statuses = dict(row.evses.filter(missing_since=None).values_list("key", "status"))
        for evse in objects_in(row.body.get("evses")):
            status = statuses.get(listings.key_of(self.key, listings.uid_of(evse)))
            if status and status != meaning_of(evse.get("status")):
                evse["status"] = AS_WRITTEN.get(FeedStatus(status), status.upper())
        return row.body

    def _walk(self, location: Cells, path: list[str]) -> Iterator[Cells]:
        """The Location, then its EVSE and its Connector as far as the path goes."""
        found: Cells | None = location
        yield location
        for level, name in zip(LEVELS[1:], path[1:], strict=False):
            if not (found := _find(objects_in((found or {}).get(level.listed_in)), level, name)):
                raise OcpiError(Code.UNKNOWN_LOCATION, f"We do not have that {level.name}.", 404)
            yield found

    def _keys_with_status(self, path: list[str], body: Cells) -> set[str]:
        if len(path) == 1:
            return {key for key, _ in listings.statuses_in(body, self.key)}
        return {listings.key_of(self.key, path[1])} if len(path) == 2 and "status" in body else set()

    def _save(self, location: Cells, stated: set[str]) -> None:
        """`stated` are the charge points whose status this message gives."""
        for feed in self.feeds:
            report = new_report(feed, dict(self._rows().filter(feed=feed).values_list("key", "digest")))
            try:
                report.take([{**self.party, **location}])
            except ListError as error:
                report.unreadable.append(str(error))
            if report.unreadable:
                raise OcpiError(Code.INVALID_PARAMETERS, report.unreadable[0])
            saving.save_descriptions(feed, report)
            self._rows().filter(feed=feed).update(body=location)
            evses = feed.evses.filter(location__in=self._rows())
            for key in stated & report.statuses.keys():
                evses.filter(key=key).update(
                    status=report.statuses[key], pushed_at=self.now, missing_since=None
                )
            Feed.objects.filter(pk=feed.pk).update(heard_at=self.now, stale=False)
            show(feed.evses.all() if feed.stale else evses, now=self.now)


def _find(items: list[Cells], level: Level, name: str) -> Cells | None:
    return next((item for item in items if id_in(item.get(level.id_field)).upper() == name.upper()), None)


def _touch(parents: list[Cells], child: Cells) -> None:
    for parent in parents if "last_updated" in child else ():
        parent["last_updated"] = child["last_updated"]


def _is_time(value: object) -> bool:
    try:
        return isinstance(value, str) and parse_datetime(value) is not None
    except ValueError:
        return False
