"""How a feed is asked: politely, and without trusting it."""

import gzip
import json

import pytest
from django.core.management import CommandError

from feeds.live.models import Feed
from feeds.live.watchdog import check_feeds
from stations.models import Station
from tests.factories import at, later
from tests.feeds.live.operators import Answer, add_feed, envelope, location, poll_at, statuses

FIVE = [location(name, "AVAILABLE", point=at(500 * n)) for n, name in enumerate("ABCDE")]


def paged(locations, link=lambda offset: f"/feed?offset={offset}", total=None):
    def page(call):
        start = int(call.query.get("offset", 0))
        headers = {"X-Total-Count": total or len(locations)}
        if link and start + 2 < len(locations):
            headers["Link"] = f'<{link(start + 2)}>; rel="next"'
        return Answer(envelope(locations[start : start + 2]), 200, headers)

    return page


@pytest.mark.parametrize(
    "link", [lambda n: f"/feed?offset={n}", None, lambda n: "/nowhere", lambda n: "ftp://127.0.0.1/"]
)
def test_every_page_is_read_by_its_link_or_else_by_counting(operator, link):
    operator.pages["/feed"] = paged(FIVE, link)
    add_feed(operator.url())
    assert statuses() == ["free"] * 5


def test_a_link_in_the_body_is_followed_and_a_circle_of_links_ends(operator):
    operator.pages["/feed"] = {"items": FIVE[:2], "next_path": "/more"}
    operator.pages["/more"] = {"items": FIVE[2:], "next_path": "/feed"}
    add_feed(operator.url())
    assert (len(statuses()), len(operator.calls)) == (5, 3)


def test_later_polls_ask_for_changes_only_and_now_and_then_for_everything(operator):
    operator.lists(*FIVE)
    feed = add_feed(operator.url())
    operator.lists(location("B", "CHARGING", point=at(500)))
    poll_at(feed, 60)
    assert "date_from" in operator.calls[-1].query
    assert statuses() == ["free", "occupied", "free", "free", "free"]
    poll_at(feed, 901)
    assert "date_from" not in operator.calls[-1].query
    assert statuses() == ["unknown", "occupied", "unknown", "unknown", "unknown"]


@pytest.mark.parametrize(
    ("given", "asked"), [("ETag", "If-None-Match"), ("Last-Modified", "If-Modified-Since")]
)
def test_an_unchanged_feed_is_not_sent_again_and_stays_fresh(operator, given, asked):
    mark = '"v1"' if given == "ETag" else "Wed, 03 Jun 2020 11:00:00 GMT"
    operator.pages["/feed"] = lambda call: (
        Answer(status=304) if call.headers[asked] == mark else Answer(FIVE, 200, {given: mark})
    )
    feed = add_feed(operator.url())
    poll_at(feed, 600)
    check_feeds(later(601))
    assert operator.calls[-1].headers[asked] == mark
    assert (statuses(), feed.error) == (["free"] * 5, "")


def test_failures_lengthen_the_pause_and_a_success_ends_it(operator):
    operator.lists(*FIVE)
    feed = add_feed(operator.url())
    operator.pages["/feed"] = Answer(status=500)
    t = 60
    for pause_s in (60, 120, 240, 480, 900, 900):
        poll_at(feed, t)
        t += pause_s
        assert (feed.next_poll_at, feed.error) == (later(t), "It answered with HTTP 500.")
    operator.lists(*FIVE)
    poll_at(feed, t)
    assert (feed.failures, feed.next_poll_at) == (0, later(t + 60))


def test_retry_after_is_obeyed(operator):
    operator.lists(*FIVE)
    feed = add_feed(operator.url(), "--every=5")
    operator.pages["/feed"] = Answer(status=429, headers={"Retry-After": 3000})
    poll_at(feed, 5)
    poll_at(feed, 3004)
    assert (len(operator.calls), check_feeds(later(3004)), check_feeds(later(3005))) == (2, [], [feed.pk])


def test_a_stale_feed_makes_its_spaces_unknown_until_it_is_heard_again(operator):
    operator.pages["/feed"] = Answer([location("A", "AVAILABLE", "CHARGING")], 200, {"ETag": "a"})
    feed = add_feed(operator.url())
    check_feeds(later(194))
    assert statuses() == ["free", "occupied"]
    check_feeds(later(195))
    assert statuses() == ["unknown", "unknown"]
    operator.pages["/feed"] = Answer(status=304)
    poll_at(feed, 200)
    assert statuses() == ["free", "occupied"]


def test_a_large_feed_that_repeats_itself_for_hours_goes_stale(operator, monkeypatch):
    monkeypatch.setattr("feeds.live.polling.FROZEN_POINTS", 5)
    operator.lists(*FIVE)
    feed = add_feed(operator.url())
    poll_at(feed, 3 * 3600)
    check_feeds(later(3 * 3600))
    assert "stuck" in feed.error
    assert statuses() == ["unknown"] * 5


