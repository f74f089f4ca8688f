"""A partner's feed, which follows from its handshake, and the Locations that it pushes."""

import json

import pytest
from django.core.management import CommandError
from django.test import Client
from django.utils import timezone

from feeds.live.models import Feed
from feeds.live.partners import follow_partner
from feeds.live.watchdog import check_feeds
from feeds.ocpi import partners
from feeds.ocpi.models import Partner
from stations.models import Space, Station
from tests.factories import at, later, make_region, make_station
from tests.feeds.live.operators import Answer, add_feed, envelope, evse, location, poll_at, statuses
from tests.feeds.ocpi.platforms import authorization, caller, invited, outcome, registered

CPO = {"role": "CPO", "country_code": "DE", "party_id": "OPR", "business_details": {"name": "Operator"}}
A = "/ocpi/2.2.1/emsp/locations/DE/OPR/A"
STAMP = {"last_updated": "2026-06-03T12:05:00Z"}
OK = (200, 1000)


def connect(*regions, url="", version="2.2.1", role=CPO):
    """The token of an operator that has registered."""
    partner = partners.find_partner(invited(*regions), timezone.now())
    Partner.objects.update(chargers="watch")
    endpoints = ({"identifier": "locations", "role": "SENDER", "url": url},) if url else ()
    platform = partners.Platform(url, version, endpoints, "ours", version == "2.1.1")
    partners.register(partner, platform, [role], own_url="http://testserver/ocpi", now=timezone.now())
    follow_partner(partner.pk, now=timezone.now())
    return partners.replace_token(partner)


def send(client, method, url, body):
    return outcome(client.generic(method, url, json.dumps(body), "application/json"))


@pytest.fixture
def pusher(region):
    client = caller(connect(region))
    assert send(client, "PUT", A, location("A", "AVAILABLE", "CHARGING")) == (201, 1000)
    return client


def test_a_location_an_evse_and_a_connector_can_each_be_put_patched_and_read(pusher):
    assert statuses() == ["free", "occupied"]
    assert send(pusher, "PATCH", f"{A}/a-1".lower(), {"status": "OUTOFORDER", **STAMP}) == OK
    assert send(pusher, "PUT", f"{A}/new", evse("new", **STAMP)) == (201, 1000)
    assert send(pusher, "PATCH", f"{A}/A-2/1", {"tariff_ids": ["T9"], **STAMP}) == OK
    assert send(pusher, "PUT", f"{A}/A-2/2", {"id": "2", "standard": "CHADEMO", **STAMP}) == (201, 1000)
    assert send(pusher, "PATCH", A, {"name": "Renamed", **STAMP}) == OK
    assert statuses(station__name="Renamed") == ["out_of_service", "occupied", "free"]
    second = Space.objects.get(evse__uid="A-2")
    assert (second.connectors, second.evse.connectors[0]["tariff_ids"]) == (["chademo", "type2"], ["T9"])
    assert pusher.get(f"{A}/A-2").json()["data"]["last_updated"] == STAMP["last_updated"]
    assert pusher.get(f"{A}/A-2/2").json()["data"]["standard"] == "CHADEMO"
    assert send(pusher, "PUT", A, location("A", "AVAILABLE", "REMOVED", evse("new"))) == OK
    assert statuses() == ["free", "free"]


@pytest.mark.parametrize(
    ("method", "url", "body", "expected"),
    [
        ("PATCH", f"{A}/A-1", {"status": "CHARGING"}, (200, 2001)),
        ("PATCH", f"{A}/A-1", {"status": "CHARGING", "last_updated": "soon"}, (200, 2001)),
        ("PATCH", f"{A}/A-1", {"uid": "A-2", "status": "CHARGING", **STAMP}, (200, 2001)),
        ("PATCH", A, {"coordinates": {"latitude": "north"}, **STAMP}, (200, 2001)),
        ("PATCH", f"{A}/A-9", {"status": "CHARGING", **STAMP}, (404, 2003)),
        ("PATCH", f"{A}B", STAMP, (404, 2003)),
        ("PUT", f"{A}/A-1", {"uid": "A-1", **STAMP}, (200, 2001)),
        ("PUT", A, location("A", "CHARGING", party_id="XYZ"), (200, 2001)),
        ("PUT", A.replace("OPR", "XYZ"), location("A", "CHARGING", party_id="XYZ"), (404, 2000)),
        ("PUT", A + "x" * 40, location("A", "CHARGING"), (200, 2001)),
        ("PUT", A, [], (400, 2000)),
    ],
)
def test_a_bad_push_is_refused_and_changes_nothing(pusher, method, url, body, expected):
    before = pusher.get(A).json()["data"]
    assert send(pusher, method, url, body) == expected
    assert (pusher.get(A).json()["data"], statuses()) == (before, ["free", "occupied"])


def test_no_other_partner_reads_or_changes_them(pusher, region):
    for client in (caller(registered(region)), caller(connect(region))):
        assert client.get(A).status_code == 404
        assert send(client, "PATCH", f"{A}/A-1", {"status": "CHARGING", **STAMP})[0] == 404
    assert statuses() == ["free", "occupied"]


