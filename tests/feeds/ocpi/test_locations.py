import re
from datetime import time, timedelta

import pytest

from feeds.ocpi import serializers
from feeds.ocpi.connectors import connectors_of
from reservations import actions
from stations.equipment import CONNECTORS
from stations.geo import Point
from stations.imports import saving
from stations.models import Space, Station
from stations.weekly import closed_intervals
from tests.driving import car_arrives, reserve
from tests.factories import NOW, at, later, make_region, make_space, make_station
from tests.feeds.ocpi.platforms import LOCATIONS, caller, outcome, registered
from tests.stations.imports.files import read


@pytest.fixture
def partner(region):
    return caller(registered(region))


@pytest.fixture
def listed(partner):
    return lambda **query: partner.get(LOCATIONS, query).json()["data"]


def stamp(seconds):
    return f"{later(seconds):%Y-%m-%dT%H:%M:%S}.000Z"


def statuses(location):
    return [evse["status"] for evse in location["evses"]]


def crawl(partner, **query):
    replies = [partner.get(LOCATIONS, query)]
    while "Link" in replies[-1]:
        replies.append(partner.get(re.fullmatch(r'<(.*)>; rel="next"', replies[-1]["Link"])[1]))
    return replies


def test_a_location_and_its_parts_have_ocpis_shape(region, partner, listed):
    space = make_space(region, Point(-33.9, -170.25), name="Quay\n3", accessible=True, occupancy="vacant")
    Station.objects.update(address="Quay 3", town="T" * 60, postcode="0123", country="NZL")
    number, dated = space.station_id, {"last_updated": "2026-06-03T12:00:00.000Z"}
    connector = {"id": "type2", "standard": "IEC_62196_T2", "format": "SOCKET", "power_type": "AC_3_PHASE"}
    connector |= {"max_voltage": 230, "max_amperage": 32, "max_electric_power": 22_000, **dated}
    evse = {"uid": f"{number}-{space.pk}", "status": "AVAILABLE", "physical_reference": "1"}
    evse |= {"parking_restrictions": ["DISABLED"], "connectors": [connector], **dated}
    location = {"country_code": "DE", "party_id": "TWN", "id": str(number), "publish": True, "name": "Quay 3"}
    location |= {"address": "Quay 3", "city": "T" * 45, "postal_code": "0123", "country": "NZL"}
    location |= {"coordinates": {"latitude": "-33.900000", "longitude": "-170.250000"}, "evses": [evse]}
    location |= {"time_zone": "Europe/Berlin", "opening_times": {"twentyfourseven": True}, **dated}
    path = LOCATIONS
    for part, expected in ((number, location), (evse["uid"], evse), ("TYPE2", connector)):
        assert outcome(partner.get(f"{path}/{'9' * 30}")) == outcome(partner.get(f"{path}/x")) == (404, 2003)
        path += f"/{part}"
        assert partner.get(path).json()["data"] == expected
    assert listed() == [location]


def test_an_answer_is_routed_back_to_whoever_asked(partner):
    reply = partner.get(LOCATIONS, headers={"OCPI-from-country-code": "NL", "OCPI-from-party-id": "MAP"})
    names = [f"OCPI-{end}-{part}" for end in ("from", "to") for part in ("country-code", "party-id")]
    assert [reply[name] for name in names] == ["DE", "TWN", "NL", "MAP"]


def test_the_status_follows_the_street(region, partner, clock):
    space = make_space(region, occupancy="vacant")

    def status():
        return statuses(partner.get(f"{LOCATIONS}/{space.station_id}").json()["data"])[0]

    seen = [status()]
    driver = reserve(region, at(3000))
    seen.append(status())
    car_arrives(space)
    seen.append(status())
    actions.cancel_request(driver, now=NOW)
    for change in ({"intruded": False}, {"occupancy": "unknown"}, {"occupancy": "unmonitored"}):
        Space.objects.update(**change)
        seen.append(status())
    actions.plan_closure([space.pk], later(60), later(90), "Paint", now=NOW, actor="clock")
    clock(60)
    seen.append(status())
    Space.objects.update(faulted=True)
    expected = "AVAILABLE RESERVED BLOCKED CHARGING UNKNOWN UNKNOWN INOPERATIVE OUTOFORDER"
    assert [*seen, status()] == expected.split()