@pytest.mark.parametrize(
    ("page", "cause"),
    [
        (json.dumps(envelope(FIVE)).encode()[:900], "cut short"),
        (Answer(b"[", 200, {"Content-Length": 50}), "broke off"),
        (b"<!DOCTYPE html><html>", "web page"),
        (b"", "empty"),
        (envelope([]), "lists no chargers"),
        ({"status_code": 3000, "status_message": "Down"}, "status 3000. Down"),
        (b"[" * 100_000, "nested"),
        (b'<!DOCTYPE a [<!ENTITY b "c">]><a/>', "entities"),
        (gzip.compress(b" " * 30_000_000), "unpacks"),
        (Answer(status=302, headers={"Location": "/feed"}), "redirects"),
        (lambda call: Answer(status=500) if call.query else paged(FIVE)(call), "HTTP 500"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_failed_page_changes_nothing_and_names_its_cause(operator, page, cause):
    operator.lists(*FIVE)
    feed = add_feed(operator.url())
    operator.pages["/feed"] = page
    poll_at(feed, 1000)
    assert cause in feed.error
    assert (feed.heard_at, statuses()) == (later(0), ["free"] * 5)


def test_a_short_feed_retires_nothing_however_long_it_lasts(operator):
    operator.lists(*FIVE)
    feed = add_feed(operator.url())
    operator.pages["/feed"] = paged(FIVE[:2], total=5)
    poll_at(feed, 1000)
    poll_at(feed, 30 * 86400)
    assert statuses() == ["free", "free", "unknown", "unknown", "unknown"]
    assert feed.error == "It announced 5 locations and sent 2."


def test_size_and_time_are_limited(operator, monkeypatch):
    operator.lists(*FIVE)
    with monkeypatch.context() as patch, pytest.raises(CommandError, match="larger than the limit"):
        patch.setattr("feeds.live.client.POLL_BYTES", 1000)
        add_feed(operator.url())
    monkeypatch.setattr("feeds.live.client.POLL_S", -1)
    with pytest.raises(CommandError, match="could not be read in full"):
        add_feed(operator.url())
    assert not (Feed.objects.exists() or Station.objects.exists())


def test_a_file_that_is_packed_twice_is_read(operator):
    twice = gzip.compress(gzip.compress(json.dumps(FIVE).encode()))
    operator.pages["/feed"] = Answer(twice, 200, {"Content-Encoding": "gzip"})
    add_feed(operator.url())
    assert len(statuses()) == 5


@pytest.mark.parametrize("header", ["Token czNjcmV0", "Token s3cret", "Bearer s3cret"])
def test_the_way_to_send_a_token_is_found_and_kept(operator, header):
    operator.pages["/feed"] = lambda call: (
        FIVE if call.headers["Authorization"] == header else Answer(status=401)
    )
    feed = add_feed(operator.url(), "--token=s3cret")
    operator.calls.clear()
    poll_at(feed, 60)
    assert [call.headers["Authorization"] for call in operator.calls] == [header]
    assert "s3cret" not in str(Feed.objects.values().get())


@pytest.mark.parametrize("by", ["link", "redirect"])
def test_a_token_goes_only_to_its_own_host(operator, elsewhere, by):
    elsewhere.lists(*FIVE[2:])
    operator.pages["/feed"] = {
        "link": paged(FIVE, lambda n: elsewhere.url()),
        "redirect": Answer(status=307, headers={"Location": elsewhere.url()}),
    }[by]
    add_feed(operator.url(), "--token=s3cret")
    assert operator.calls[0].headers["Authorization"]
    assert [call.headers["Authorization"] for call in elsewhere.calls] == [None]


def test_a_local_url_is_refused_unless_allowed(operator, settings):
    settings.OCPI_ALLOW_PRIVATE = False
    with pytest.raises(CommandError, match="must start with https"):
        add_feed(operator.url())
    with pytest.raises(CommandError, match="not public"):
        add_feed(operator.url().replace("http:", "https:"))
    assert operator.calls == []


@pytest.mark.parametrize("header", ["Link", "Location"])
def test_an_address_that_a_feed_supplies_passes_the_guard(operator, elsewhere, settings, header):
    def first_page(call):
        # The feed's own host has been reached, as a public one would be.
        settings.OCPI_ALLOW_PRIVATE = False
        inside = f"https://localhost:{elsewhere.server_port}/feed"
        if header == "Link":
            return Answer(FIVE, 200, {"Link": f'<{inside}>; rel="next"'})
        return Answer(status=302, headers={"Location": inside})

    operator.pages["/feed"] = first_page
    with pytest.raises(CommandError, match="not public"):
        add_feed(operator.url())


@pytest.mark.parametrize("version", ["2.1.1", "2.2.1"])
def test_a_list_of_versions_leads_to_the_locations(operator, version):
    operator.lists(*FIVE)
    operator.pages["/versions"] = envelope([{"version": version, "url": operator.url("/details")}])
    endpoints = [
        {"identifier": "locations", "role": "RECEIVER", "url": operator.url("/wrong")},
        {"identifier": "locations", "url": operator.url()},
    ]
    operator.pages["/details"] = envelope({"version": version, "endpoints": endpoints})
    add_feed(operator.url("/versions"), "--token=s3cret")
    feed = add_feed(operator.url("/versions"), "--token=s3cret", "--every=30")
    assert (Feed.objects.count(), feed.url, feed.every_s, len(statuses())) == (1, operator.url(), 30, 5)


@pytest.mark.parametrize(
    ("option", "cause"),
    [("--every=4", "from 5 to 3600"), ("--token=a b", "no spaces"), ("--bbox=1,2", "four numbers")],
)
def test_bad_options_are_refused_before_any_call(operator, option, cause):
    with pytest.raises(CommandError, match=cause):
        add_feed(operator.url(), option)
    assert operator.calls == []


def test_metrics_show_a_stale_feed(operator, client, settings, clock, region):
    settings.METRICS_TOKEN = "m"
    operator.lists(*FIVE)
    labels = f'{{feed="{add_feed(operator.url()).pk}",name="127.0.0.1",region="{region.slug}"}}'
    for t, stale in ((100, 0), (200, 1)):
        clock(t)
        shown = client.get("/metrics", headers={"Authorization": "Bearer m"}).text
        assert f"evpark_feed_stale{labels} {stale}.0" in shown
        assert f"evpark_feed_age_seconds{labels} {t}.0" in shown
