"""DATEX II and OICP, generated and real. Their statuses come apart from their stations."""

import random
from collections import Counter
from io import StringIO

import pytest
from django.core.management import CommandError, call_command

from feeds.live.models import Evse
from feeds.ocpi.connectors import connectors_of
from stations.geo import Point
from stations.imports.reader import read
from stations.models import Space, Station
from tests.feeds.live.operators import add_feed, location, poll_at, statuses

SITE = """<energyInfrastructureSite id="S1"><name><values><value>Market</value></values></name>
<locationReference><latitude>52.5</latitude><longitude>13.4</longitude></locationReference>
<energyInfrastructureStation id="T1">
<refillPoint id="P1"><connector><connectorType>iec62196T2</connectorType></connector></refillPoint>
<refillPoint id="P2"><connector><connectorType>iec62196T2</connectorType></connector></refillPoint>
</energyInfrastructureStation></energyInfrastructureSite>"""


def xml(*parts):
    return (
        f'<?xml version="1.0"?><d2:payload xmlns:d2="d2" xmlns:e="e">{"".join(parts)}</d2:payload>'.encode()
    )


def site_status(**points):
    each = "".join(
        f'<e:refillPointStatus><e:reference id="{name}"/><e:status>{status}</e:status></e:refillPointStatus>'
        for name, status in points.items()
    )
    station = f"<e:energyInfrastructureStationStatus>{each}</e:energyInfrastructureStationStatus>"
    return f'<e:energyInfrastructureSiteStatus><e:reference id="S1"/>{station}</e:energyInfrastructureSiteStatus>'


def test_datex_in_xml_takes_its_stations_from_a_second_url(operator):
    operator.pages = {"/table": xml(SITE), "/feed": xml(site_status(P1="available", P2="charging"))}
    feed = add_feed(operator.url(), "--stations", operator.url("/table"))
    assert (feed.format, statuses(station__name="Market")) == ("datex", ["free", "occupied"])
    operator.pages["/feed"] = xml(site_status(P1="outOfOrder"))
    poll_at(feed, 60)
    assert statuses() == ["out_of_service", "unknown"]
    assert [call.path for call in operator.calls] == ["/feed", "/table", "/feed"]


def test_a_datex_delta_leaves_the_others_as_they_were(operator):
    operator.pages["/feed"] = xml(SITE, site_status(P1="available", P2="charging"))
    feed = add_feed(operator.url())
    protocol = "<codedExchangeProtocol>deltaPull</codedExchangeProtocol>"
    operator.pages["/feed"] = xml(site_status(P1="occupied"), protocol)
    poll_at(feed, 60)
    assert statuses() == ["occupied", "occupied"]


def test_statuses_alone_find_stations_by_their_ids(operator, tmp_path):
    records = [
        {"EvseID": "DE*OPR*E1", "EVSEStatus": "Occupied"},
        {"EvseID": "DE*OPR*E9", "EVSEStatus": "Available"},
    ]
    operator.pages["/feed"] = {"EVSEStatuses": [{"EVSEStatusRecord": records}]}
    with pytest.raises(CommandError, match="status of 2 charge points, but not where they are"):
        add_feed(operator.url())
    (tmp_path / "list.csv").write_text(
        "name,lat,lon,point\nMarket,52.5,13.4,DEOPRE1\nMill,52.6,13.4,DEOPRE2\n"
    )
    call_command("import_stations", tmp_path / "list.csv", "--column=point_id=point")
    assert add_feed(operator.url()).format == "oicp"
    assert list(Space.objects.values_list("occupancy", flat=True)) == ["occupied", "unmonitored"]


def test_a_list_of_stations_is_not_a_feed(operator):
    operator.pages["/feed"] = xml(SITE)
    with pytest.raises(CommandError, match="lists stations, but not whether they are free"):
        add_feed(operator.url())


@pytest.fixture
def samples(reference_dir, operator):
    folder = reference_dir / "data" / "feeds"
    if not folder.is_dir():
        pytest.skip("The reference data has no feeds")
    operator.pages = {f"/{path.name}": path.read_bytes() for path in folder.glob("*.*")}
    return folder


@pytest.mark.parametrize(
    ("name", "table", "expected"),
    [
        (
            "swiss-status.json",
            "swiss-stations.json",
            {"vacant": 413, "occupied": 63, "faulted": 62, "unknown": 13},
        ),
        (
            "mobilithek-status.json",
            "mobilithek-stations.json",
            {"vacant": 7, "occupied": 3, "faulted": 1, "unknown": 46},
        ),
        ("ndw-ocpi.json", "", {"vacant": 1, "occupied": 1}),
        ("ludwigsburg-ocpi.json", "", {"vacant": 226, "occupied": 40, "faulted": 7}),
    ],
)
def test_real_feeds_are_read(operator, samples, name, table, expected):
    feed = add_feed(operator.url(f"/{name}"), *(["--stations", operator.url(f"/{table}")] if table else []))
    counts = Station.objects.count(), Space.objects.count()
    assert (feed.error, Counter(Space.objects.values_list("feed_status", flat=True))) == ("", expected)
    poll_at(feed, 3700)
    assert (feed.error, Station.objects.count(), Evse.objects.count()) == ("", *counts)


def test_a_generated_feed_of_cambridges_posts_adds_nothing_to_its_real_list(operator, reference_dir):
    """The list merges a site's posts into one station. The feed has each post apart, a few metres off."""
    path = reference_dir / "data" / "stations" / "afdc-massachusetts.csv"
    call_command("import_stations", path, "--town=Cambridge", stdout=StringIO())
    before = Station.objects.count(), Space.objects.count()
    chance = random.Random(1)
    posts = [
        location(
            post.id,
            *(
                {
                    "uid": number,
                    "status": "AVAILABLE",
                    "connectors": connectors_of(list(bay.connectors), None, "USA"),
                }
                for number, bay in enumerate(post.bays, 1)
            ),
            point=Point(*(degrees + chance.uniform(-5e-5, 5e-5) for degrees in post.point)),
            name=post.name,
            address=post.address,
            country="USA",
            publish=post.public,
        )
        for post in read(path).records
        if post.town.lower() == "cambridge" and not post.left_out
    ]
    operator.lists(*posts)
    add_feed(operator.url())
    assert len(posts) > before[0] > 100
    assert (Station.objects.count(), Space.objects.count()) == before
    assert Space.objects.filter(from_feed=True).count() == before[1]