def test_a_car_that_its_charger_says_is_not_charging_blocks_the_evse(region, listed):
    for charger in ("idle", "charging"):
        make_space(region, occupancy="occupied", charger=charger)
    make_space(region, occupancy="vacant", charger="idle")
    assert [statuses(one) for one in listed()] == [["BLOCKED"], ["CHARGING"], ["AVAILABLE"]]


def test_only_the_public_stations_of_the_partners_regions_are_published(region, partner, listed):
    elsewhere = make_region()
    hidden = [make_station(region, public=False), make_station(elsewhere)]
    hidden += [make_station(region, retired=True), make_station(region, connectors=[])]
    shown = make_station(region)
    both = caller(registered(region, elsewhere)).get(LOCATIONS).json()["data"]
    assert [one["name"] for one in both] == [hidden[1].name, shown.name]
    assert [one["name"] for one in listed() + listed(date_from=stamp(-60))] == [shown.name] * 2
    assert {partner.get(f"{LOCATIONS}/{station.pk}").status_code for station in hidden} == {404}


def test_an_evse_that_goes_is_removed_and_never_deleted(region, listed):
    first, second = make_station(region, spaces=3), make_station(region)
    retired, moved, _ = first.spaces.all()
    uids = [evse["uid"] for evse in listed()[0]["evses"]]
    actions.retire_spaces([retired.pk], True, now=NOW, actor="clock")
    Space.objects.filter(pk=moved.pk).update(station=second)
    one, other = listed()
    assert (statuses(one), statuses(other)) == (["REMOVED", "REMOVED", "UNKNOWN"], ["UNKNOWN"] * 2)
    assert [evse["uid"] for evse in one["evses"]] == uids
    assert not {evse["uid"] for evse in other["evses"]} & set(uids)
    actions.retire_spaces([retired.pk], False, now=NOW, actor="clock")
    first.spaces.update(max_kw=11)
    assert statuses(listed()[0]) == ["UNKNOWN", "REMOVED", "UNKNOWN"]


def test_a_station_made_private_is_withdrawn_from_those_who_knew_it(region, partner, listed, clock):
    station = make_station(region, name="Market")
    make_station(region)
    listed()
    Station.objects.filter(pk=station.pk).update(public=False, name="Police depot", updated_at=later(5))
    clock(10)
    assert listed(offset=1) == []
    (gone,) = listed(date_from=stamp(1))
    assert (gone["name"], gone["publish"], statuses(gone)) == ("Market", False, ["REMOVED"])
    assert len(listed()) == 1 and partner.get(f"{LOCATIONS}/{station.pk}").status_code == 404
    assert caller(registered(region)).get(LOCATIONS, {"date_from": stamp(1)}).json()["data"] == []
    Station.objects.update(public=True)
    assert statuses(listed()[0]) == ["UNKNOWN"]


def test_a_change_dates_its_parents_and_nothing_else(region, listed, clock):
    changed, _ = make_station(region, spaces=2).spaces.all()
    make_station(region)

    def dates(t):
        clock(t)
        location, other = listed()
        evse, neighbour = location["evses"]
        assert other["last_updated"] == neighbour["last_updated"] == stamp(0)
        return [part["last_updated"] for part in (location, evse, evse["connectors"][0])]

    assert dates(5) == dates(6) == [stamp(0)] * 3
    Space.objects.filter(pk=changed.pk).update(max_kw=11, updated_at=later(10))
    assert dates(15) == [stamp(10)] * 3
    actions.set_in_service([changed.pk], False, now=later(20), actor="clock")
    assert dates(25) == [stamp(20), stamp(20), stamp(10)]


def test_a_partner_that_asks_for_one_interval_after_another_misses_nothing(region, listed, clock):
    station = make_station(region)

    def changes(start, end):
        clock(end)
        return len(listed(date_from=stamp(start), date_to=stamp(end)))

    assert (changes(-10, 0), changes(0, 10), changes(10, 20)) == (0, 1, 0)
    # Written at 15 s, by a transaction that committed after the partner had asked about that time.
    Station.objects.update(name="Market", updated_at=later(15))
    assert (changes(20, 30), changes(30, 40)) == (1, 0)
    station.hours.create(starts=time(8), ends=time(18))
    assert (changes(40, 50), changes(50, 60)) == (1, 0)


