"""Which of a partner's spaces it will hold for us, and at what price. Both are copied onto the spaces."""

import json
from collections import defaultdict
from collections.abc import Collection, Mapping
from datetime import datetime
from typing import NamedTuple

from django.db.models import Q, QuerySet

from core.api.fields import read
from feeds.live.models import Evse
from feeds.ocpi.models import Partner
from feeds.ocpi.protocol import VERSION
from feeds.roaming import serializers
from feeds.roaming.contact import given_up
from feeds.roaming.emsp.prices import Tariff, terms_of_connectors
from feeds.roaming.emsp.received import key_of
from feeds.roaming.models import Contact, Received
from reservations import actions
from stations.models import ChargerState, Region, Space

BATCH = 500
ACTOR = "device:operator"
STARTS = "REMOTE_START_STOP_CAPABLE"


class Service(NamedTuple):
    """What the partner does for our drivers at one space."""

    holds: bool
    starts: bool
    terms: str


def takes_commands(partner: Partner) -> bool:
    """Whether we may ask it for new reservations and starts."""
    wanted = partner.chargers == Partner.Chargers.RESERVED and partner.version == VERSION
    return wanted and partner.connected and partner.url_of("commands", "RECEIVER") is not None


def evses_of(partner: Partner) -> QuerySet[Evse]:
    """A space with a charger that dials us is ours to command, whatever a feed says of it."""
    return Evse.objects.filter(
        feed__partner=partner, location__isnull=False, space__charger=ChargerState.NONE
    )


def update_spaces(contact: Contact, now: datetime) -> None:
    partner = contact.partner
    answers = takes_commands(partner) and not given_up(contact, now)
    received = Received.objects.filter(partner=partner, module=Received.Module.TARIFFS)
    tariffs = {key: read(serializers.Tariff, body) for key, body in received.values_list("key", "body")}
    regions = Region.objects.in_bulk()
    written: dict[tuple[object, ...], str] = {}
    changes: dict[Service, list[int]] = defaultdict(list)
    rows = evses_of(partner).values_list(
        "space",
        "capabilities",
        "connectors",
        "location__country_code",
        "location__party_id",
        "space__station__region",
        "space__charger_holds",
        "space__operator_starts",
        "space__operator_terms",
    )
    for space_id, capabilities, connectors, country, party, region_id, *present in rows.iterator():
        keys = tuple(
            tuple(key_of(country, party, str(pk)) for pk in one.get("tariff_ids") or ()) for one in connectors
        )
        if (keys, region_id) not in written:
            written[keys, region_id] = _write_terms(keys, tariffs, regions[region_id], now)
        starts = answers and STARTS in capabilities
        # A reservation that our driver could not open from the app would lock them out.
        holds = starts and "RESERVABLE" in capabilities
        # Whoever starts with a card of their own pays that card's price, and not ours.
        wanted = Service(holds, starts, written[keys, region_id] if starts else "")
        if list(wanted) != present:
            changes[wanted].append(space_id)
    for service, space_ids in changes.items():
        _set(space_ids, service, now)


def _write_terms(
    keys: tuple[tuple[str, ...], ...], tariffs: Mapping[str, Tariff], region: Region, now: datetime
) -> str:
    connectors = [[tariffs[key] for key in own if key in tariffs] for own in keys]
    terms = terms_of_connectors(connectors, region, now)
    return json.dumps(terms.to_json()) if terms else ""


def forget_spaces(space_ids: Collection[int], now: datetime) -> None:
    """They are no longer any operator's."""
    spaces = Space.objects.filter(pk__in=space_ids, charger=ChargerState.NONE)
    offered = spaces.filter(Q(operator_starts=True) | ~Q(operator_terms=""))
    _set(list(offered.values_list("pk", flat=True)), Service(holds=False, starts=False, terms=""), now)


def _set(space_ids: list[int], service: Service, now: datetime) -> None:
    for start in range(0, len(space_ids), BATCH):
        batch = space_ids[start : start + BATCH]
        actions.set_charger_holds(batch, service.holds, now=now, actor=ACTOR)
        actions.set_operator_terms(batch, service.terms, starts=service.starts, now=now, actor=ACTOR)
