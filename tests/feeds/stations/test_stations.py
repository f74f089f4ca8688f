from datetime import time
from decimal import Decimal

import pytest
from django.utils import timezone

from stations.geo import Point
from stations.models import Occupancy, Space, Tariff
from tests.calling import Caller, refusal
from tests.driving import reserve
from tests.factories import at, make_region, make_space, make_station

pytestmark = pytest.mark.django_db


def get(path):
    return Caller().get(path).json()


def names(query):
    listed = [station["name"] for station in get(f"stations/?{query}")["results"]]
    assert listed == [row[1] for row in get(f"stations/map/?{query}")["rows"]]
    return listed


def test_counts_tell_seen_unseen_and_unknown_spaces_apart():
    region = make_region()
    station = make_station(region, name="Depot")
    reserve(region)
    for facts in (
        {"occupancy": Occupancy.VACANT, "connectors": ["ccs2"], "max_kw": 150},
        {},
        {"occupancy": Occupancy.UNKNOWN},
        {"occupancy": Occupancy.OCCUPIED},
        {"in_service": False},
        {"retired": True, "connectors": ["nacs"], "max_kw": 350},
    ):
        station.spaces.create(label="x", **facts)
    (row,), detail, table = get("stations/")["results"], get(f"stations/{station.pk}/"), get("stations/map/")
    counts = {
        "free": 2,
        "unmonitored": 1,
        "unknown": 1,
        "total": 6,
        "connectors": ["ccs2", "type2"],
        "max_kw": 150,
        "power_kw": 150,
    }
    assert (
        row
        == {
            "id": station.pk,
            "name": "Depot",
            **station.point._asdict(),
            "region": region.slug,
            "open_now": True,
            "waiting": 0,
            "next_free_at": None,
        }
        | counts
    )
    assert detail.items() >= row.items() and dict(zip(table["columns"], *table["rows"], strict=True)) == row
    assert [(space["status"], space["monitored"]) for space in detail["spaces"]] == [
        ("held", False),
        ("free", True),
        ("free", False),
        ("unknown", True),
        ("occupied", True),
        ("out_of_service", False),
    ]
    assert get(f"spaces/{detail['spaces'][1]['id']}/") == detail["spaces"][1]


def test_private_stations_and_retired_spaces_are_never_published():
    region = make_region()
    for space in (make_space(region, public=False), make_space(region, retired=True)):
        for path in (f"stations/{space.station_id}/", f"spaces/{space.pk}/"):
            assert refusal(Caller().get(path)) == (404, "not_found")
    assert names("") == [] and get("regions/")["results"][0]["bounds"] is None


def test_a_box_may_cross_the_antimeridian_and_a_region_may_too():
    fiji = make_region(name="Fiji")
    for name, lon in (("West", 179.5), ("East", -179.5)):
        make_station(fiji, Point(-17, lon), name=name)
    london = make_region(name="London")
    for name, lon in (("Soho", -0.1), ("Barking", 0.1)):
        make_station(london, Point(51.5, lon), name=name)
    for box in ("179,-18,-179,-16", "179,-18,181,-16", "-181,-18,-179,-16", "-180,-20,180,0"):
        assert names(f"bbox={box}") == ["West", "East"]
    assert names("bbox=179,-18,180,-16") == ["West"]
    assert names("bbox=-179,-90,179,90") == names(f"region={london.slug}") == ["Soho", "Barking"]
    assert len(names("bbox=-400,-90,400,90")) == 4
    assert [region["bounds"] for region in get("regions/")["results"]] == [
        [179.5, -17, -179.5, -17],
        [-0.1, 51.5, 0.1, 51.5],
    ]


def test_a_region_names_the_plugs_of_its_public_spaces_commonest_first():
    region = make_region()
    make_station(region, spaces=2, connectors=["ccs2", "type2"])
    make_station(region, connectors=["type2"])
    make_station(region, spaces=5, connectors=["chademo"], public=False)
    make_station(region, connectors=["nacs"], retired=True)
    assert get("regions/")["results"][0]["connectors"] == ["type2", "ccs2"]


def test_one_space_must_have_both_the_connector_and_the_power():
    region = make_region()
    make_station(region, name="Mixed").spaces.create(label="2", connectors=["chademo"], max_kw=50)
    make_station(region, name="Fast", connectors=["ccs2"], max_kw=150)
    assert names("connector=type2") == ["Mixed"]
    assert names("connector=chademo,ccs2&min_kw=50") == ["Mixed", "Fast"]
    assert names("connector=type2&min_kw=50") == []


@pytest.mark.parametrize(
    "query",
    [
        "bbox=1,2,3",
        "bbox=nan,0,1,1",
        "bbox=0,nan,1,1",
        "bbox=0,0,inf,1",
        "bbox=0,5,1,4",
        "bbox=0,0,1,91",
        "bbox=",
        "connector=usb",
        "min_kw=nan",
        "min_kw=-1",
        "region=a%00",
        "page=0",
        "page=99999999999999999999",
        "page_size=5001",
    ],
)
def test_a_bad_query_is_refused_by_name(query):
    assert refusal(Caller().get(f"stations/?{query}")) == (400, "invalid", query.partition("=")[0])


def test_pages_keep_their_filter_and_cost_the_same_at_any_size(django_assert_num_queries):
    region = make_region()
    made = [make_station(region, at(east=n), spaces=2).pk for n in range(5)]
    make_station(region, connectors=["nacs"])
    seen, link = [], "stations/?connector=type2&page_size=2"
    while link:
        with django_assert_num_queries(7):
            page = get(link)
        seen, link = seen + [station["id"] for station in page["results"]], page["next"]
    assert seen == made
    with django_assert_num_queries(5):
        get("stations/map/")


def test_a_station_shows_its_hours_and_the_prices_in_force_now():
    region = make_region(timezone="Pacific/Auckland", currency="NZD", full_price_factor=2)
    today = timezone.now().astimezone(region.zone).weekday()
    tariff = Tariff.objects.create(region=region, name="Days", per_kwh=Decimal("0.30"))
    tariff.bands.create(days=[today, (today + 1) % 7], starts=time(0), ends=time(0), per_kwh=Decimal("0.50"))
    station = make_station(region, tariff=tariff)
    station.hours.create(days=[(today + 3) % 7], starts=time(8), ends=time(18))
    detail = get(f"stations/{station.pk}/")
    assert detail["hours"] == [{"days": [(today + 3) % 7], "starts": "08:00:00", "ends": "18:00:00"}]
    assert not detail["open_now"] and detail["tariff"]["currency"] == "NZD"
    assert Decimal(detail["tariff"]["rates_now"]["per_kwh"]) == Decimal("0.5")
    Space.objects.update(occupancy=Occupancy.OCCUPIED)
    assert Decimal(get(f"stations/{station.pk}/")["tariff"]["rates_now"]["per_kwh"]) == 1
