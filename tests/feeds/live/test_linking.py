"""A feed's chargers become spaces, and none appears twice."""

import json
import random

import pytest
from django.core.management import CommandError, call_command

from feeds.live.models import Evse, Feed
from feeds.live.subscriptions import remove_feed
from reservations import actions
from stations.models import Region, Space, Station
from tests.driving import held, reserve
from tests.factories import at, later, make_station
from tests.feeds.live.operators import add_feed, evse, location, poll_at, statuses

CCS = "IEC_62196_T2_COMBO"
DAY = 86400


def test_each_status_has_its_meaning(operator):
    words = "AVAILABLE CHARGING BLOCKED RESERVED OUTOFORDER INOPERATIVE UNKNOWN NOVEL PLANNED REMOVED"
    operator.lists(location("A", *words.split()))
    add_feed(operator.url())
    meant = "free occupied occupied held out_of_service out_of_service unknown unknown"
    assert statuses() == meant.split()
    operator.lists(location("A", *["AVAILABLE"] * 9))
    poll_at(Feed.objects.get(), 60)
    assert statuses() == ["free"] * 9


def test_a_first_feed_makes_the_region_and_keeps_what_reserving_needs(operator):
    Region.objects.all().delete()
    old = evse("u1", evse_id="DE*OPR*E1", capabilities=["RESERVABLE"], physical_reference="Left")
    old["connectors"][0]["tariff_id"] = "T1"
    operator.lists(location("A", old))
    assert "The region “main” is new" in add_feed(operator.url()).said
    link = Space.objects.get(label="Left", max_kw=22, connectors=["type2"]).evse
    assert (link.location.party_id, link.location.location_id, link.uid) == ("OPR", "A", "u1")
    assert link.capabilities == ["RESERVABLE"]
    assert link.connectors == [{"id": "1", "standard": "IEC_62196_T2", "tariff_ids": ["T1"]}]


def test_posts_of_a_feed_are_the_spaces_of_a_listed_station(operator, region):
    station = make_station(region, spaces=4, name="City Hall", max_kw=None)
    operator.lists(
        location("A", "CHARGING", "AVAILABLE", point=at(10)),
        location("B", "AVAILABLE", "CHARGING", point=at(80), name="CITY HALL 2"),
        location("C", "AVAILABLE", point=at(0, 80)),
    )
    feed = add_feed(operator.url())
    assert "had already: 4. Spaces from a feed: 1." in feed.said
    assert statuses(station=station, max_kw=22) == ["occupied", "free", "free", "occupied"]
    assert Station.objects.count() == 2


def test_plugs_decide_which_space_is_which_and_further_ones_are_added(operator, region):
    station = make_station(region, connectors=["ccs2"])
    Space.objects.create(station=station, label="2", connectors=["type2"])
    operator.lists(location("A", "CHARGING", evse("dc", "OUTOFORDER", CCS), "AVAILABLE"))
    add_feed(operator.url())
    assert statuses(station=station) == ["out_of_service", "occupied", "free"]


def test_a_list_imported_before_or_after_adds_no_twin(operator, tmp_path):
    sites = [location("A", "OUTOFORDER", "CHARGING"), location("B", "AVAILABLE", point=at(900))]
    (tmp_path / "a.json").write_text(json.dumps(sites[:1]))
    (tmp_path / "both.json").write_text(json.dumps(sites))
    call_command("import_stations", tmp_path / "a.json")
    operator.lists(location("A", "AVAILABLE", "CHARGING", point=at(300)), sites[1])
    add_feed(operator.url())
    assert statuses() == ["free", "occupied", "free"]
    call_command("import_stations", tmp_path / "both.json")
    assert statuses() == ["free", "occupied", "free"]


def test_a_second_feed_of_the_same_chargers_waits_until_the_first_is_removed(operator):
    operator.lists(location("A", evse("1", evse_id="DE*OPR*E1")))
    first = add_feed(operator.url())
    both = [evse("x", "CHARGING", evse_id="DEOPRE1"), evse("y", evse_id="DEOPRE2")]
    operator.pages["/national"] = [location("77", *both, point=at(200))]
    second = add_feed(operator.url("/national"))
    assert (statuses(), Station.objects.count()) == (["free", "free"], 1)
    remove_feed(first, now=later(1))
    poll_at(second, 2)
    assert sorted(statuses()) == ["free", "occupied"]