def test_one_that_only_pushes_is_never_polled_goes_stale_and_comes_back(pusher, clock):
    assert check_feeds(later(4 * 3600)) == []
    assert statuses() == ["unknown", "unknown"]
    clock(4 * 3600)
    send(pusher, "PATCH", f"{A}/A-1", {"status": "CHARGING", **STAMP})
    assert statuses() == ["occupied", "occupied"]


def test_version_2_1_1_is_pulled_and_pushed_as_the_same_location(operator, region):
    client = Client(
        headers={"Authorization": f"Token {connect(region, url=operator.url(), version='2.1.1')}"}
    )
    old = location("A", "AVAILABLE", "AVAILABLE")
    del old["country_code"], old["party_id"]
    operator.lists(old)
    feed = Feed.objects.get()
    poll_at(feed, 0)
    assert operator.calls[0].headers["Authorization"] == "Token ours"
    old["evses"][1]["status"] = "CHARGING"
    poll_at(feed, 60)
    url = A.replace("2.2.1", "2.1.1")
    assert send(client, "PATCH", f"{url}/A-1", {"status": "RESERVED"}) == OK
    assert statuses() == ["held", "occupied"]
    assert client.get(f"{url}/A-2").json()["data"]["status"] == "CHARGING"


def test_a_push_during_a_poll_is_newer_than_the_poll(operator, region, clock):
    client = caller(connect(region, url=operator.url()))
    operator.lists(location("A", "AVAILABLE"))
    feed = Feed.objects.get()
    poll_at(feed, 0)
    clock(61)
    send(client, "PATCH", f"{A}/A-1", {"status": "CHARGING", **STAMP})
    poll_at(feed, 60)
    assert statuses() == ["occupied"]
    poll_at(feed, 120)
    assert statuses() == ["free"]


def test_a_partners_feed_takes_over_from_an_open_one_and_ends_when_its_chargers_are_not_used(
    operator, region
):
    make_station(region)
    operator.lists(location("A", "AVAILABLE"))
    add_feed(operator.url())
    send(caller(connect(region)), "PUT", A, location("A", "CHARGING"))
    assert (statuses(), Space.objects.get().evse.feed.partner) == (["occupied"], Partner.objects.get())
    Partner.objects.update(chargers="")
    follow_partner(Partner.objects.get().pk, now=later(1))
    poll_at(Feed.objects.get(), 2)
    assert statuses(3600, from_feed=True) == ["free"]


def test_a_partner_of_two_regions_gives_each_station_to_the_nearer(region):
    other = make_region()
    make_station(region, at(-5000))
    make_station(other, at(90_000))
    client = caller(connect(region, other))
    send(client, "PUT", A, location("A", "AVAILABLE"))
    send(client, "PUT", f"{A}B", location("AB", "AVAILABLE", point=at(80_000)))
    made = Station.objects.filter(source_key="feed").order_by("pk")
    assert [station.region for station in made] == [region, other]


def test_add_feed_shakes_hands_where_the_token_only_serves_to_register(operator, settings):
    endpoints = [
        {"identifier": "credentials", "role": "SENDER", "url": operator.url("/credentials")},
        {"identifier": "locations", "role": "SENDER", "url": operator.url()},
    ]
    operator.pages = {
        "/versions": envelope([{"version": "2.2.1", "url": operator.url("/details")}]),
        "/details": envelope({"version": "2.2.1", "endpoints": endpoints}),
        "/credentials": envelope({"token": "C", "url": operator.url("/versions"), "roles": [CPO]}),
        "/feed": lambda call: (
            envelope([location("A", "CHARGING")])
            if call.headers["Authorization"] == authorization("C")
            else Answer(status=401)
        ),
    }
    settings.PUBLIC_URL = "http://testserver"
    with pytest.raises(CommandError, match="--party DE-ABC"):
        add_feed(operator.url("/versions"), "--token=A")
    feed = add_feed(operator.url("/versions"), "--token=A", "--party=DE-TWN", "--every=30")
    assert (feed.partner.party_id, feed.every_s, statuses()) == ("TWN", 30, ["occupied"])


def test_the_specifications_examples_are_taken(region, reference_dir):
    folder = reference_dir / "data" / "feeds" / "ocpi-examples"
    if not folder.is_dir():
        pytest.skip("The reference data has no examples of OCPI")
    client = caller(connect(region, role=CPO | {"role": "HUB"}))
    examples = {
        path.stem.removeprefix("location_"): json.loads(path.read_text()) for path in folder.iterdir()
    }
    for name in sorted(name for name in examples if name.startswith("example"))[::-1]:
        one = examples[name]
        url = f"/ocpi/2.2.1/emsp/locations/{one['country_code']}/{one['party_id']}/{one['id']}"
        assert send(client, "PUT", url, one)[1] == 1000, name
    for method, below, name in [
        ("PUT", "/3256", "put_example_add_evse"),
        ("PATCH", "/3256", "patch_example_status"),
        ("PATCH", "", "patch_example_location"),
        ("PATCH", "/3256/1", "patch_example_tariff"),
        ("PATCH", "/3257", "patch_example_remove_evse"),
    ]:
        assert send(client, method, url + below, examples[name]) == OK, name
    assert statuses(station__name="Interparking Gent Zuid") == ["occupied"]