def test_pages_carry_their_counts_and_a_link_that_keeps_the_filters(region, partner, clock, monkeypatch):
    names = []
    for t in range(7):
        clock(t)
        names.append(make_station(region).name)
    monkeypatch.setattr(serializers, "MAX_LIMIT", 2)
    pages = crawl(partner, date_from=stamp(1), date_to="2026-06-03T12:00:06", limit=2000)
    assert [[one["name"] for one in page.json()["data"]] for page in pages] == [
        names[1:3],
        names[3:5],
        [names[5]],
    ]
    assert {(page["X-Total-Count"], page["X-Limit"]) for page in pages} == {("5", "2")}
    assert pages[0]["Link"] == (
        f"<http://testserver{LOCATIONS}?offset=2&limit=2"
        '&date_from=2026-06-03T12:00:01.000Z&date_to=2026-06-03T12:00:06>; rel="next"'
    )


def test_a_later_page_is_never_more_than_half_a_minute_old(region, listed, clock):
    make_station(region), make_station(region)
    listed()
    Space.objects.update(in_service=False)
    assert statuses(listed(offset=1)[0]) == ["UNKNOWN"]
    clock(30)
    assert statuses(listed(offset=1)[0]) == ["INOPERATIVE"]


@pytest.mark.parametrize(
    "query",
    ["limit=0", "offset=-1", f"offset={10**30}", "date_from=soon", "date_to=0001-01-01T00:00%2B01:00"],
)
def test_a_bad_parameter_is_named(partner, query):
    reply = partner.get(f"{LOCATIONS}?{query}")
    assert outcome(reply) == (200, 2001) and reply.json()["status_message"].startswith(query.split("=")[0])


def test_the_queries_do_not_grow_with_the_stations(region, listed, django_assert_max_num_queries):
    for _ in range(20):
        make_station(region, spaces=2)
    with django_assert_max_num_queries(19):
        assert len(listed()) == 20


@pytest.mark.parametrize(
    ("plugs", "kw", "expected"),
    [
        (["type2"], 3.7, [("AC_1_PHASE", 3700)]),
        (["type2"], 150, [("DC", 150_000)]),
        (["ccs2", "type2"], 150, [("DC", 150_000), ("AC_3_PHASE", None)]),
        (["ccs1", "nacs"], 250, [("DC", 250_000), ("DC", 250_000)]),
        (["domestic", "type2"], 22, [("AC_1_PHASE", None), ("AC_3_PHASE", 22_000)]),
        (["type1"], None, [("AC_1_PHASE", None)]),
    ],
)
def test_a_spaces_power_is_claimed_only_for_its_strongest_plugs(plugs, kw, expected):
    found = connectors_of(plugs, kw, "DEU")
    assert [(one["power_type"], one.get("max_electric_power")) for one in found] == expected


def described(region):
    space = ["label", "connectors", "max_kw", "accessible", "in_service"]
    return [
        (
            (
                one.name,
                one.address,
                one.town,
                one.postcode,
                one.country,
                round(one.lat, 6),
                round(one.lon, 6),
            ),
            closed_intervals([row.period for row in one.hours.all()], NOW, NOW + timedelta(8), region.zone),
            list(one.spaces.filter(retired=False).values_list(*space)),
        )
        for one in region.stations.filter(public=True).order_by("name")
    ]


def test_our_output_read_by_our_importer_gives_the_same_stations(region, partner):
    for number, plug in enumerate(CONNECTORS):
        make_station(region, at(number), name=f"Bay of {plug}", connectors=[plug], max_kw=3.7 + 7 * number)
    mixed = make_station(region, at(900), spaces=5, name='Süd "2"', connectors=["ccs2", "type2"], max_kw=150)
    mixed.hours.create(days=[0, 6], starts=time(22), ends=time(6))
    mixed.hours.create(days=[0, 2], starts=time(8), ends=time(18, 30))
    mixed.hours.create(days=[4], starts=time(0), ends=time(0))
    mixed.spaces.filter(label="1").update(label="A 1", accessible=True, max_kw=None)
    mixed.spaces.filter(label="2").update(in_service=False)
    mixed.spaces.filter(label="3").update(occupancy="occupied")
    make_station(region, at(2000), public=False)
    Station.objects.update(address="Mill Lane 1", town="Berlin", postcode="01067", country="DEU")
    reserve(region, at(3000))
    copy = make_region(timezone=region.timezone)
    for _ in range(2):
        pages = crawl(partner, limit=4)
        reading = read("\n".join(page.text for page in pages))
        saving.save(reading, copy)
        assert (len(pages), reading.format, reading.skipped) == (3, "ocpi", [])
        assert described(copy) == described(region) and copy.stations.count() == 11
        mixed.spaces.filter(label="4").update(retired=True)