def test_removing_a_feed_retires_only_what_it_made_and_adding_it_again_brings_that_back(operator, region):
    listed = make_station(region).spaces.get()
    operator.lists(location("A", "AVAILABLE", "AVAILABLE"), location("B", "CHARGING", point=at(900)))
    remove_feed(add_feed(operator.url()), now=later(1))
    listed.refresh_from_db()
    assert (statuses(), listed.monitored, listed.run_by_other) == (["free"], False, False)
    add_feed(operator.url())
    assert (sorted(statuses()), Space.objects.count()) == (["free", "free", "occupied"], 3)


def test_a_station_follows_its_description_but_keeps_staffs_edits_and_a_drivers_promise(operator, region):
    operator.lists(location("A", "AVAILABLE"))
    feed = add_feed(operator.url())
    Station.objects.update(address="By the fountain")
    request = reserve(region, at(500))
    operator.lists(location("A", evse("A-1", standard=CCS), "CHARGING", name="New name", address="Elsewhere"))
    poll_at(feed, 60)
    assert Station.objects.values_list("name", "address").get() == ("New name", "By the fountain")
    assert Space.objects.get(pk=held(request)).connectors == ["type2"]
    space_id = held(request)
    actions.cancel_request(request, now=later(61))
    poll_at(feed, 120)
    assert Space.objects.get(pk=space_id).connectors == ["ccs2"]
    assert statuses() == ["free", "occupied"]


def test_a_charger_is_retired_when_removed_or_missing_for_a_week_and_may_return(operator):
    whole = location("A", "AVAILABLE", "AVAILABLE", "AVAILABLE")
    operator.lists(whole)
    feed = add_feed(operator.url())
    operator.lists(location("A", "AVAILABLE", "REMOVED"))
    poll_at(feed, DAY)
    assert statuses() == ["free", "unknown"]
    poll_at(feed, 8 * DAY)
    assert statuses() == ["free"]
    operator.lists(whole)
    poll_at(feed, 9 * DAY)
    assert (statuses(), Space.objects.count()) == (["free"] * 3, 3)


def test_only_the_chosen_area_is_taken(operator):
    operator.lists(location("A", "AVAILABLE"), location("B", "AVAILABLE", point=at(50_000)))
    with pytest.raises(CommandError, match="no charge points in the chosen area"):
        add_feed(operator.url(), "--bbox=1,2,3,4")
    add_feed(operator.url(), "--bbox=13.3,52.4,13.5,52.6")
    assert Station.objects.get().name == "Site A"


def test_a_bad_record_costs_only_itself(operator):
    odd = location(
        "A", "AVAILABLE", evse(None), evse("A-1"), evse(7, ["x"]), name="Nul\0 \ud800", x=float("nan")
    )
    operator.lists(odd, location("B", "AVAILABLE", coordinates={}), location(None, "AVAILABLE"), 5, None)
    feed = add_feed(operator.url())
    assert statuses() == ["free", "unknown"]
    assert "could not be read: 2. Location B" in feed.error


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_whatever_a_feed_does_each_charge_point_keeps_one_space_with_its_status(operator, region, seed):
    chance = random.Random(seed)
    meanings = {"AVAILABLE": "vacant", "CHARGING": "occupied", "OUTOFORDER": "faulted", "REMOVED": "removed"}
    for east in (0, 20, 300):
        make_station(region, at(east), spaces=2)
    operator.lists(location("first", "AVAILABLE"))
    feed = add_feed(operator.url())
    spaces = {}
    for step in range(1, 12):
        sites = [
            location(
                name,
                *chance.choices([*meanings], k=chance.randrange(4)),
                point=at(chance.choice([0, 25, 310])),
            )
            for name in chance.sample("ABCDE", 3)
        ]
        operator.lists(*sites)
        poll_at(feed, 1000 * step)
        said = {one["uid"]: meanings[one["status"]] for site in sites for one in site["evses"]}
        links = {link.uid: link.space for link in Evse.objects.select_related("space")}
        assert {uid for uid, status in said.items() if status != "removed"} <= links.keys()
        for uid, space in links.items():
            assert spaces.setdefault(uid, space.pk) == space.pk
            assert space.feed_status in ([said[uid]] if uid in said else ["unknown", "removed"])
            assert space.retired == (space.feed_status == "removed")
        assert not Space.objects.filter(evse=None).exclude(source_key="").exists()


def test_a_post_between_two_stations_leaves_the_nearer_to_one_that_has_no_other(operator, region):
    west = make_station(region, at(0))
    east = make_station(region, at(35))
    operator.lists(location("A", "CHARGING", point=at(10)), location("B", "AVAILABLE", point=at(-20)))
    add_feed(operator.url())
    assert (statuses(station=west), statuses(station=east), len(statuses())) == (["free"], ["occupied"], 2)
